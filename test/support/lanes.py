"""A system with two ways round a wall, of which neither can be reached from the other."""

import numpy as np

from pwmpc_ros import Mode, System, Trajectory, symbols


def two_lanes():
    """Round a wall on either side, at a bounded pace: `(x, y)` may not be within 1 of (5, 0)."""
    x, y = symbols("x y")
    u, w = symbols("u w")
    return System(
        name="lanes",
        states=[x, y],
        inputs=[u, w],
        modes=[Mode("free", next=[x + u, y + w])],
        bounds={"u": (0.05, 0.5), "w": (-0.1, 0.1)},
        constraints=[((x - 5) / 3) ** 2 + y**2 >= 1],
        start=[0, 0],
        goal=[10, 0],
        cost=(x - 10) ** 2 + w**2,
    )


def lane(side, pace):
    steps = round(10 / pace)
    x = np.linspace(0, 10, steps + 1)
    y = side * np.minimum(np.minimum(x, 10 - x) * 0.1 / pace, 1.05)
    states = np.column_stack([x, y])
    return Trajectory(states, np.diff(states, axis=0), np.zeros(steps + 1, np.int32))
