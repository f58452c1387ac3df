<?xml version="1.0"?>
<!-- 72 kg, with flat feet and ankles of 0.8 rad. Massless links carry the base, and the meshes are absent. -->
<robot name="tall">
  <link name="world"/>
  <link name="sx"/>
  <link name="sz"/>
  <joint name="x" type="prismatic">
    <parent link="world"/><child link="sx"/><origin xyz="0 0 0"/>
    <axis xyz="1 0 0"/><limit lower="-99" upper="99" effort="0" velocity="20"/>
  </joint>
  <joint name="z" type="prismatic">
    <parent link="sx"/><child link="sz"/><origin xyz="0 0 1"/>
    <axis xyz="0 0 1"/><limit lower="-9" upper="9" effort="0" velocity="20"/>
  </joint>
  <joint name="p" type="revolute">
    <parent link="sz"/><child link="trunk"/><origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-3" upper="3" effort="0" velocity="20"/>
  </joint>
  <link name="trunk">
    <inertial><origin xyz="0 0 0.3"/><mass value="48"/><inertia ixx="2.0" iyy="2.0" izz="0.667" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><geometry><mesh filename="package://tall/meshes/a.dae"/></geometry></visual>
    <collision><origin xyz="0 0 0.3"/><geometry><box size="0.2 0.35 0.6"/></geometry></collision>
  </link>
  <joint name="L_hip" type="revolute">
    <parent link="trunk"/><child link="L_thigh"/><origin xyz="0 0.1 0"/>
    <axis xyz="0 -1 0"/><limit lower="-0.8" upper="2.0" effort="250" velocity="20"/>
  </joint>
  <link name="L_thigh">
    <inertial><origin xyz="0 0 -0.2"/><mass value="7.5"/><inertia ixx="0.127" iyy="0.127" izz="0.0422" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><geometry><mesh filename="package://tall/meshes/a.dae"/></geometry></visual>
    <collision><origin xyz="0 0 -0.2"/><geometry><cylinder radius="0.06" length="0.4"/></geometry></collision>
  </link>
  <joint name="L_knee" type="revolute">
    <parent link="L_thigh"/><child link="L_shin"/><origin xyz="0 0 -0.45"/>
    <axis xyz="0 -1 0"/><limit lower="-2.4" upper="0" effort="350" velocity="20"/>
  </joint>
  <link name="L_shin">
    <inertial><origin xyz="0 0 -0.2"/><mass value="3.5"/><inertia ixx="0.0591" iyy="0.0591" izz="0.0197" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 -0.2"/><geometry><cylinder radius="0.04" length="0.38"/></geometry></collision>
  </link>
  <joint name="L_ankle" type="revolute">
    <parent link="L_shin"/><child link="L_foot"/><origin xyz="0 0 -0.45"/>
    <axis xyz="0 -1 0"/><limit lower="-0.8" upper="0.8" effort="150" velocity="20"/>
  </joint>
  <link name="L_foot">
    <inertial><origin xyz="0.04 0 -0.05"/><mass value="1"/><inertia ixx="0.005" iyy="0.005" izz="0.00167" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.04 0 -0.05"/><geometry><box size="0.24 0.1 0.04"/></geometry></collision>
  </link>
  <joint name="R_hip" type="revolute">
    <parent link="trunk"/><child link="R_thigh"/><origin xyz="0 -0.1 0"/>
    <axis xyz="0 -1 0"/><limit lower="-0.8" upper="2.0" effort="250" velocity="20"/>
  </joint>
  <link name="R_thigh">
    <inertial><origin xyz="0 0 -0.2"/><mass value="7.5"/><inertia ixx="0.127" iyy="0.127" izz="0.0422" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><geometry><mesh filename="package://tall/meshes/a.dae"/></geometry></visual>
    <collision><origin xyz="0 0 -0.2"/><geometry><cylinder radius="0.06" length="0.4"/></geometry></collision>
  </link>
  <joint name="R_knee" type="revolute">
    <parent link="R_thigh"/><child link="R_shin"/><origin xyz="0 0 -0.45"/>
    <axis xyz="0 -1 0"/><limit lower="-2.4" upper="0" effort="350" velocity="20"/>
  </joint>
  <link name="R_shin">
    <inertial><origin xyz="0 0 -0.2"/><mass value="3.5"/><inertia ixx="0.0591" iyy="0.0591" izz="0.0197" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 -0.2"/><geometry><cylinder radius="0.04" length="0.38"/></geometry></collision>
  </link>
  <joint name="R_ankle" type="revolute">
    <parent link="R_shin"/><child link="R_foot"/><origin xyz="0 0 -0.45"/>
    <axis xyz="0 -1 0"/><limit lower="-0.8" upper="0.8" effort="150" velocity="20"/>
  </joint>
  <link name="R_foot">
    <inertial><origin xyz="0.04 0 -0.05"/><mass value="1"/><inertia ixx="0.005" iyy="0.005" izz="0.00167" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.04 0 -0.05"/><geometry><box size="0.24 0.1 0.04"/></geometry></collision>
  </link>
</robot>
