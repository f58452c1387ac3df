# A rigid-body biped walks 10 m in MuJoCo, under the SLIP's controller. It needs the extra `mujoco`.
version: 1
extends: slip

parameters:
  height: 0.9
  stance: 0.44              # the far leg stands 2 cm short of slack
  # The first gait takes short footsteps.
  stride: 0.25
  swing_ticks: 7
  double_ticks: 2
  # What the robot can do.
  min_swing_ticks: 4
  max_swing_speed: 6.0
  min_height: 0.76          # any lower, and the knees run out of torque
  # The cost does not hurry, and it prefers changing the stiffness to bouncing.
  position_weight: 0.0001
  height_weight: 50.0
  stiffness_weight: 0.01

task:
  tolerance: 0.05
  bounds: {delta: [-20, 20]}
  successors: {left: [double], right: [double]}

plant:
  kind: mujoco
  noise: [0.002, 0.02]
  options:
    file: robots/biped.xml
    torso: torso
    left_foot: left_foot
    right_foot: right_foot
