"""A spring-loaded inverted pendulum (SLIP): a point mass that walks on two massless spring legs.

With the mass at p, and a loaded foot at z, that leg has the length L = |p - z|, and

    m p'' = m g + sum over the loaded legs of (k + delta) (L0 - L) (p - z) / L.

A loaded foot stays put, and the other moves forward at the speed vz. The feet's heights follow
from the mode sequence in closed form, so they are steered and not optimised.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca

from pwmpc_ros import Mode, PwmpcError, System, symbols
from pwmpc_ros.model.system import Expression
from pwmpc_ros.systems.slip.extension import WALKER
from pwmpc_ros.systems.slip.gait import Gait
from pwmpc_ros.systems.slip.limits import Limits
from pwmpc_ros.systems.slip.messages import SLIP_CONTACTS, SLIP_INPUTS, SLIP_STATES
from pwmpc_ros.systems.slip.parameters import (
    require_finite,
    require_not_negative,
    require_positive,
    require_ticks,
)
from pwmpc_ros.systems.slip.stance import standing

_COST_PERIOD = 0.05
"""The weights are for a tick of this many seconds, so that a walk costs the same at any period."""

_LANDING_SHARE = 0.3
"""A foot that reads no higher than this share of the clearance counts as on the ground."""

_SINKING_SHARE = 0.2
"""A foot that is too high sinks by at most this share of the clearance in a tick.

