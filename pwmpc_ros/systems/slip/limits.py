"""What a real robot can do, as bounds, constraints and dwell times on the walker."""

import math
from dataclasses import dataclass

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.parameters import require_positive, require_ticks
from pwmpc_ros.model.system import Expression

TOP_SWING_SPEED = 10.0
"""The paper's bound on a swinging foot's speed [m/s]."""

_CUBIC_PEAK = 6.0
"""A cubic from rest to rest, over a distance D in a time T, accelerates by at most 6 D / T^2."""


@dataclass(frozen=True)
class Limits:
    """The limits on a gait, as `slip` describes them. `None` is no limit."""

    max_swing_speed: float | None = None
    max_swing_acceleration: float | None = None
    min_swing_ticks: int | None = None
    max_reach: float | None = None
    friction: float | None = None
    min_height: float | None = None
    max_height: float | None = None

    def __post_init__(self) -> None:
        require_ticks(min_swing_ticks=self.min_swing_ticks)
        require_positive(**vars(self))

    def require_room_to_stand(self, height: float, stance: float) -> None:
        """Raise if the limits rule out standing at `height`, with a foot `stance` away."""
        if self.max_reach is not None and self.max_reach <= stance:
            raise PwmpcError(
                f"`max_reach` must be above `stance`, {stance:g}, not {self.max_reach:g}"
            )
        if self.friction is not None and self.friction <= stance / height:
            raise PwmpcError(
                f"`friction` must be above stance / height, {stance / height:.3g}, not "
                f"{self.friction:g}: the far foot would slip at rest. Shorten `stance`"
            )
        if self.min_height is not None and self.min_height >= height:
            raise PwmpcError(
                f"`min_height` must be below `height`, {height:g}, not {self.min_height:g}"
            )
        if self.max_height is not None and self.max_height <= height:
            raise PwmpcError(
                f"`max_height` must be above `height`, {height:g}, not {self.max_height:g}"
            )

    def shortest_swing(self, stride: float, period: float) -> int:
        """Return the fewest ticks that a swing may last.

        Under a limit on acceleration, that is by default the time to swing over two strides.
        """
        if self.min_swing_ticks is not None:
            return int(self.min_swing_ticks)
        if self.max_swing_acceleration is None:
            return 1
        seconds = math.sqrt(_CUBIC_PEAK * 2 * stride / self.max_swing_acceleration)
        return math.ceil(seconds / period)

    def swing_speed(self, shortest_swing: float) -> float:
        """Return the bound on the swing speed, when no swing is shorter than these seconds.

        A swing of duration T at speeds within v covers D <= v T. The cubic that a driver flies
        between the same footholds then accelerates by 6 D / T^2 <= 6 v / T.
        """
        speed = self.max_swing_speed or TOP_SWING_SPEED
        if self.max_swing_acceleration is None:
            return speed
        return min(speed, self.max_swing_acceleration * shortest_swing / _CUBIC_PEAK)

    def on_height(self, height: Expression) -> list[Expression]:
        """Return the constraints on the mass's height above the ground."""
        constraints = []
        if self.min_height is not None:
            constraints.append(height >= self.min_height)
        if self.max_height is not None:
            constraints.append(height <= self.max_height)
        return constraints

    def on_leg(self, forward: Expression, upward: Expression, loaded: bool) -> list[Expression]:
        """Return the constraints on a leg, from the mass's position relative to its foot."""
        constraints = []
        if self.max_reach is not None:
            constraints += [forward <= self.max_reach, -forward <= self.max_reach]
        if self.friction is not None and loaded:
            # A leg pushes along itself, so it must stand inside the friction cone.
            constraints += [forward <= self.friction * upward, -forward <= self.friction * upward]
        return constraints
