# A smaller robot with flat feet, from a URDF file, walks 5 m. It needs the extra `mujoco`.
version: 1
extends: biped

parameters:
  # The SLIP of `biped`, with its lengths scaled by 0.72 and its stiffness by 1 / 0.72.
  height: 0.61
  stance: 0.36
  stiffness: 91.0
  stride: 0.22
  swing_ticks: 6
  distance: 5.0

plant:
  options:
    file: robots/flat_feet.urdf
    torso: pelvis
    left_foot: left_sole
    right_foot: right_sole
