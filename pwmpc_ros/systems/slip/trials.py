"""The disturbances that the paper tries its walker with."""

STARTS = (
    (0, -0.03, 0, 0),
    (0.005, 0, 0, 0),
    (0, 0, 0, 0.2),
    (0, 0, 0.05, 0),
    (0, -0.03, 0.03, 0),
    (0.025, 0, -0.05, 0),
    (0, -0.04, 0, -0.3),
    (0, -0.03, 0.02, 0.1),
    (0.005, -0.01, 0, -0.1),
    (0.005, 0, -0.015, -0.1),
)
"""The paper's offsets to the start's `px, py, vx, vy`."""

PUSH = (0, 0, 0.2, 0.1)
"""The paper's push, to the same four states."""

PUSH_TICK = 103
