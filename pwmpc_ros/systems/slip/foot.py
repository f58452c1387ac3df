"""A foot of the continuous plant, which moves as the driver contract says."""

import math
from dataclasses import dataclass

from pwmpc_ros.systems.slip.terrain import Terrain

_RISER = 0.005
"""Ground that is more than this [m] above a moving foot stops it, and is not stepped on."""


@dataclass
class Foot:
    """A massless foot. Its height `y` counts from the terrain's profile, as the model's does.

    Attributes:
        roughness: How much higher than the terrain the ground under it is.
        speed: Upward.
        unloads_at: When it lifts off, once it has been told to rise.
    """

    terrain: Terrain
    x: float
    y: float
    loaded: bool
    roughness: float
    speed: float = 0.0
    unloads_at: float = math.inf

    @property
    def position(self) -> tuple[float, float]:
        """Where it is in the world."""
        return self.x, self.y + float(self.terrain.profile(self.x))

    def command(self, speed: float, now: float, liftoff_time: float, landing_height: float) -> None:
        """Take the commanded upward speed."""
        if self.loaded:
            if speed > 0 and self.unloads_at == math.inf:
                self.unloads_at = now + liftoff_time
        elif self.speed < 0 and speed <= 0 and self.y <= landing_height:
            self.speed = min(speed, self.speed)  # It is landing, and goes on down until it touches.
        else:
            self.speed = speed

    def next_event(self, now: float) -> float:
        """Return when it lifts off or touches down, if its speed and the ground stay the same."""
        if self.loaded:
            return self.unloads_at
        if self.speed >= 0:
            return math.inf
        return now + max(self.y - self._floor(self.x), 0.0) / -self.speed

    def swing(self, forward_speed: float, seconds: float) -> None:
        """Move through the air, as far as the side of a step or of a gap allows."""
        self.y = max(self.y + self.speed * seconds, min(self._floor(self.x), self.y))
        x = self.x + forward_speed * seconds
        if self._floor(x) <= max(self.y, self._floor(self.x)) + _RISER:
            self.x = x

    def lift_off(self, roughness: float) -> None:
        """Unload. The next foothold has this `roughness`."""
        self.loaded = False
        self.unloads_at = math.inf
        self.roughness = roughness

    def touch_down(self) -> None:
        """Take load, unless the foot has just slid off an edge."""
        floor = self._floor(self.x)
        if self.y <= floor + _RISER:
            self.loaded = True
            self.y = floor
            self.speed = 0.0

    def _floor(self, x: float) -> float:
        """Return the value of `y` at which the foot meets the ground at `x`."""
        return self.terrain.ground(x) - float(self.terrain.profile(x)) + self.roughness
