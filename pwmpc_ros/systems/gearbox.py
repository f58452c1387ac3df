"""A car with three gears, between which the controller chooses."""

import casadi as ca

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.parameters import require_not_negative, require_positive, require_ticks

GEARS = {"first": (3.0, 5.0, 8.0), "second": (2.0, 12.0, 12.0), "third": (1.2, 22.0, 18.0)}
"""Each gear's peak acceleration, the speed at which it peaks, and the width of that peak."""


def gearbox(
    distance: float = 300.0,
    braking: float = 4.0,
    drag: float = 0.001,
    shift_ticks: int = 3,
    period: float = 0.25,
) -> System:
    """Drive `distance` from rest to rest. Units are SI.

    At the speed `v`, a gear accelerates by `throttle * peak * exp(-((v - speed) / width)^2)`.
    Gears are taken in order, and each is held for at least `shift_ticks`.
    """
    require_positive(distance=distance, braking=braking)
    require_not_negative(drag=drag)
    require_ticks(shift_ticks=shift_ticks)
    s, v = states = symbols("s v")
    throttle, brake = inputs = symbols("throttle brake")
    names = list(GEARS)
    modes = []
    for index, (name, (peak, speed, width)) in enumerate(GEARS.items()):
        drive = throttle * peak * ca.exp(-(((v - speed) / width) ** 2))
        modes.append(
            Mode(
                name,
                rate=[v, drive - braking * brake - drag * v**2],
                chosen=True,
                dwell=shift_ticks,
                successors=names[max(0, index - 1) : index + 2],
            )
        )
    return System(
        name="gearbox",
        states=states,
        inputs=inputs,
        modes=modes,
        period=period,
        bounds={"v": (0, 40), "throttle": (0, 1), "brake": (0, 1)},
        cost=lambda goal: 1e-4 * (s - goal["s"]) ** 2 + throttle**2 + brake**2,
        start=[0, 0],
        goal=[distance, 0],
    )
