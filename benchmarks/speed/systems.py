"""Systems that try the solver's size, its units and its cold starts."""

import casadi as ca
import numpy as np

from pwmpc_ros import Mode, System, symbols

GRAVITY = 9.81
_WALL = 0.05


def chain(states: int) -> System:
    """Return masses in a row on hardening springs. Every third is driven; the last meets a wall."""
    masses = states // 2
    positions = ca.SX.sym("q", masses)
    velocities = ca.SX.sym("v", masses)
    forces = ca.SX.sym("f", masses // 3)
    stretches = ca.diff(ca.vertcat(0, positions))
    tensions = ca.vertcat(20 * stretches + 40 * stretches**3, 0)
    free = ca.diff(tensions) - 0.5 * velocities
    free[2::3] += forces
    pressed = ca.SX(free)
    pressed[-1] -= 200 * (positions[-1] - _WALL)
    pulse = np.exp(-((np.arange(masses)[::-1] / 3) ** 2))
    return System(
        name=f"chain_{states}",
        states=[positions, velocities],
        inputs=forces,
        modes=[
            Mode("free", rate=[velocities, free], region=[positions[-1] <= _WALL]),
            Mode("wall", rate=[velocities, pressed], region=[positions[-1] > _WALL]),
        ],
        bounds=_within(forces, 2) | _within(velocities, 3),
        cost=10 * ca.sumsqr(positions) + ca.sumsqr(velocities) + 0.1 * ca.sumsqr(forces),
        start=np.concatenate([-0.2 * pulse, 2 * pulse]),
        goal=np.zeros(states),
    )


def rigid_body() -> System:
    """Return a quadruped's trunk, with 12 states and a force at each of four feet."""
    mass = 12.0
    inertia = ca.DM([0.07, 0.26, 0.24])
    share = mass * GRAVITY / 4
    position, angles, velocity, spin = (ca.SX.sym(name, 3) for name in ("p", "a", "v", "w"))
    inputs = [ca.SX.sym(f"f{foot}", 3) for foot in range(4)]
    forces = [each + ca.DM([0, 0, share]) for each in inputs]
    feet = [ca.DM([ahead, aside, 0]) for ahead in (0.2, -0.2) for aside in (0.13, -0.13)]
    roll, pitch, yaw = ca.vertsplit(angles)
    attitude = _rotation(2, yaw) @ _rotation(1, pitch) @ _rotation(0, roll)
    unrolled = _rotation(0, roll) @ spin
    yaw_rate = unrolled[2] / ca.cos(pitch)
    angle_rates = ca.vertcat(spin[0] + ca.sin(pitch) * yaw_rate, unrolled[1], yaw_rate)

    def rate(force: ca.SX, torque: ca.SX) -> ca.SX:
        acceleration = force / mass - ca.DM([0, 0, GRAVITY])
        turning = (attitude.T @ torque - ca.cross(spin, inertia * spin)) / inertia
        return ca.vertcat(velocity, angle_rates, acceleration, turning)

    torque = sum(ca.cross(foot - position, f) for foot, f in zip(feet, forces, strict=True))
    friction = [side * f[axis] <= 0.6 * f[2] for f in forces for axis in (0, 1) for side in (1, -1)]
    goal = np.zeros(12)
    goal[2] = 0.3
    return System(
        name="rigid_body",
        states=[position, angles, velocity, spin],
        inputs=inputs,
        period=0.02,
        modes=[
            Mode(
                "stance",
                rate=rate(sum(forces), torque),
                region=[position[2] <= 0.4],
                constraints=friction,
            ),
            Mode("flight", rate=rate(ca.SX(3, 1), ca.SX(3, 1)), region=[position[2] > 0.4]),
        ],
        bounds={each[2].name(): (-share, 150) for each in inputs},
        cost=100 * ca.sumsqr(ca.vertcat(position, angles) - goal[:6])
        + ca.sumsqr(ca.vertcat(velocity, spin))
        + 1e-3 * ca.sumsqr(ca.vertcat(*inputs)),
        start=goal + np.array([0.05, 0.03, -0.05, 0.2, 0.2, 0.3, 0.3, 0.3, 0, 0, 0, 0]),
        goal=goal,
    )


def arm(links: int = 6) -> System:
    """Return a planar arm with a unit mass at each joint. Its dynamics invert the mass matrix."""
    angles, speeds, torques = (ca.SX.sym(name, links) for name in ("q", "v", "u"))
    headings = ca.cumsum(angles)
    joints = 0.3 * ca.vertcat(ca.cumsum(ca.cos(headings)), ca.cumsum(ca.sin(headings)))
    jacobian = ca.jacobian(joints, angles)
    inertia = jacobian.T @ jacobian + 0.05 * ca.DM.eye(links)
    coriolis = jacobian.T @ ca.jtimes(jacobian @ speeds, angles, speeds)
    accelerations = ca.cse(ca.solve(inertia, torques - coriolis - 0.1 * speeds))
    return System(
        name="arm",
        states=[angles, speeds],
        inputs=torques,
        modes=[Mode("free", rate=[speeds, accelerations])],
        cost=ca.sumsqr(angles) + 0.1 * ca.sumsqr(speeds) + 0.01 * ca.sumsqr(torques),
        start=np.repeat([0.2, 0.0], links),
        goal=np.zeros(2 * links),
    )


def swing_up() -> System:
    """Return a cart that must swing its pole upright."""
    cart_mass = 1.0
    pole_mass = 0.3
    length = 0.5
    x, angle, v, spin = states = symbols("x angle v spin")
    (force,) = inputs = symbols("force")
    sine = ca.sin(angle)
    cosine = ca.cos(angle)
    push = force + pole_mass * sine * (length * spin**2 + GRAVITY * cosine)
    acceleration = push / (cart_mass + pole_mass * sine**2)
    turning = -(acceleration * cosine + GRAVITY * sine) / length
    return System(
        name="swing_up",
        states=states,
        inputs=inputs,
        modes=[Mode("free", rate=[v, spin, acceleration, turning])],
        bounds={"x": (-2, 2), "force": (-20, 20)},
        cost=x**2 + (angle - np.pi) ** 2 + 0.1 * (v**2 + spin**2) + 0.01 * force**2,
        start=[0, 0, 0, 0],
        goal=[0, np.pi, 0, 0],
    )


def _within(variables: ca.SX, limit: float) -> dict[str, tuple[float, float]]:
    return {each.name(): (-limit, limit) for each in ca.vertsplit(variables)}


def _rotation(axis: int, angle: ca.SX) -> ca.SX:
    first = (axis + 1) % 3
    second = (axis + 2) % 3
    matrix = ca.SX.eye(3)
    matrix[first, first] = ca.cos(angle)
    matrix[second, second] = ca.cos(angle)
    matrix[second, first] = ca.sin(angle)
    matrix[first, second] = -ca.sin(angle)
    return matrix


LARGE = {
    "chain_12": lambda: chain(12),
    "chain_24": lambda: chain(24),
    "chain_48": lambda: chain(48),
    "rigid_body": rigid_body,
}
