"""A cart-pole between two soft walls (Marcucci and Tedrake, 2020), linearised about upright."""

import math

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.parameters import require_not_negative, require_positive


def cart_pole(
    cart_mass: float = 1.0,
    pole_mass: float = 1.0,
    length: float = 1.0,
    gravity: float = 10.0,
    wall: float = 0.5,
    stiffness: float = 100.0,
    damping: float = 10.0,
    max_force: float = 1.0,
    period: float = 0.05,
) -> System:
    """Stop a cart whose motor is too weak to, by leaning the pole on a wall. Units are SI.

    The walls stand at `-wall` and `wall`, and a positive angle tilts the pole to the left.
    """
    require_positive(
        cart_mass=cart_mass, pole_mass=pole_mass, length=length, wall=wall, max_force=max_force
    )
    require_not_negative(stiffness=stiffness, damping=damping)
    x, angle, v, spin = states = symbols("x angle v spin")
    (force,) = inputs = symbols("force")
    tip = x - length * angle
    tip_speed = v - length * spin
    acceleration = (force + pole_mass * gravity * angle) / cart_mass
    unaided = (acceleration + gravity * angle) / length

    free = [v, spin, acceleration, unaided]
    modes = [Mode("free", rate=free, region=[tip > -wall, tip < wall])]
    for name, side in (("left", -1), ("right", 1)):
        depth = side * tip - wall
        push = stiffness * depth + damping * side * tip_speed
        pushed = [v, spin, acceleration, unaided + side * push / (pole_mass * length)]
        modes.append(Mode(name, rate=pushed, region=[depth >= 0, push >= 0]))
        # A wall cannot pull: it lets go of a tip that leaves faster than it springs back.
        modes.append(Mode(f"leaving_{name}", rate=free, region=[depth >= 0, push < 0]))

    limits = {"x": wall, "angle": math.pi / 10, "v": 1, "spin": 1, "force": max_force}
    return System(
        name="cart_pole",
        states=states,
        inputs=inputs,
        modes=modes,
        period=period,
        integrator="euler",
        bounds={name: (-limit, limit) for name, limit in limits.items()},
        cost=x**2 + angle**2 + v**2 + spin**2 + force**2,
        start={"v": 1},
        goal=[0, 0, 0, 0],
    )
