<!-- 32 kg, 38% of it in the legs. Angles are in degrees, about -y. The shanks' round ends are the feet. -->
<mujoco model="five_link">
  <default>
    <joint axis="0 -1 0" damping="0.2" armature="0.05"/>
    <motor gear="150" ctrlrange="-1 1"/>
    <default class="femur">
      <joint range="-70 120"/>
      <geom type="capsule" fromto="0 0 0 0 0 -0.4" size="0.04" mass="4"/>
    </default>
    <default class="tibia">
      <joint range="-150 0"/>
      <geom type="capsule" fromto="0 0 0 0 0 -0.4" size="0.03" mass="2"/>
    </default>
  </default>
  <worldbody>
    <body name="trunk" pos="0 0 0.83">
      <freejoint/>
      <geom type="capsule" fromto="0 0 0 0 0 0.55" size="0.07" mass="20"/>
      <body name="r_femur" pos="0 -0.08 0" childclass="femur">
        <joint name="r_hip"/><geom/>
        <body name="r_tibia" pos="0 0 -0.4" childclass="tibia">
          <joint name="r_knee"/><geom/><site name="r_toe" pos="0 0 -0.43"/>
        </body>
      </body>
      <body name="l_femur" pos="0 0.08 0" childclass="femur">
        <joint name="l_hip"/><geom/>
        <body name="l_tibia" pos="0 0 -0.4" childclass="tibia">
          <joint name="l_knee"/><geom/><site name="l_toe" pos="0 0 -0.43"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="r_hip"/><motor joint="r_knee"/><motor joint="l_hip"/><motor joint="l_knee"/>
  </actuator>
</mujoco>
