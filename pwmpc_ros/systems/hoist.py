"""A counterweighted hoist with one encoder, a load cell, and losses that nobody has measured."""

import casadi as ca

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.parameters import require_positive

_CREEP = 0.05
"""The speed [m/s] over which the friction changes its sign."""


def hoist(
    mass: float = 10.0,
    drum_radius: float = 0.05,
    max_force: float = 30.0,
    height: float = 2.0,
    gravity: float = 9.81,
    period: float = 0.05,
) -> System:
    """Lift a carriage by `height`, and hold it there. Units are SI.

    The counterweight bears all of the carriage but its `imbalance` and its `load`. The encoder
    reads the drum's angle.
    """
    require_positive(
        mass=mass, drum_radius=drum_radius, max_force=max_force, height=height, gravity=gravity
    )
    x, v = states = symbols("x v")
    (force,) = inputs = symbols("force")
    load, imbalance, drag, friction = symbols("load imbalance drag friction")
    losses = drag * v * ca.fabs(v) + friction * ca.tanh(v / _CREEP)
    acceleration = (force - gravity * load - imbalance - losses) / (mass + load)
    return System(
        name="hoist",
        states=states,
        inputs=inputs,
        modes=[Mode("moving", rate=[v, acceleration])],
        period=period,
        measured={"encoder": x / drum_radius},
        signals={"load": 0.5},
        uncertain={"imbalance": (0.0, 5.0), "drag": (0.0, 3.0), "friction": (0.0, 2.0)},
        bounds={"x": (-0.2, height + 0.1), "v": (-3, 3), "force": (-max_force, max_force)},
        cost=lambda goal: (x - goal["x"]) ** 2 + 0.1 * v**2,
        start=[0, 0],
        goal=[height, 0],
        schedules=[[("moving", 120)]],
    )
