"""The ground under the walker: steps, slopes, gaps and stepping stones.

Plans see the ground as a smooth *profile* h(x), and the feet's heights `zy_l` and `zy_r` count
from it. Lift-off and touchdown are then the same as on flat ground, wherever a foot lands, so the
heights stay steered and each fixed sequence of modes stays smooth. The profile bridges each gap,
and climbs each step by a ramp on its low side, so a foot that follows it never stubs a riser. A
loaded foot must keep off those stretches. Everywhere else the profile is the true ground.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.system import Expression

MAX_FEATURES = 100
"""The most steps, gaps and changes of slope. Each one adds terms to the model's equations."""

_BEND = 0.02
"""The profile rounds a change of slope over this distance to each side [m]."""

_TREND = 0.4
"""The trend rounds each step and each change of slope over this distance to each side [m]."""

_BLEND = 0.005
"""The distances to two hazards blend into each other when they differ by about this much [m]."""


class Step(NamedTuple):
    """At `x` the ground rises by `rise`, which may be negative."""

    x: float
    rise: float


class Bend(NamedTuple):
    """At `x` the ground's slope grows by `change`."""

    x: float
    change: float


class Span(NamedTuple):
    """The stretch from `start` to `end`."""

    start: float
    end: float


@dataclass(frozen=True)
class Terrain:
    """Ground that is level at height 0 before its first feature. Lengths are in metres.

    Attributes:
        edge_margin: How far a planned foothold keeps from the edge of a step or a gap.
    """

    steps: tuple[Step, ...] = ()
    bends: tuple[Bend, ...] = ()
    gaps: tuple[Span, ...] = ()
    edge_margin: float = 0.0

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Terrain":
        """Return the terrain whose `dataclasses.asdict` a stored file holds."""
        try:
            steps, bends, gaps = (
                np.array(fields[name], float).reshape(-1, 2) for name in ("steps", "bends", "gaps")
            )
            edge_margin = float(fields["edge_margin"])
        except (KeyError, TypeError, ValueError):
            raise PwmpcError("the stored terrain is damaged") from None
        numbers = np.vstack([steps, bends, gaps])
        sized = len(numbers) <= MAX_FEATURES and steps[:, 1].all()
        if not (sized and np.isfinite(numbers).all() and 0 <= edge_margin < math.inf):
            raise PwmpcError("the stored terrain is damaged")
        return cls(
            tuple(map(Step._make, steps.tolist())),
            tuple(map(Bend._make, bends.tolist())),
            tuple(map(Span._make, gaps.tolist())),
            edge_margin,
        )

    @property
    def flat(self) -> bool:
        """Whether it has no features."""
        return not (self.steps or self.bends or self.gaps)

    def ground(self, x: float) -> float:
        """Return the true height of the ground at `x`: minus infinity in a gap."""
        return -math.inf if any(gap.start < x < gap.end for gap in self.gaps) else self._level(x)

    def profile(self, x: Expression) -> Expression:
        """Return the height that a foot at `x` counts from. `x` may be an array or a symbol."""
        height = sum(bend.change * _hinge(x - bend.x, _BEND) for bend in self.bends)
        return height + sum(step.rise * _rise(x, self._ramp(step)) for step in self.steps)

    def trend(self, x: Expression) -> Expression:
        """Return the ground's height smoothed over about a footstep, which the mass follows."""
        height = sum(bend.change * _hinge(x - bend.x, _TREND) for bend in self.bends)
        spans = [Span(step.x - _TREND, step.x + _TREND) for step in self.steps]
        return height + sum(s.rise * _rise(x, o) for s, o in zip(self.steps, spans, strict=True))

    def in_world(self, states: ArrayLike) -> Array:
        """Return a copy of a state, or of a table of states, with the feet's heights from z = 0."""
        return self._shifted(states, 1.0)

    def from_world(self, states: ArrayLike) -> Array:
        """Return the inverse of `in_world`."""
        return self._shifted(states, -1.0)

    @cached_property
    def hazards(self) -> list[Span]:
        """The stretches on which no foot may be planned to stand, apart and in order."""
        margin = self.edge_margin
        spans = [Span(gap.start - margin, gap.end + margin) for gap in self.gaps]
        for step in self.steps:
            ramp = self._ramp(step)
            spans.append(Span(min(ramp.start, step.x - margin), max(ramp.end, step.x + margin)))
        merged: list[Span] = []
        for span in sorted(spans):
            if merged and span.start <= merged[-1].end:
                merged[-1] = Span(merged[-1].start, max(merged[-1].end, span.end))
            else:
                merged.append(span)
        return merged

    def foothold_constraints(self, x: Expression) -> list[Expression]:
        """Return the constraint that keeps a loaded foot at `x` off the hazards, if there are any.

        Its value is the depth into the nearest hazard, in metres, rounded where two are as near.
        """
        depths = [
            (span.end - span.start) / 2 + _BLEND - _smooth_abs(x - (span.start + span.end) / 2)
            for span in self.hazards
        ]
        if not depths:
            return []
        return [reduce(lambda a, b: (a + b + _smooth_abs(a - b)) / 2, depths) <= 0]

    def nearest_foothold(self, x: float, room: float = 0.0) -> float:
        """Return the place nearest to `x` that is `room` clear of the hazards, or most clear."""
        ends = [-math.inf, *(end for span in self.hazards for end in span), math.inf]
        places = []
        for start, end in zip(ends[::2], ends[1::2], strict=True):
            inset = min(room, (end - start) / 2)
            places.append(min(max(x, start + inset), end - inset))
        return min(places, key=lambda place: abs(place - x))

    def outline(self, start: float, end: float) -> Iterator[list[tuple[float, float]]]:
        """Yield the top of each solid piece of ground from `start` to `end`, as points (x, z)."""
        corners = {feature[0] for feature in (*self.steps, *self.bends)}
        corners.update(edge for gap in self.gaps for edge in gap)
        places = [start, *sorted(x for x in corners if start < x < end), end]
        points: list[tuple[float, float]] = []
        for left, right in pairwise(places):
            middle = (left + right) / 2
            if math.isfinite(self.ground(middle)):
                slope = sum(bend.change for bend in self.bends if bend.x < middle)
                for x in (left, right):
                    points.append((x, self._level(middle) + slope * (x - middle)))
            elif points:
                yield points
                points = []
        if points:
            yield points

    def height_range(self) -> tuple[float, float]:
        """Return the heights of the lowest and of the highest ground."""
        heights = [0.0, *(self._level(feature[0]) for feature in (*self.steps, *self.bends))]
        return min(heights), max(heights)

    def _shifted(self, states: ArrayLike, sign: float) -> Array:
        shifted = np.array(states, dtype=float)
        if not self.flat:
            with np.errstate(invalid="ignore", over="ignore"):
                shifted[..., 6:8] += sign * self.profile(shifted[..., 4:6])
        return shifted

    def _level(self, x: float) -> float:
        sloped = sum(bend.change * max(x - bend.x, 0.0) for bend in self.bends)
        return sloped + sum(step.rise for step in self.steps if step.x <= x)

    def _ramp(self, step: Step) -> Span:
        """Return where the profile passes from one tread to the next: as long as it is high."""
        length = max(abs(step.rise), self.edge_margin)
        return Span(step.x - length, step.x) if step.rise > 0 else Span(step.x, step.x + length)


FLAT = Terrain()


def terrain_of(owner: Any) -> Terrain:
    """Return the terrain of a walker's `Model` or `System`."""
    return owner.extension.scenery or FLAT


def _clip(value: Expression, low: float, high: float) -> Expression:
    if isinstance(value, ca.SX):
        return ca.fmin(ca.fmax(value, low), high)
    if isinstance(value, float):
        return min(max(value, low), high)
    return np.minimum(np.maximum(value, low), high)


def _rise(x: Expression, span: Span) -> Expression:
    """Return the quintic that rises from 0 to 1 over `span`, with two continuous derivatives."""
    t = _clip((x - span.start) / (span.end - span.start), 0.0, 1.0)
    return t**3 * (10 + t * (6 * t - 15))


def _hinge(x: Expression, radius: float) -> Expression:
    """Return max(x, 0), with a parabola in place of its corner."""
    inside = _clip(x, -radius, radius)
    return (inside + radius) ** 2 / (4 * radius) + _clip(x - radius, 0.0, math.inf)


def _smooth_abs(value: Expression) -> Expression:
    return (value**2 + _BLEND**2) ** 0.5
