# The gait is left to `WholeBody.suggested_gait`.
version: 1
extends: biped

parameters:
  distance: 3.0

plant:
  options:
    file: tall.urdf
    torso: trunk
    left_foot: L_foot
    right_foot: R_foot
