# The gait is left to `WholeBody.suggested_gait`.
version: 1
extends: biped

parameters:
  distance: 3.0

plant:
  options:
    file: bird.urdf
    torso: base_link
    left_foot: l_tip
    right_foot: r_tip
