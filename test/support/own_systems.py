"""A small system to make mistakes in."""

from dataclasses import replace

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.task import Task

x, v, force = symbols("x v force")
ICE = Mode("ice", rate=[v, force], region=[x < 1])
SNOW = Mode("snow", rate=[v, force - 0.8 * v], region=[x >= 1])


def sled(ice=None, snow=None, **changes):
    """Return a sled's task. `ice` and `snow` change its modes, and `changes` the system."""
    system = System(
        name="sled",
        states=[x, v],
        inputs=[force],
        modes=[replace(ICE, **(ice or {})), replace(SNOW, **(snow or {}))],
        period=0.1,
        bounds={"v": (-2, 2), "force": (-1, 1)},
        start=[0, 0],
        goal=[3, 0],
        cost=lambda goal: (x - goal["x"]) ** 2 + v**2 + force**2,
    )
    return Task(replace(system, **changes))
