"""One foot: what the SLIP's commands make of it, and the path that the real one takes.

The SLIP's foot rises by 10 cm in one tick and stops dead, which no leg with mass can do. So the
swinging foot that is reported follows the commands, as the driver contract asks, while the real
one flies a smooth path that meets it at the touchdown.
"""

import math
from dataclasses import dataclass

from pwmpc_ros.model.model import Model
from pwmpc_ros.robot.settings import Tuning
from pwmpc_ros.systems.slip.terrain import terrain_of

_TOUCHING = 0.004
"""The commanded foot has landed within this height [m] of the real one. Noise leaves it so far."""

_LEAST_TIME = 0.025
"""A path looks at least this far ahead [s], which bounds its gains as it nears its end."""

_LANDING_PERIODS = 1.5
"""With no plan to go by, a foot that is told to reach the ground this soon is landing."""

_INSTANT = 1e-6


@dataclass(frozen=True)
class Landing:
    """When [s] and where [m] a foot is to land."""

    time: float
    x: float
    z: float


class Foot:
    """A foot is loaded, then lifting (still loaded), then swinging, and then loaded again.

    Attributes:
        x, height: Where it is reported to be, over the terrain's profile: where the real foot is
            while it is loaded, and else where the commands have put it.
        floor: The z at which it last stood.
        loaded: Whether its leg pushes as the SLIP's does.
        planted: Whether the real foot is to stay where it is. It is so a moment before it loads.
    """

    def __init__(self, model: Model, tuning: Tuning) -> None:
        self._tuning = tuning
        self._liftoff_time = model.system.constants["liftoff_time"]
        self._landing_height = model.system.constants["landing_height"]
        self._period = model.period
        terrain = terrain_of(model)
        self._profile = (lambda x: 0.0) if terrain.flat else terrain.profile
        self.place(0.0, 0.0, 0.0)

    def place(self, time: float, x: float, z: float, loaded: bool = False) -> None:
        """Start afresh, at rest where the real foot is. Near the ground, it is loaded."""
        self.x = x
        self.height = z - self._profile(x)
        self.loaded = loaded or self.height <= self._landing_height
        self.planted = self.loaded
        self.floor = z if self.loaded else self._profile(x)
        self._landing: Landing | None = None
        self._time = time
        self._unloaded_at = time
        self._unloads_at = math.inf
        self._rise = 0.0  # What the commands have added to its height while it was loaded.
        self._forward = 0.0
        self._upward = 0.0

    def command(self, forward: float, upward: float, landing: Landing | None) -> None:
        """Take the commanded speeds and the plan, from the time of the last `sense` on."""
        if upward <= 0 and self._coming_down():
            return
        self._forward = forward
        self._landing = landing
        if self.loaded and upward > 0:
            self._unloads_at = min(self._unloads_at, self._time + self._liftoff_time)
        standing = self.loaded and self._unloads_at == math.inf
        self._upward = 0.0 if standing else upward

    def sense(self, time: float, x: float, z: float, contact: bool) -> None:
        """Move on to `time`, at which the real foot is at `x`, `z`."""
        elapsed = time - self._time
        real_height = z - self._profile(x)
        if not (self.loaded or self._overdue()):
            self.x += self._forward * elapsed
        self._time = time
        if self.loaded:
            self.x = x
            self.height = real_height
            self.floor = z
            self._rise += self._upward * elapsed
            return
        # On its way down it does not overtake the real foot, which may be late.
        self.height = max(self.height + self._upward * elapsed, min(real_height, self.height))
        landing = self._upward < 0 and self._aim().time - time < self._period
        self.planted = landing and (contact or self.planted)  # A bounce does not undo it.
        unplanned = not self._landing and self.height <= real_height + _TOUCHING
        if self.planted and self._coming_down() and (self._overdue() or unplanned):
            self.place(time, x, z, loaded=True)

    def unload_if_due(self) -> None:
        """End the lift, if its time has come."""
        if self._time >= self._unloads_at - _INSTANT:
            self.loaded = False
            self.planted = False
            self.height += self._rise
            self._unloaded_at = self._time
            self._unloads_at = math.inf

    def swing_acceleration(self, x: float, z: float, vx: float, vz: float) -> tuple[float, float]:
        """Return the acceleration that takes the real foot, in this state, to its landing.

        It goes forward along one cubic, and up and down along two, which meet half-way in time.
        """
        tuning = self._tuning
        most = tuning.max_foot_acceleration
        aim = self._aim()
        remaining = aim.time - tuning.landing_lead - self._time
        if abs(aim.x - x) > tuning.foothold_tolerance:
            # A foot in the wrong place does more harm than a late one.
            remaining = max(remaining, _least_time(aim.x - x, vx, most) - _LEAST_TIME)
        forward = _cubic(aim.x - x, vx, 0.0, remaining)
        to_apex = (remaining - (self._time - self._unloaded_at)) / 2
        if to_apex > 0:
            apex = max(self.floor, aim.z) + tuning.swing_height
            upward = _cubic(apex - z, vz, 0.0, to_apex)
        elif remaining <= 0 and self._upward < 0:
            upward = -4 * (vz + tuning.search_speed) / _LEAST_TIME
        else:
            upward = _cubic(aim.z - z, vz, -tuning.landing_speed, remaining)
        return min(max(forward, -most), most), min(max(upward, -most), most)

    def _coming_down(self) -> bool:
        """Whether it is so low on its way down that only a command to rise may stop it."""
        return not self.loaded and self._upward < 0 and self.height <= self._landing_height

    def _overdue(self) -> bool:
        """Whether it is coming down, and its planned time has come."""
        landing = self._landing
        return landing is not None and self._coming_down() and self._time >= landing.time - _INSTANT

    def _aim(self) -> Landing:
        """Return the landing to make for. With no plan, that is just ahead of the commands."""
        if self._landing:
            return self._landing
        ahead = max(self.height, 0.0) / -self._upward if self._upward < 0 else math.inf
        lands = ahead <= _LANDING_PERIODS * self._period
        if not lands:
            ahead = self._period
        x = self.x + self._forward * ahead
        z = self._profile(x) + (0.0 if lands else self._tuning.swing_height)
        return Landing(self._time + ahead, x, z)


def _least_time(distance: float, speed: float, acceleration: float) -> float:
    """Return how soon a foot at `speed` can come to rest `distance` away, at full acceleration."""
    direction = math.copysign(1.0, distance - speed * abs(speed) / (2 * acceleration))
    peak_speed = math.sqrt(max(direction * acceleration * distance + speed**2 / 2, 0.0))
    return (2 * peak_speed - direction * speed) / acceleration


def _cubic(distance: float, speed: float, end_speed: float, duration: float) -> float:
    """Return the first acceleration of the cubic that covers `distance` in `duration`.

    With d, v, w and T for the arguments, it is 6 d / T^2 - (4 v + 2 w) / T. Near the end and past
    it, the target moves on at the end speed.
    """
    ahead = max(duration, _LEAST_TIME)
    distance += end_speed * (ahead - duration)
    return 6 * distance / ahead**2 - (4 * speed + 2 * end_speed) / ahead
