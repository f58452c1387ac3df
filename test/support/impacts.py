"""Systems with impacts whose answers are known."""

import math

import casadi as ca

from pwmpc_ros import Mode, System, Transition, symbols

GRAVITY = 9.81


def ball(restitution=0.8, period=0.013, **changes):
    """A ball that is dropped from 1 m. Its input is a thrust."""
    z, v = states = symbols("z v")
    (thrust,) = inputs = symbols("thrust")
    bounce = Transition("bounce", guard=z <= 0, reset={"v": -restitution * v})
    description = {
        "modes": [Mode("flight", rate=[v, thrust - GRAVITY], transitions=[bounce])],
        "cost": thrust**2,
        "start": {"z": 1},
        "goal": {"z": 1, "v": 0},
    }
    return System(name="ball", states=states, inputs=inputs, period=period, **description | changes)


def passive_wheel(slope=0.08, half_angle=math.pi / 8, period=0.017):
    """A rimless wheel on a slope, with its stance spoke's angle measured from the vertical."""
    angle, rate = states = symbols("angle rate")
    (torque,) = inputs = symbols("torque")
    impact = Transition(
        "impact",
        guard=angle >= slope + half_angle,
        reset=[slope - half_angle, math.cos(2 * half_angle) * rate],
    )
    return System(
        name="passive_wheel",
        states=states,
        inputs=inputs,
        modes=[Mode("swing", rate=[rate, GRAVITY * ca.sin(angle) + torque], transitions=[impact])],
        period=period,
        cost=torque**2,
        start={"rate": 2},
        goal={"angle": 0},
    )


def paddle(restitution=0.8, apex=2.0):
    """A paddle that must bat a ball from 0.6 m up to `apex`."""
    z, v, p, w = states = symbols("z v p w")
    (a,) = inputs = symbols("a")
    hit = Transition("hit", guard=z <= p, reset={"v": w - restitution * (v - w)})
    return System(
        name="paddle",
        states=states,
        inputs=inputs,
        modes=[Mode("flight", rate=[v, -GRAVITY, w, a], transitions=[hit])],
        period=0.02,
        bounds={"a": (-15, 15), "p": (-0.3, 0.3), "w": (-1, 1)},
        cost=(z - apex) ** 2 + 0.01 * a**2,
        start={"z": 0.6},
        goal={"z": apex, "v": 0},
    )
