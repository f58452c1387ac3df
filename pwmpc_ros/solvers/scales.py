"""Finds the natural size of each variable, each row and the cost.

Every rule here commutes with a change of units: measure a state in millimetres, and its scale is
a thousand times as large. The solvers state all their constants in these scales, so they do the
same in any units. A scale need only be right to within a factor of ten or so.
"""

from typing import TYPE_CHECKING, NamedTuple

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction

if TYPE_CHECKING:
    from pwmpc_ros.solvers.stages import Stages

_SCALES_IN_AN_EXTENT = 5
"""An extent is how far a variable may range. A plan's usual correction is a part of that."""

_STEPS_IN_AN_EXTENT = 20
"""In how many steps at full speed a state is taken to cross its extent."""

_LOOSE = 100
"""Bounds that are this many times wider than the way to the goal say nothing of the size."""

_MINOR = 0.01
"""A way to the goal that costs less than this share of the dearest says nothing of the size."""

_SAMPLES = 7
_ROUNDING = 1e-9


class Scales(NamedTuple):
    """Positive sizes, each in its own units.

    Attributes:
        cost: How much a step's cost changes when one variable leaves the goal by its scale.
        variables: Of `[x, u]`.
        rows: `(modes, rows)`: how much each row changes when one variable moves by its scale.
        coupling: `(states, states)`: the usual size of `d next[i] / d state[j]`, for `i != j`.
    """

    cost: float
    variables: Array
    rows: Array
    coupling: Array


def find_scales(stages: "Stages") -> Scales:
    """Return the scales that the bounds, the task and the model's derivatives suggest."""
    with np.errstate(all="ignore"):
        probe = _Probe(stages)
        extents = _extents(stages, probe)
        variables = extents / _SCALES_IN_AN_EXTENT
        return Scales(
            cost=probe.cost_change(variables),
            variables=variables,
            rows=probe.row_changes(variables),
            coupling=probe.coupling(extents)[: stages.nx, : stages.nx],
        )


def _extents(stages: "Stages", probe: "_Probe") -> Array:
    """Return how far each variable ranges: by its bounds, its travel, or what it is coupled to."""
    travel = probe.telling_travel()
    half_range = (stages.upper - stages.lower) / 2
    bounded = np.isfinite(half_range) & (half_range > 0)
    extents = np.where(bounded, np.minimum(half_range, _LOOSE * travel), travel)

    while not np.isfinite(extents).all():
        coupling = probe.coupling(extents)
        inferred = np.minimum(_reach(coupling, extents), _room(coupling, extents))
        unknown = np.isinf(extents)
        if np.isinf(inferred[unknown]).all():  # Nothing ties these to the rest.
            first = int(np.argmax(unknown))
            inferred[first] = probe.lone_extent(first, extents)
        extents[unknown] = inferred[unknown]

    coupling = probe.coupling(extents)
    for _ in range(2):
        extents = np.minimum(extents, 2 * _room(coupling, extents))
    return np.where(bounded, extents, np.minimum(extents, _reach(coupling, extents)))


def _reach(coupling: Array, extents: Array) -> Array:
    """Return how far the variables of known extent can drive each one; infinite if none does."""
    step = (coupling * np.where(np.isfinite(extents), extents, 0.0)).max(axis=1)
    return np.where(step > 0, _STEPS_IN_AN_EXTENT * step, np.inf)


def _room(coupling: Array, extents: Array) -> Array:
    """Return the value of each variable that moves some state by its extent in one step."""
    room: Array = (extents[:, None] / coupling).min(axis=0)
    return room


