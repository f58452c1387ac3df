"""The walker's equations in each mode.

With the mass at p, and a loaded foot at z, that leg has the length L = |p - z|, and

    m p'' = m g + sum over the loaded legs of (k + delta) (L0 - L) (p - z) / L.

A loaded foot stays put, and the other moves forward at the speed vz. The feet's heights follow
from the mode sequence in closed form, so they are steered and not optimised. They count from the
ground's profile under each foot, while `py` is the height in the world.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca

from pwmpc_ros.model.system import Expression, Mode
from pwmpc_ros.systems.slip.limits import Limits
from pwmpc_ros.systems.slip.messages import SLIP_CONTACTS
from pwmpc_ros.systems.slip.terrain import Terrain

_LANDING_SHARE = 0.3
"""A foot that reads no higher than this share of the clearance counts as on the ground."""

_SINKING_SHARE = 0.2
"""A foot that is too high sinks by at most this share of the clearance in a tick.

It then stays in the air even if the next command is lost.
"""


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """Writes the equations of each mode. `variables` holds the symbols by name."""

    variables: Mapping[str, ca.SX]
    gravity: float
    stiffness: float
    rest_length: float
    clearance: float
    period: float
    liftoff_time: float
    limits: Limits
    terrain: Terrain
    shortest_swing: int

    @property
    def landing_height(self) -> float:
        return _LANDING_SHARE * self.clearance

    def mode(self, name: str) -> Mode:
        """Return the mode in which the feet are loaded as `SLIP_CONTACTS[name]` says."""
        v = self.variables
        rate = {"px": v["vx"], "py": v["vy"], "vx": 0, "vy": -self.gravity}
        feet = {}
        steer = {}
        region = []
        short_of_slack = []  # A real leg that would have to pull only unloads early.
        constraints = self.limits.on_height(v["py"] - self.terrain.trend(v["px"]))
        for side, loaded in zip("lr", SLIP_CONTACTS[name], strict=True):
            zx = v[f"zx_{side}"]
            zy = v[f"zy_{side}"]
            forward = v["px"] - zx
            upward = v["py"] - zy - self.terrain.profile(zx)
            # A foot goes no lower than the ground, or than the hollow in which it already stands.
            feet[f"zy_{side}"] = ca.fmax(zy + self.period * v[f"vy_{side}"], ca.fmin(zy, 0))
            if loaded:
                share = self._loaded_share(side)
                for state, term in self._leg_rates(forward, upward, share).items():
                    rate[state] += term
                if self.liftoff_time < self.period:
                    feet[f"zx_{side}"] = zx + (1 - share) * self.period * v["vz"]
                region.append(zy <= self.landing_height)
                short_of_slack.append(ca.sqrt(forward**2 + upward**2) <= self.rest_length)
                constraints += self.terrain.foothold_constraints(zx)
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
            next=feet,
            rate=rate,
            region=region,
            constraints=constraints,
            soft_constraints=short_of_slack,
            steer=steer,
            dwell=self.shortest_swing if swinging else 1,
            successors=["double"] if needs_double_support else None,
        )

    def _loaded_share(self, side: str) -> Expression:
        """Return for what share of a tick a foot is loaded, if it is so when the tick begins."""
        if self.liftoff_time == self.period:
            return 1
        return ca.if_else(self.variables[f"vy_{side}"] > 0, self.liftoff_time / self.period, 1)

    def _leg_rates(
        self, forward: Expression, upward: Expression, share: Expression
    ) -> dict[str, Expression]:
        """Return what a leg adds to the rates of the states, if it is loaded for `share` of a tick.

        An acceleration a that acts for the first share s of the period T adds s a T to the
        velocity, and (s - s^2 / 2) a T^2 to the position. So do the rates v' = s a and
        p' = v + s e a over the whole tick, which keep the step smooth. Here e = (1 - s) T / 2 is
        how much earlier the push comes on average, so a is taken where the mass was then.
        """
        v = self.variables
        earlier = (1 - share) * self.period / 2
        forward = forward - earlier * v["vx"]
        upward = upward - earlier * v["vy"]
        length = ca.sqrt(forward**2 + upward**2)
        push = share * (self.stiffness + v["delta"]) / v["mass"] * (self.rest_length / length - 1)
        return {
            "px": earlier * push * forward,
            "py": earlier * push * upward,
            "vx": push * forward,
            "vy": push * upward,
        }
