<!-- A planar biped of 35 kg with point feet. A quarter of its mass is in its legs. -->
<mujoco model="biped">
  <compiler angle="radian"/>
  <option timestep="0.001" integrator="implicitfast" cone="elliptic" impratio="30"/>
  <default>
    <geom conaffinity="0"/>
    <joint axis="0 1 0" armature="0.02" damping="0.1"/>
    <motor ctrlrange="-200 200"/>
    <default class="base"><joint armature="0" damping="0"/></default>
    <default class="hip"><joint range="-2.2 1.2"/></default>
    <default class="knee"><joint range="0 2.6"/></default>
    <default class="thigh"><geom type="capsule" fromto="0 0 0 0 0 -0.5" size="0.04" mass="2.625"/></default>
    <default class="shank"><geom type="capsule" fromto="0 0 0 0 0 -0.42" size="0.022" mass="1.65"/></default>
    <default class="peg"><geom type="capsule" fromto="0 0 -0.42 0 0 -0.48" size="0.006" mass="0.05"/></default>
    <default class="foot"><geom type="capsule" fromto="0 0 -0.48 0 0 -0.498" size="0.002" mass="0.05"/></default>
  </default>

  <worldbody>
    <!-- The floor, the base joints and the options are for running this file in MuJoCo directly. -->
    <geom name="floor" type="plane" size="0 0 1" contype="0" conaffinity="1" priority="1"
          friction="0.9" solref="0.002 1" solimp="0.99 0.999 0.001"/>
    <body name="torso" pos="0 0 1">
      <joint name="x" class="base" type="slide" axis="1 0 0"/>
      <joint name="z" class="base" type="slide" axis="0 0 1" ref="1"/>
      <joint name="pitch" class="base"/>
      <geom name="torso" type="capsule" fromto="0 0 0.04 0 0 0.46" size="0.11" mass="26.25" rgba="0.3 0.35 0.4 1"/>
      <body name="left_thigh" pos="0 0.1 0">
        <joint name="left_hip" class="hip"/>
        <geom class="thigh" rgba="0.11 0.44 0.72 1"/>
        <body name="left_shank" pos="0 0 -0.5">
          <joint name="left_knee" class="knee"/>
          <geom class="shank" rgba="0.11 0.44 0.72 1"/>
          <geom class="peg" rgba="0.11 0.44 0.72 1"/>
          <geom name="left_foot" class="foot" rgba="0.11 0.44 0.72 1"/>
        </body>
      </body>
      <body name="right_thigh" pos="0 -0.1 0">
        <joint name="right_hip" class="hip"/>
        <geom class="thigh" rgba="0.91 0.47 0.1 1"/>
        <body name="right_shank" pos="0 0 -0.5">
          <joint name="right_knee" class="knee"/>
          <geom class="shank" rgba="0.91 0.47 0.1 1"/>
          <geom class="peg" rgba="0.91 0.47 0.1 1"/>
          <geom name="right_foot" class="foot" rgba="0.91 0.47 0.1 1"/>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor joint="left_hip"/>
    <motor joint="left_knee"/>
    <motor joint="right_hip"/>
    <motor joint="right_knee"/>
  </actuator>
</mujoco>
