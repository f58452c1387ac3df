"""The smallest piecewise task, for tests that need trajectories and no solver."""

import numpy as np

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory


def slider(name="slider", period=0.5, **task):
    """Return the task of sliding from 0 to 1, by at most 1 a step. Slower is dearer."""
    x, u = symbols("x u")
    modes = [Mode("near", [x + u], region=[x < 0.5]), Mode("far", [x + u], region=[x >= 0.5])]
    system = System(
        name=name,
        states=[x],
        inputs=[u],
        modes=modes,
        cost=(x - 1) ** 2,
        start=[0],
        goal=[1],
        bounds={"u": (-1, 1)},
        period=period,
    )
    return Task(system, **task)


def slide(steps):
    """Return the even slide in this many steps."""
    states = np.arange(steps + 1)[:, None] / steps
    return Trajectory(states, np.diff(states, axis=0), (states[:, 0] >= 0.5).astype(np.int32))
