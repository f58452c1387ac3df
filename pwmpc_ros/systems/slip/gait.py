"""The mode schedules that the walker may take from any state to a stand.

A mode is named after the leg that it stands on, so in "left" the right foot swings.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.trajectory import MAX_STEPS

State = Mapping[str, float]
Phases = list[tuple[str, int]]

_OTHER = {"left": "right", "right": "left"}
_FOOT = {"left": "zx_l", "right": "zx_r"}
_AT_REST = 1e-6
"""A speed below this [m/s] is that of a planned stand, and not of a measured one."""

_FEWEST_STEADY = 5
"""Fewer footsteps than this cannot set off and stop at the steady gait's slow pace."""

_SPARE = (1.5, 2.25)
"""Uneven ground is also tried with these times as many footsteps, at twice the pace."""


class _Shuffle(NamedTuple):
    """A short way from rest. Durations are shares of the steady gait's own."""

    swing: float
    double: float
    more_footsteps: int


_SHUFFLES = (
    _Shuffle(0.3, 0.25, 5),
    _Shuffle(0.3, 0.5, 3),
    _Shuffle(0.3, 0.25, 6),
    _Shuffle(0.3, 0.5, 4),
    _Shuffle(0.2, 0.5, 3),
    _Shuffle(0.15, 0.5, 3),
    _Shuffle(0.15, 0.5, 4),
)
"""The gentlest come first."""


class _Catch(NamedTuple):
    """Quick footsteps that bring a moving walker to a stand. Durations are in fall times.

    `wait` is how much longer than it must the present phase goes on.
    """

    wait: float
    swing: float
    double: float
    footsteps: int


_CATCHES = (
    _Catch(0.0, 0.7, 0.17, 7),
    _Catch(0.35, 0.7, 0.17, 9),
    _Catch(0.0, 0.5, 0.17, 9),
    _Catch(0.35, 0.5, 0.35, 9),
    _Catch(0.0, 0.7, 0.35, 5),
    _Catch(0.7, 0.7, 0.17, 7),
    _Catch(0.0, 1.0, 0.35, 5),
    _Catch(0.0, 0.7, 0.17, 13),
)
"""The first suits most states. The others vary when the present phase ends, and the pace."""

_ADJUSTMENT = _Catch(0.0, 0.7, 0.17, 3)
_LONGEST_COAST = 20.0
"""No footsteps are tried for a walker whose capture point is more strides away than this."""

_NEARLY_THERE = 0.2
"""Within this share of a stride, it first tries only to set each foot down anew."""


