<?xml version="1.0"?>
<!-- 4 kg, with legs of 0.4 m whose knees bend backward. The feet are bare frames. -->
<robot name="small">
  <link name="base_link">
    <inertial><origin xyz="0 0 0.06"/><mass value="3"/><inertia ixx="0.012" iyy="0.012" izz="0.004" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 0.06"/><geometry><box size="0.14 0.1 0.12"/></geometry></collision>
  </link>
  <joint name="l_hip" type="revolute">
    <parent link="base_link"/><child link="l_up"/><origin xyz="0 0.05 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.5" upper="2.2" effort="10" velocity="20"/>
  </joint>
  <link name="l_up">
    <inertial><origin xyz="0 0 -0.08"/><mass value="0.35"/><inertia ixx="0.00118" iyy="0.00118" izz="0.000392" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 -0.08"/><geometry><cylinder radius="0.015" length="0.16"/></geometry></collision>
  </link>
  <joint name="l_knee" type="revolute">
    <parent link="l_up"/><child link="l_low"/><origin xyz="0 0 -0.2"/>
    <axis xyz="0 1 0"/><limit lower="-2.7" upper="0" effort="14" velocity="20"/>
  </joint>
  <link name="l_low">
    <inertial><origin xyz="0 0 -0.1"/><mass value="0.15"/><inertia ixx="0.00051" iyy="0.00051" izz="0.00017" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 -0.1"/><geometry><cylinder radius="0.008" length="0.2"/></geometry></collision>
  </link>
  <joint name="l_tip_joint" type="fixed">
    <parent link="l_low"/><child link="l_tip"/><origin xyz="0 0 -0.2"/>
  </joint>
  <link name="l_tip"/>
  <joint name="r_hip" type="revolute">
    <parent link="base_link"/><child link="r_up"/><origin xyz="0 -0.05 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.5" upper="2.2" effort="10" velocity="20"/>
  </joint>
  <link name="r_up">
    <inertial><origin xyz="0 0 -0.08"/><mass value="0.35"/><inertia ixx="0.00118" iyy="0.00118" izz="0.000392" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 -0.08"/><geometry><cylinder radius="0.015" length="0.16"/></geometry></collision>
  </link>
  <joint name="r_knee" type="revolute">
    <parent link="r_up"/><child link="r_low"/><origin xyz="0 0 -0.2"/>
    <axis xyz="0 1 0"/><limit lower="-2.7" upper="0" effort="14" velocity="20"/>
  </joint>
  <link name="r_low">
    <inertial><origin xyz="0 0 -0.1"/><mass value="0.15"/><inertia ixx="0.00051" iyy="0.00051" izz="0.00017" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 -0.1"/><geometry><cylinder radius="0.008" length="0.2"/></geometry></collision>
  </link>
  <joint name="r_tip_joint" type="fixed">
    <parent link="r_low"/><child link="r_tip"/><origin xyz="0 0 -0.2"/>
  </joint>
  <link name="r_tip"/>
</robot>
