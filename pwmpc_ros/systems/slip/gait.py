"""How the SLIP walker stands, and the gaits that it may walk with."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pwmpc_ros import PwmpcError
from pwmpc_ros.model.trajectory import MAX_STEPS

QUICK = (
    (0.3, 0.25, 5),
    (0.3, 0.5, 3),
    (0.3, 0.25, 6),
    (0.3, 0.5, 4),
    (0.2, 0.5, 3),
    (0.15, 0.5, 3),
    (0.15, 0.5, 4),
)
"""Quick gaits, the gentlest first: a swing's and a double support's length, as shares of the
gait's own, and how many more swings they take."""


def standing(height: float, reach: float, sag: float) -> tuple[float, float]:
    """Return the legs' rest length and the near foot's offset that balance the mass at rest.

    The far foot is `reach` to the other side, and `sag` is weight over stiffness (all in metres).
    The stance is lopsided on purpose: one shared stiffness cannot shift a symmetric one's weight.
    """
    near, far_leg = 0.0, math.hypot(reach, height)
    for _ in range(200):
        near_leg = math.hypot(near, height)
        rest = (2 + sag / height) / (1 / near_leg + 1 / far_leg)  # The legs carry the weight,
        near = reach * (rest / far_leg - 1) / (rest / near_leg - 1)  # and their shoves cancel.
        if not 0 < near < 0.9 * reach:
            raise PwmpcError(
                f"the walker has no lopsided stance at height {height:g} with stance {reach:g}: "
                "the far leg must be just short of slack. Change `stance`, or scale `stiffness` "
                "with `mass`"
            )
    return rest, near


@dataclass(frozen=True, kw_only=True)
class Gait:
    """Steps of about `stride` metres: swings of `swing_ticks`, with `double_ticks` between."""

    stride: float
    swing_ticks: int
    double_ticks: int
    period: float
    fall_time: float
    landing_height: float
    shortest_swing: int
    swing_speed: float

    def __call__(
        self, start: Mapping[str, float], goal: Mapping[str, float]
    ) -> Iterator[list[tuple[str, int]]]:
        """Yield mode schedules from `start` to `goal`, the most natural first."""
        distance = abs(goal.get("px", start["px"]) - start["px"])
        on_left = abs(start["zx_l"] - start["px"]) < abs(start["zx_r"] - start["px"])
        legs = ("left", "right") if on_left else ("right", "left")
        swings = max(2, round(distance / self.stride))
        if swings * (self.swing_ticks + self.double_ticks) > MAX_STEPS:
            raise PwmpcError(f"a walk of {distance:g} m takes more than {MAX_STEPS} steps")
        if swings > 4:
            for order in (legs, legs[::-1]):
                for more in range(4):
                    yield _schedule(
                        order,
                        swings + more,
                        max(self.swing_ticks, self.shortest_swing),
                        self.double_ticks,
                    )
        # Slow steps cannot stay in one place, or catch a fall. Quick ones can.
        for order in (legs, legs[::-1]):
            for swing, double, more in QUICK:
                ticks = round(swing * self.swing_ticks), round(double * self.double_ticks)
                yield _schedule(
                    order, swings + more, max(self.shortest_swing, ticks[0]), max(1, ticks[1])
                )


def _schedule(legs: tuple[str, ...], swings: int, swing: int, double: int) -> list[tuple[str, int]]:
    rest, between = ("double", max(1, double // 2)), ("double", double)
    steps = [[(legs[number % 2], swing), between] for number in range(swings)]
    return [rest, *[phase for step in steps for phase in step][:-1], rest]