@dataclass(frozen=True, kw_only=True)
class Gait:
    """Yields the walker's schedules, as `System.schedules` does. All keep the limits on a swing.

    Attributes:
        stride, swing_ticks, double_ticks: The steady gait, as in `slip`.
        period: The length of a tick [s].
        fall_time: The time constant of the walker as a rigid pendulum, sqrt(height / g) [s].
        landing_height: A foot that is higher than this is swinging [m].
        shortest_swing: In ticks.
        swing_speed: The bound on a swinging foot's speed [m/s].
        uneven: Whether the ground may deny the steady gait its footholds.
    """

    stride: float
    swing_ticks: int
    double_ticks: int
    period: float
    fall_time: float
    landing_height: float
    shortest_swing: int
    swing_speed: float
    uneven: bool = False

    def __call__(self, start: State, goal: State) -> Iterator[Phases]:
        """Yield schedules from `start` to `goal`, the likeliest to be feasible first.

        Each begins in the mode of `start`. A goal that gives no place is a stand anywhere near.
        """
        goal = over_its_feet(goal)
        distance = goal["px"] - start["px"] if "px" in goal else 0.0
        footsteps = abs(distance) / self.stride
        if not footsteps * (self.swing_ticks + self.double_ticks) <= MAX_STEPS:
            raise PwmpcError(f"a walk of {abs(distance):g} m takes more than {MAX_STEPS} steps")
        if self._mode(start) == "double" and math.hypot(start["vx"], start["vy"]) < _AT_REST:
            return self._from_rest(start, goal, max(2, round(footsteps)))
        return _distinct(self._in_motion(start, goal, distance))

    def _from_rest(self, start: State, goal: State, footsteps: int) -> Iterator[Phases]:
        near = _nearer_leg(start, start["px"])
        if footsteps >= _FEWEST_STEADY:
            for leg in (near, _OTHER[near]):
                counts = range(footsteps, footsteps + 4)
                walks = [self._walk(leg, n, self.swing_ticks, self.double_ticks) for n in counts]
                first, *others = sorted(walks, key=lambda walk: not _ends_gently(walk, goal))
                yield first
                if self.uneven:
                    yield from self._with_footsteps_to_spare(leg, footsteps, goal)
                yield from others
        for leg in (near, _OTHER[near]):
            for shuffle in _SHUFFLES:
                swing = round(shuffle.swing * self.swing_ticks)
                double = max(1, round(shuffle.double * self.double_ticks))
                yield self._walk(leg, footsteps + shuffle.more_footsteps, swing, double)

    def _with_footsteps_to_spare(self, leg: str, footsteps: int, goal: State) -> Iterator[Phases]:
        swing = math.ceil(self.swing_ticks / 2)
        double = math.ceil(self.double_ticks / 2)
        for factor in _SPARE:
            count = round(factor * footsteps)
            walks = [self._walk(leg, each, swing, double) for each in (count, count + 1)]
            yield next(walk for walk in walks if _ends_gently(walk, goal))

    def _in_motion(self, start: State, goal: State, distance: float) -> Iterator[Phases]:
        footsteps = round(abs(distance) / self.stride)
        if footsteps >= _FEWEST_STEADY:
            for catch in _CATCHES:
                phases = self._catch(start, catch, catch.footsteps // 2)
                self._step_on(phases, footsteps, self.swing_ticks, self.double_ticks)
                yield self._ending(phases, goal, self.swing_ticks, self.double_ticks)
        coasting = abs(start["vx"]) * self.fall_time
        if not coasting <= _LONGEST_COAST * self.stride:
            raise PwmpcError(f"no walk catches a speed of {start['vx']:g} m/s")
        if abs(distance) + coasting < _NEARLY_THERE * self.stride:
            phases = self._catch(start, _ADJUSTMENT, _ADJUSTMENT.footsteps)
            yield self._ending(phases, goal, self._ticks(_ADJUSTMENT.swing), phases[-1][1])
        # A quick footstep covers about half a stride, and a catch has some to spare.
        more = max(0, round(2 * abs(distance) / self.stride) - 3)
        # Each footstep takes about as much energy out, so a fast walker needs more of them.
        more += round((coasting / self.stride) ** 2)
        for other_leg in (False, True):
            for catch in _CATCHES:
                phases = self._catch(start, catch, catch.footsteps + more, other_leg)
                yield self._ending(phases, goal, self._ticks(catch.swing), phases[-1][1])

    def _walk(self, leg: str, footsteps: int, swing: int, double: int) -> Phases:
        """Return a walk from rest to rest, which first stands on `leg`."""
        rest = ("double", max(1, double // 2))
        phases = [rest, (leg, max(swing, self.shortest_swing)), ("double", double)]
        self._step_on(phases, footsteps - 1, swing, double)
        return [*phases[:-1], rest]

    def _catch(
        self, start: State, catch: _Catch, footsteps: int, other_leg: bool = False
    ) -> Phases:
        """Return the rest of the present phase, and quick footsteps after it."""
        mode = self._mode(start)
        swing = max(self._ticks(catch.swing), self.shortest_swing)
        double = self._ticks(catch.double)
        wait = round(catch.wait * self.fall_time / self.period)
        # A rigid pendulum comes to rest over a foot at the capture point.
        capture_point = start["px"] + start["vx"] * self.fall_time
        if mode == "double":
            leg = _nearer_leg(start, capture_point)
            leg = _OTHER[leg] if other_leg else leg
            phases = [("double", 1 + wait), (leg, swing), ("double", double)]
        else:
            way = abs(capture_point - start[_FOOT[_OTHER[mode]]])
            soonest = min(math.ceil(way / self.swing_speed / self.period), swing)
            phases = [(mode, max(1, soonest) + wait), ("double", double)]
        self._step_on(phases, footsteps - 1, swing, double)
        return phases

    def _step_on(self, phases: Phases, footsteps: int, swing: int, double: int) -> None:
        """Add footsteps to `phases`, which end with a swing and a double support."""
        for _ in range(footsteps):
            leg = _OTHER[phases[-2][0]]
            phases += [(leg, max(swing, self.shortest_swing)), ("double", double)]

    def _ending(self, phases: Phases, goal: State, swing: int, double: int) -> Phases:
        if not _ends_gently(phases, goal):
            self._step_on(phases, 1, swing, double)
        return phases

    def _mode(self, state: State) -> str:
        if max(state["zy_l"], state["zy_r"]) <= self.landing_height:
            return "double"
        return "left" if state["zy_l"] < state["zy_r"] else "right"

    def _ticks(self, fall_times: float) -> int:
        return max(1, round(fall_times * self.fall_time / self.period))


def over_its_feet(goal: State) -> State:
    """Return `goal` with its `px` as near as can be between its feet, if it places both.

    The feet then say where a walk ends, however loosely the goal holds the mass.
    """
    if not {"zx_l", "zx_r"} <= goal.keys():
        return goal
    rear, front = sorted((goal["zx_l"], goal["zx_r"]))
    return {**goal, "px": min(max(goal.get("px", rear), rear), front)}


def _ends_gently(phases: Phases, goal: State) -> bool:
    """Return whether the last swing is the far foot's, while the near one carries the mass."""
    known = {"px", "zx_l", "zx_r"} <= goal.keys()
    return phases[-2][0] == (_nearer_leg(goal, goal["px"]) if known else "right")


def _nearer_leg(state: State, place: float) -> str:
    return "left" if abs(state["zx_l"] - place) < abs(state["zx_r"] - place) else "right"


def _distinct(schedules: Iterator[Phases]) -> Iterator[Phases]:
    seen: list[Phases] = []
    for schedule in schedules:
        if schedule not in seen:
            seen.append(schedule)
            yield schedule
