"""A point mass that runs on one springy leg, and must jump a gap."""

import casadi as ca

from pwmpc_ros import Mode, System, Transition, symbols
from pwmpc_ros.model.parameters import require_positive


def hopper(
    distance: float = 3.0,
    gap: tuple[float, float] | None = (1.2, 2.0),
    stiffness: float = 200.0,
    gravity: float = 9.81,
    reach: float = 0.6,
    period: float = 0.025,
) -> System:
    """Hop `distance` from rest to rest, with no foothold between the edges of `gap`.

    The body is at `(x, z)` and the foot at `(f, 0)`. The leg is 1 m long at rest, and forces are
    per unit of mass. In stance, `leg` adds to the spring's force and `tau` pushes across the leg.
    In flight, `vf` moves the foot, which stays within `reach` of the point under the body.
    """
    require_positive(stiffness=stiffness, gravity=gravity, reach=reach)
    x, z, vx, vz, f = states = symbols("x z vx vz f")
    leg, tau, vf = inputs = symbols("leg tau vf")
    length = ca.sqrt((x - f) ** 2 + z**2)
    along = stiffness * (1 - length) + leg
    ax = (along * (x - f) + tau * z) / length
    az = (along * z - tau * (x - f)) / length - gravity
    on_firm_ground = [] if gap is None else [(f - gap[0]) * (f - gap[1]) >= 0]

    stance = Mode(
        "stance",
        rate=[vx, vz, ax, az, 0],
        region=[length <= 1],
        constraints=on_firm_ground,
        soft_constraints=[along >= 0],  # A leg that would have to pull only unloads early.
        transitions=[Transition("liftoff", guard=length > 1, to="flight")],
        dwell=2,
    )
    flight = Mode(
        "flight",
        rate=[vx, vz, 0, -gravity, vf],
        region=[length > 1],
        transitions=[Transition("touchdown", guard=length <= 1, to="stance")],
        dwell=2,
    )
    standing = 1 - gravity / stiffness
    effort = leg**2 + tau**2 + vf**2
    return System(
        name="hopper",
        states=states,
        inputs=inputs,
        modes=[stance, flight],
        period=period,
        bounds={"z": (0.5, 2), "leg": (-10, 10), "tau": (-1.5, 1.5), "vf": (-8, 8)},
        constraints=[x - f <= reach, x - f >= -reach],
        cost=lambda goal: 0.1 * (x - goal["x"]) ** 2 + vx**2 + vz**2 + 0.01 * effort,
        start={"z": standing},
        goal=[distance, standing, 0, 0, distance],
    )
