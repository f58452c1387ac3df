"""The 3D walker's variables and modes."""

STATES = ("px", "py", "pz", "vx", "vy", "vz", "yaw", "lx", "ly", "rx", "ry")
INPUTS = ("dl", "dr", "cx", "cy", "sx", "sy", "turn")

LOADED = {"double": (True, True), "left": (True, False), "right": (False, True)}
"""For each mode, whether the left foot and the right one bear load."""

PLACE = slice(0, 2)
YAW = STATES.index("yaw")
FEET = (slice(7, 9), slice(9, 11))
