"""A spring-loaded inverted pendulum: a point mass that walks on two massless spring legs."""

import casadi as ca

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.systems.slip.extension import WALKER
from pwmpc_ros.systems.slip.gait import Gait, standing


def slip(
    mass: float = 1.0,
    gravity: float = 9.81,
    stiffness: float = 65.4,
    height: float = 0.85,
    stance: float = 0.5,
    distance: float = 10.0,
    clearance: float = 0.1,
    stride: float = 0.45,
    swing_ticks: int = 14,
    double_ticks: int = 4,
    period: float = 0.05,
    integrator: str = "rk4",
) -> System:
    """Walk `distance` from rest to rest. Swinging feet rise by `clearance`. Units are SI."""
    px, py, vx, vy, zx_l, zx_r, zy_l, zy_r = states = symbols("px py vx vy zx_l zx_r zy_l zy_r")
    delta, vz, vy_l, vy_r = inputs = symbols("delta vz vy_l vy_r")
    (true_mass,) = symbols("mass")
    rest, near = standing(height, stance, mass * gravity / stiffness)
    feet = {"l": (zx_l, zy_l, vy_l), "r": (zx_r, zy_r, vy_r)}
    ground = 0.3 * clearance  # A foot that reads no higher than this is on the ground.

    def support(name: str, *loaded: str) -> Mode:
        rate = {"px": vx, "py": vy, "vx": 0, "vy": -gravity}
        heights, steer, region, limits = {}, {}, [], []
        for side, (zx, zy, lift) in feet.items():
            heights[f"zy_{side}"] = ca.fmax(zy + period * lift, ca.fmin(zy, 0))
            region.append(zy <= ground if side in loaded else zy > ground)
            if side in loaded:
                length = ca.sqrt((px - zx) ** 2 + (py - zy) ** 2)
                push = (stiffness + delta) / true_mass * (rest / length - 1)
                rate["vx"] += push * (px - zx)
                rate["vy"] += push * (py - zy)
                limits.append(length <= rest)
                steer[f"vy_{side}"] = ca.if_else(zy > ground, -zy / period, 0)
            else:
                rate[f"zx_{side}"] = vz
                # A foot that is too high sinks gently, in case the next command is lost.
                steer[f"vy_{side}"] = ca.fmax(clearance - zy, -0.2 * clearance) / period
        return Mode(name, heights, rate, region, limits, steer)

    foot_lift = (-2 * clearance / period, 2 * clearance / period)
    still = {"py": height, "vx": 0, "vy": 0, "zy_l": 0, "zy_r": 0}
    return System(
        name="slip",
        states=states,
        inputs=inputs,
        period=period,
        integrator=integrator,
        modes=[support("double", "l", "r"), support("left", "l"), support("right", "r")],
        bounds={
            "py": (0.15, 2.5),
            "vx": (-5, 5),
            "vy": (-5, 5),
            "delta": (-10, 10),
            "vz": (-10, 10),
            "vy_l": foot_lift,
            "vy_r": foot_lift,
        },
        cost=lambda goal: (
            period
            / 0.05
            * (  # Per 50 ms, so a walk costs the same at any period.
                (px - goal["px"]) ** 2
                + 10 * (py - goal["py"]) ** 2
                + vx**2
                + vy**2
                + delta**2
                + 0.1 * vz**2
            )
        ),
        start={**still, "px": 0, "zx_l": near, "zx_r": -stance},
        goal={**still, "px": distance, "zx_l": distance + stance, "zx_r": distance - near},
        uncertain={"mass": (mass, 0.1 * mass)},
        constants={
            "mass": mass,
            "gravity": gravity,
            "stiffness": stiffness,
            "rest": rest,
            "landing_height": ground,
        },
        schedules=Gait(stride, swing_ticks, double_ticks),
        extension=WALKER,
    )