class _Probe:
    """Evaluates the model at points around the line from the start to the goal."""

    def __init__(self, stages: "Stages") -> None:
        self._stages = stages
        idle = np.zeros(stages.nu).clip(stages.lower[stages.nx :], stages.upper[stages.nx :])
        self.start = np.concatenate([stages.start, idle])
        goal = np.where(np.isnan(stages.goal), stages.start, stages.goal)
        self.end = np.concatenate([goal, idle])
        variables = ca.vertcat(stages.x, stages.u)
        self._cost = ArrayFunction([variables, stages.p], stages.cost)
        self._jacobians = [
            ArrayFunction(
                [variables, stages.p],
                ca.jacobian(ca.vertcat(step, stages.all_rows(mode)), variables),
            )
            for mode, step in enumerate(stages.steps)
        ]
        self._directions = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(self.start)))

    def telling_travel(self) -> Array:
        """Return each way from the start to the goal; infinite if the cost shows it is minor."""
        travel = abs(self.end - self.start)
        travel[travel <= _ROUNDING * (abs(self.start) + abs(self.end))] = 0
        costs = np.array([self._cost_change(index, way) for index, way in enumerate(travel)])
        return np.where((travel > 0) & (costs >= _MINOR * costs.max()), travel, np.inf)

    def coupling(self, extents: Array) -> Array:
        """Return the usual size of `d next[i] / d variable[j]`, with zeros on the diagonal."""
        nx = self._stages.nx
        spread = np.where(np.isfinite(extents), extents, 0.0) / (2 * _SCALES_IN_AN_EXTENT)
        samples = self._samples(spread)[:, :, :nx].reshape(-1, nx, len(extents))
        coupling = np.zeros((len(extents), len(extents)))
        coupling[:nx] = _usual(samples)
        np.fill_diagonal(coupling, 0.0)
        return coupling

    def row_changes(self, scales: Array) -> Array:
        """Return the usual largest change in each row when one free variable moves by its scale."""
        stages = self._stages
        changes = (self._samples(scales / 2)[:, :, stages.nx :] * scales)[..., stages.free]
        usual = _usual(changes.max(axis=-1))
        return np.where(usual > 0, usual, 1.0)

    def cost_change(self, scales: Array) -> float:
        """Return the largest change in the cost when one free variable moves by its scale."""
        changes = [self._cost_change(index, scales[index]) for index in self._stages.free]
        return max(changes) or 1.0

    def lone_extent(self, index: int, extents: Array) -> float:
        """Return an extent at which a variable costs about as much as those that are known."""
        known = np.flatnonzero(np.isfinite(extents)).tolist()
        others = max((self._cost_change(i, extents[i]) for i in known), default=0.0)
        size = abs(self.start[index]) or float(_SCALES_IN_AN_EXTENT)
        own = self._cost_change(index, size)
        return float(size * (others / own) ** 0.5 if own and others else size)

    def _cost_change(self, index: int, distance: float) -> float:
        parameters = self._stages.parameters
        offset = np.zeros(len(self.end))
        offset[index] = distance
        costs = [self._cost(self.end + side * offset, parameters)[0] for side in (0, -1, 1)]
        changes = abs(np.array(costs[1:]) - costs[0])
        return float(changes[np.isfinite(changes)].max(initial=0.0))

    def _samples(self, spread: Array) -> Array:
        """Return the sizes of the Jacobians, by point and mode."""
        stages = self._stages
        points = np.linspace(self.start, self.end, _SAMPLES) + spread * self._directions
        points = points.clip(stages.lower, stages.upper)
        sizes = abs(np.array([[f(x, stages.parameters) for f in self._jacobians] for x in points]))
        return np.asarray(sizes, float).reshape(len(points), len(self._jacobians), -1, len(spread))


def _usual(samples: Array) -> Array:
    """Return the median, along the first axis, of what is positive and finite; or else 0."""
    usable = np.isfinite(samples) & (samples > 0)
    ordered = np.sort(np.where(usable, samples, np.inf), axis=0)
    middle = np.maximum(usable.sum(axis=0, keepdims=True) - 1, 0) // 2
    median = np.take_along_axis(ordered, middle, axis=0)[0]
    return np.where(np.isfinite(median), median, 0.0)
