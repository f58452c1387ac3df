"""The piecewise affine system of Bemporad and Morari (1999): each half plane turns its own way."""

import math

from pwmpc_ros import Mode, System, symbols


def piecewise_affine(decay: float = 0.8, angle: float = math.pi / 3) -> System:
    """Reach the origin. Each step scales the state by `decay`, and turns it by `angle` radians."""
    x1, x2 = states = symbols("x1 x2")
    (u,) = inputs = symbols("u")

    def turned(by: float) -> list[object]:
        cos = decay * math.cos(by)
        sin = decay * math.sin(by)
        return [cos * x1 - sin * x2, sin * x1 + cos * x2 + u]

    return System(
        name="piecewise_affine",
        states=states,
        inputs=inputs,
        modes=[
            Mode("right", next=turned(angle), region=[x1 >= 0]),
            Mode("left", next=turned(-angle), region=[x1 < 0]),
        ],
        period=0.1,
        bounds={"x1": (-10, 10), "x2": (-10, 10), "u": (-1, 1)},
        cost=x1**2 + x2**2 + u**2,
        start=[1, 1],
        goal=[0, 0],
        first_trajectory=lambda x: 0.0,  # Left alone it dies away, at twice the least cost.
    )