It then stays in the air even if the next command is lost.
"""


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
    *,
    liftoff_time: float | None = None,
    max_swing_speed: float | None = None,
    max_swing_acceleration: float | None = None,
    min_swing_ticks: int | None = None,
    max_reach: float | None = None,
    friction: float | None = None,
    min_height: float | None = None,
    max_height: float | None = None,
    position_weight: float = 1.0,
    height_weight: float = 10.0,
    velocity_weight: float = 1.0,
    stiffness_weight: float = 1.0,
    swing_weight: float = 0.1,
) -> System:
    """Return the walker, with the task of walking `distance` from rest to rest. Units are SI.

    Args:
        mass: Of the body.
        gravity: Its acceleration.
        stiffness: Of each leg, before the input `delta` is added.
        height: Of the mass at rest.
        stance: From the mass to the far foot at rest. The legs' rest length follows from it.
        distance: From the start to the goal.
        clearance: How high a swinging foot rises.
        stride: How far each footstep of the first gait takes the mass.
        swing_ticks, double_ticks: How long its swings and its double supports last.
        period: The length of a tick.
        integrator: "rk4", or "euler" as in the paper.
        liftoff_time: How long a foot stays loaded once it is told to rise: from 0 to the period,
            which is the default.
        max_swing_speed: The bound on `vz`.
        max_swing_acceleration: Of a foot that flies a cubic from one foothold to the next.
        min_swing_ticks: The shortest swing.
        max_reach: How far either foot may be ahead of the mass, or behind it.
        friction: The coefficient between a foot and the ground.
        min_height, max_height: Of the mass.
        position_weight, height_weight: Of the squared errors in `px` and `py`, in the cost.
        velocity_weight, stiffness_weight, swing_weight: Of `vx^2 + vy^2`, `delta^2` and `vz^2`.
    """
    require_positive(mass=mass, gravity=gravity, stiffness=stiffness, height=height)
    require_positive(stance=stance, clearance=clearance, stride=stride, period=period)
    require_finite(distance=distance)
    require_ticks(swing_ticks=swing_ticks, double_ticks=double_ticks)
    require_not_negative(
        liftoff_time=liftoff_time,
        position_weight=position_weight,
        height_weight=height_weight,
        velocity_weight=velocity_weight,
        stiffness_weight=stiffness_weight,
        swing_weight=swing_weight,
    )
    if liftoff_time is None:
        liftoff_time = period
    if liftoff_time > period:
        raise PwmpcError(
            f"`liftoff_time` must be at most the period, {period:g}, not {liftoff_time:g}"
        )
    limits = Limits(
        max_swing_speed=max_swing_speed,
        max_swing_acceleration=max_swing_acceleration,
        min_swing_ticks=min_swing_ticks,
        max_reach=max_reach,
        friction=friction,
        min_height=min_height,
        max_height=max_height,
    )
    limits.require_room_to_stand(height, stance)
    shortest_swing = limits.shortest_swing(stride, period)
    swing_speed = limits.swing_speed(shortest_swing * period)
    lift_speed = 2 * clearance / period
    rest_length, near_foot = standing(height, stance, sag=mass * gravity / stiffness)

    states = symbols(" ".join(SLIP_STATES))
    inputs = symbols(" ".join(SLIP_INPUTS))
    px, py, vx, vy = states[:4]
    delta, vz = inputs[:2]
    walker = _Walker(
        variables={symbol.name(): symbol for symbol in (*states, *inputs, *symbols("mass"))},
        gravity=gravity,
        stiffness=stiffness,
        rest_length=rest_length,
        clearance=clearance,
        period=period,
        liftoff_time=liftoff_time,
        limits=limits,
        shortest_swing=shortest_swing,
    )

    def cost(goal: Mapping[str, ca.SX]) -> Expression:
        return (period / _COST_PERIOD) * (
            position_weight * (px - goal["px"]) ** 2
            + height_weight * (py - goal["py"]) ** 2
            + velocity_weight * vx**2
            + velocity_weight * vy**2
            + stiffness_weight * delta**2
            + swing_weight * vz**2
        )

    still = {"py": height, "vx": 0, "vy": 0, "zy_l": 0, "zy_r": 0}
    return System(
        name="slip",
        states=states,
        inputs=inputs,
        period=period,
        integrator=integrator,
        modes=[walker.mode(name) for name in SLIP_CONTACTS],
        bounds={
            "py": (min_height or 0.15, max_height or 2.5),
            "vx": (-5, 5),
            "vy": (-5, 5),
            "delta": (-10, 10),
            "vz": (-swing_speed, swing_speed),
            "vy_l": (-lift_speed, lift_speed),
            "vy_r": (-lift_speed, lift_speed),
        },
        cost=cost,
        start={**still, "px": 0, "zx_l": near_foot, "zx_r": -stance},
        goal={**still, "px": distance, "zx_l": distance + stance, "zx_r": distance - near_foot},
        uncertain={"mass": (mass, 0.1 * mass)},
        constants={
            "mass": mass,
            "gravity": gravity,
            "stiffness": stiffness,
            "rest": rest_length,
            "landing_height": walker.landing_height,
            "liftoff_time": liftoff_time,
        },
        schedules=Gait(
            stride=stride,
            swing_ticks=int(swing_ticks),
            double_ticks=int(double_ticks),
            period=period,
            fall_time=(height / gravity) ** 0.5,
            landing_height=walker.landing_height,
            shortest_swing=shortest_swing,
            swing_speed=swing_speed,
        ),
        extension=WALKER,
    )


@dataclass(frozen=True, kw_only=True)
class _Walker:
    """Writes the equations of each mode. `variables` holds the symbols by name."""

    variables: Mapping[str, ca.SX]
    gravity: float
    stiffness: float
    rest_length: float
    clearance: float
    period: float
    liftoff_time: float
    limits: Limits
    shortest_swing: int

    @property
    def landing_height(self) -> float:
        return _LANDING_SHARE * self.clearance

    def mode(self, name: str) -> Mode:
        """Return the mode in which the feet are loaded as `SLIP_CONTACTS[name]` says."""
        v = self.variables
        rate = {"px": v["vx"], "py": v["vy"], "vx": 0, "vy": -self.gravity}
        heights = {}
        steer = {}
        region = []
        constraints = []
        for side, loaded in zip("lr", SLIP_CONTACTS[name], strict=True):
            zy = v[f"zy_{side}"]
            forward = v["px"] - v[f"zx_{side}"]
            upward = v["py"] - zy
            # A foot goes no lower than the ground, or than the hollow in which it already stands.
            heights[f"zy_{side}"] = ca.fmax(zy + self.period * v[f"vy_{side}"], ca.fmin(zy, 0))
            if loaded:
                length = ca.sqrt(forward**2 + upward**2)
                for state, term in self._stance_rates(side, forward, upward, length).items():
                    rate[state] = rate.get(state, 0) + term
                region.append(zy <= self.landing_height)
                constraints.append(length <= self.rest_length)
                steer[f"vy_{side}"] = ca.if_else(zy > self.landing_height, -zy / self.period, 0)
            else:
                rate[f"zx_{side}"] = v["vz"]
                region.append(zy > self.landing_height)
                rise = ca.fmax(self.clearance - zy, -_SINKING_SHARE * self.clearance)
                steer[f"vy_{side}"] = rise / self.period
            constraints += self.limits.on_leg(forward, upward, loaded)

        swinging = name != "double"
        # If one foot unloaded before the other had landed, the walker would be in flight.
        needs_double_support = swinging and self.liftoff_time < self.period
        return Mode(
            name,
            next=heights,
            rate=rate,
            region=region,
            constraints=constraints,
            steer=steer,
            dwell=self.shortest_swing if swinging else 1,
            successors=["double"] if needs_double_support else None,
        )

    def _stance_rates(
        self, side: str, forward: Expression, upward: Expression, length: Expression
    ) -> dict[str, Expression]:
        """Return what a loaded leg adds to the rates of the states.

        In the tick in which its foot is told to rise, the leg's acceleration a acts only for the
        first share s = liftoff_time / T of the period T. Over the tick that adds s a T to the
        velocity, and (s - s^2 / 2) a T^2 to the position. So do the rates v' = s a and
        p' = v + s (1 - s) a T / 2, which keep the step smooth. For the rest the foot swings.
        """
        v = self.variables
        push = (self.stiffness + v["delta"]) / v["mass"] * (self.rest_length / length - 1)
        if self.liftoff_time == self.period:
            return {"vx": push * forward, "vy": push * upward}
        share = ca.if_else(v[f"vy_{side}"] > 0, self.liftoff_time / self.period, 1)
        lead = share * (1 - share) * self.period / 2
        return {
            "px": lead * push * forward,
            "py": lead * push * upward,
            "vx": share * push * forward,
            "vy": share * push * upward,
            f"zx_{side}": (1 - share) * v["vz"],
        }
