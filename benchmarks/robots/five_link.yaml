# The gait is left to `WholeBody.suggested_gait`.
version: 1
extends: biped

parameters:
  distance: 3.0

plant:
  options:
    file: five_link.xml
    torso: trunk
    left_foot: l_toe
    right_foot: r_toe
