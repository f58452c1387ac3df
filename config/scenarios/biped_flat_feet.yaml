# A smaller robot with flat feet, from a URDF file, walks 5 m. It needs the extra `mujoco`.
version: 1
extends: biped

parameters:
  distance: 5.0
  # The SLIP of `biped`, with its lengths scaled by 0.72 and its stiffness by 1 / 0.72.
  height: 0.65
  stance: 0.32
  stride: 0.18
  min_height: 0.55
  stiffness: 91.0
  swing_ticks: 6

plant:
  options:
    file: robots/flat_feet.urdf
    torso: pelvis
    left_foot: left_sole
    right_foot: right_sole
