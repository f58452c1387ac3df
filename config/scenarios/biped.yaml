# A rigid-body biped walks 10 m in MuJoCo, under the SLIP's controller. It needs the extra `mujoco`.
version: 1
extends: slip

parameters:
  # Short footsteps, which the robot's legs can swing.
  stride: 0.3
  swing_ticks: 7
  double_ticks: 2
  min_swing_ticks: 4
  # The cost does not hurry: distance from the goal counts for little beside speed.
  position_weight: 1.0e-4
  stiffness_weight: 0.1

plant:
  kind: mujoco
  noise: [0.002, 0.02]
  tolerance: 0.05
  options:
    file: robots/biped.xml
    torso: torso
    left_foot: left_foot
    right_foot: right_foot
