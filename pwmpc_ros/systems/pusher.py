"""A point that pushes a square slider across a table, and sticks to its side or slides along it."""

import casadi as ca

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.parameters import require_not_negative, require_positive


def pusher(
    side: float = 0.09,
    friction: float = 0.3,
    friction_radius: float = 0.035,
    max_speed: float = 0.1,
    period: float = 0.1,
) -> System:
    """Push the slider round a corner. The motion is quasi-static, and units are SI.

    The slider is at `(x, y)` with the heading `th`. In its own frame the contact is at `(px, py)`,
    where `px = -side / 2`, and the pusher moves at `vn` into the side and `vt` along it.
    `friction` is that of the contact. `friction_radius`, `c`, is the table's largest friction
    torque over its largest friction force.

    The contact sticks while `vt / vn` is within the motion cone. Its edges have the slopes
    `(m c^2 - px py + m px^2) / (c^2 + py^2 - m px py)`, for `m = friction` and `m = -friction`.
    """
    require_positive(side=side, friction_radius=friction_radius, max_speed=max_speed)
    require_not_negative(friction=friction)
    x, y, th, py = states = symbols("x y th py")
    vn, vt = inputs = symbols("vn vt")
    px = -side / 2
    c = friction_radius

    def cone_edge(m: float) -> ca.SX:
        return vn * (m * c**2 - px * py + m * px**2) / (c**2 + py**2 - m * px * py)

    def rate(dragged: ca.SX) -> list[ca.SX]:
        """The state's derivative, when the slider's point of contact moves at `(vn, dragged)`."""
        scale = c**2 + px**2 + py**2
        forward = ((c**2 + px**2) * vn + px * py * dragged) / scale
        sideways = (px * py * vn + (c**2 + py**2) * dragged) / scale
        return [
            ca.cos(th) * forward - ca.sin(th) * sideways,
            ca.sin(th) * forward + ca.cos(th) * sideways,
            (px * dragged - py * vn) / scale,
            vt - dragged,
        ]

    left_edge = cone_edge(friction)
    right_edge = cone_edge(-friction)
    reach = 8 / 9 * side / 2  # The pusher keeps off the corners.
    return System(
        name="pusher",
        states=states,
        inputs=inputs,
        modes=[
            Mode("stick", rate=rate(vt), region=[vt <= left_edge, vt >= right_edge]),
            Mode("slide_left", rate=rate(left_edge), region=[vt > left_edge]),
            Mode("slide_right", rate=rate(right_edge), region=[vt < right_edge]),
        ],
        period=period,
        bounds={"vn": (0, max_speed), "vt": (-max_speed, max_speed), "py": (-reach, reach)},
        cost=lambda goal: (
            (x - goal["x"]) ** 2
            + (y - goal["y"]) ** 2
            + 0.01 * (th - goal["th"]) ** 2
            + vn**2
            + vt**2
        ),
        start=[0, 0, 0, 0],
        goal={"x": 0.25, "y": 0.15, "th": 1.57},
    )
