"""A small car on an oval track: a kinematic bicycle, in the track's own coordinates."""

import math

import casadi as ca

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.parameters import require_not_negative, require_positive

_SHARPNESS = 6.0  # Of the smooth step from a straight into a bend.


def race_car(
    straight: float = 6.0,
    radius: float = 2.0,
    width: float = 0.8,
    wheelbase: float = 0.3,
    grip: float = 4.0,
    period: float = 0.1,
) -> System:
    """Drive one lap of two straights and two half circles, from 1 m/s. Units are SI.

    `s` is the way along the centre line, `e` the offset to its left, `psi` the heading against it,
    and `v` the speed. The inputs are the acceleration `a` and the steering angle `d`. The tyres
    bear a total acceleration of `grip`.
    """
    require_positive(radius=radius, width=width, wheelbase=wheelbase, grip=grip)
    require_not_negative(straight=straight)
    s, e, psi, v = states = symbols("s e psi v")
    a, d = inputs = symbols("a d")
    lap = 2 * straight + 2 * math.pi * radius
    phase = 4 * math.pi * (s - straight / 2) / lap
    straightness = ca.cos(phase) - math.cos(2 * math.pi * straight / lap)
    curvature = (1 - ca.tanh(_SHARPNESS * straightness)) / (2 * radius)
    progress = v * ca.cos(psi) / (1 - curvature * e)
    turning = v * ca.tan(d) / wheelbase
    rate = [progress, v * ca.sin(psi), turning - curvature * progress, a]
    return System(
        name="race_car",
        states=states,
        inputs=inputs,
        modes=[Mode("driving", rate=rate)],
        period=period,
        bounds={"v": (0, 6), "a": (-2, 2), "d": (-0.5, 0.5)},
        constraints=[
            e <= width / 2,
            e >= -width / 2,
            ((v * turning) ** 2 + a**2) / grip**2 <= 1,
        ],
        cost=e**2 + 0.1 * a**2 + d**2,
        start={"v": 1},
        goal={"s": (lap, None)},
    )
