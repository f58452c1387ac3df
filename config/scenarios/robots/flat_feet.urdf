<?xml version="1.0"?>
<!-- A planar biped of 18 kg with flat feet. Its shanks are longer than its thighs. -->
<robot name="flat_feet">
  <link name="pelvis">
    <inertial>
      <origin xyz="0.01 0 0.17"/>
      <mass value="12.6"/>
      <inertia ixx="0.2" iyy="0.17" izz="0.095" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.01 0 0.17"/>
      <geometry><box size="0.16 0.2 0.34"/></geometry>
    </collision>
  </link>

  <joint name="left_hip" type="revolute">
    <parent link="pelvis"/>
    <child link="left_thigh"/>
    <origin xyz="0 0.08 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="1.2" effort="70" velocity="20"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="left_thigh">
    <inertial>
      <origin xyz="0 0 -0.13"/>
      <mass value="1.4"/>
      <inertia ixx="0.012" iyy="0.012" izz="0.00099" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 -0.155"/>
      <geometry><box size="0.06 0.05 0.31"/></geometry>
    </collision>
  </link>
  <joint name="left_knee" type="revolute">
    <parent link="left_thigh"/>
    <child link="left_shank"/>
    <origin xyz="0 0 -0.31"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="2.6" effort="90" velocity="20"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="left_shank">
    <inertial>
      <origin xyz="0 0 -0.15"/>
      <mass value="0.9"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.00038" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 -0.175"/>
      <geometry><box size="0.04 0.04 0.35"/></geometry>
    </collision>
  </link>
  <joint name="left_ankle" type="revolute">
    <parent link="left_shank"/>
    <child link="left_sole"/>
    <origin xyz="0 0 -0.37"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.5" upper="0.9" effort="25" velocity="20"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="left_sole">
    <inertial>
      <origin xyz="0.015 0 -0.03"/>
      <mass value="0.4"/>
      <inertia ixx="0.00022" iyy="0.00091" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.025 0 -0.04"/>
      <geometry><box size="0.16 0.07 0.02"/></geometry>
    </collision>
  </link>

  <joint name="right_hip" type="revolute">
    <parent link="pelvis"/>
    <child link="right_thigh"/>
    <origin xyz="0 -0.08 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="1.2" effort="70" velocity="20"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="right_thigh">
    <inertial>
      <origin xyz="0 0 -0.13"/>
      <mass value="1.4"/>
      <inertia ixx="0.012" iyy="0.012" izz="0.00099" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 -0.155"/>
      <geometry><box size="0.06 0.05 0.31"/></geometry>
    </collision>
  </link>
  <joint name="right_knee" type="revolute">
    <parent link="right_thigh"/>
    <child link="right_shank"/>
    <origin xyz="0 0 -0.31"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="2.6" effort="90" velocity="20"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="right_shank">
    <inertial>
      <origin xyz="0 0 -0.15"/>
      <mass value="0.9"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.00038" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 -0.175"/>
      <geometry><box size="0.04 0.04 0.35"/></geometry>
    </collision>
  </link>
  <joint name="right_ankle" type="revolute">
    <parent link="right_shank"/>
    <child link="right_sole"/>
    <origin xyz="0 0 -0.37"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.5" upper="0.9" effort="25" velocity="20"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="right_sole">
    <inertial>
      <origin xyz="0.015 0 -0.03"/>
      <mass value="0.4"/>
      <inertia ixx="0.00022" iyy="0.00091" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.025 0 -0.04"/>
      <geometry><box size="0.16 0.07 0.02"/></geometry>
    </collision>
  </link>
</robot>
