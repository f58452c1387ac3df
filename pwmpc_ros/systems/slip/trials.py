"""The disturbances that the paper tries its walker with."""

from collections.abc import Iterable

import numpy as np

from pwmpc_ros.arrays import Array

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

PUSH_TICKS = range(PUSH_TICK, PUSH_TICK + 18)
"""The paper's tick, and every other phase of one swing and one double support."""

PUSH_IN_WORDS = f"{PUSH[2]} m/s forwards and {PUSH[3]} m/s up"

HEADINGS = ("px [m]", "py [m]", "vx [m/s]", "vy [m/s]")
"""The titles of the disturbed states, which are the walker's first."""


def as_change(disturbance: Iterable[float]) -> Array:
    """Return a start's offset or a push as a change of the whole state. The feet stay put."""
    return np.array([*disturbance, 0, 0, 0, 0], float)
