"""A rimless wheel on level ground, driven by a torque about the tip of its stance spoke."""

import math

import casadi as ca

from pwmpc_ros import Mode, System, Transition, symbols
from pwmpc_ros.model.parameters import require_not_negative, require_positive


def rimless_wheel(
    spokes: int = 4,
    half_angle: float = math.pi / 8,
    length: float = 1.0,
    gravity: float = 9.81,
    max_torque: float = 2.0,
    period: float = 0.02,
) -> System:
    """Roll forward by `spokes` spokes, and balance on the last. Units are SI.

    `th` is the stance spoke's angle from the vertical, `w` its rate, and `n` its number. `u` is
    the torque over the wheel's inertia about the tip. Neighbouring spokes are `2 * half_angle`
    apart. An impact keeps the angular momentum about the new tip, which multiplies the rate by
    `cos(2 * half_angle)`.
    """
    require_positive(half_angle=half_angle, length=length, gravity=gravity, max_torque=max_torque)
    require_not_negative(spokes=spokes)
    th, w, n = states = symbols("th w n")
    (u,) = inputs = symbols("u")
    impact = Transition(
        "impact",
        guard=th >= half_angle,
        reset={"th": -half_angle, "w": math.cos(2 * half_angle) * w, "n": n + 1},
    )
    swing = Mode(
        "swing",
        rate={"th": w, "w": gravity / length * ca.sin(th) + u},
        transitions=[impact],
    )
    return System(
        name="rimless_wheel",
        states=states,
        inputs=inputs,
        modes=[swing],
        period=period,
        bounds={"th": (-half_angle, None), "w": (-5, 5), "u": (-max_torque, max_torque)},
        cost=lambda goal: 0.1 * (n - goal["n"]) ** 2 + th**2 + w**2 + 0.1 * u**2,
        start=[0, 0, 0],
        goal=[0, 0, spokes],
    )
