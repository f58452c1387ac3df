"""Lays a log of any rate out as nodes that are at most one period apart."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.estimation.timeline import LONGEST_DELAY, LONGEST_GAP
from pwmpc_ros.model.log import Log, kept_until_replaced
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import UNSENSED
from pwmpc_ros.model.trajectory import MAX_STEPS

SPARSEST = 10
"""The most periods that a log's rows may usually be apart."""

SAME_TIME = 0.001
"""Rows that are fewer periods apart than this are of one time."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """The times at which the state is to be found. Each array has a row for each.

    Attributes:
        periods: The time from its log's first row.
        channels: What was read there, or NaN.
        inputs, signals: Those that act until the next node.
        sensed: The mode that was sensed, or `UNSENSED`.
    """

    periods: Array
    channels: Array
    inputs: Array
    signals: Array
    sensed: IntArray

    @classmethod
    def joined(cls, parts: list["Nodes"]) -> "Nodes":
        """Return the nodes of several logs, one log after another."""
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @property
    def linked(self) -> NDArray[np.bool_]:
        """For each node but the last, whether the next is of the same log."""
        return self.periods[1:] > 0

    @property
    def fractions(self) -> Array:
        """The periods from each node to the next. It is 1 where they are not linked."""
        return np.where(self.linked, np.diff(self.periods), 1.0)


def nodes_of(model: Model, log: Log, *, on_ticks: bool = False) -> Nodes:
    """Return the nodes of `log`. With `on_ticks`, each whole period from its first row is one.

    Discrete dynamics have no state between ticks, so faster rows are thinned out for them.

    Raises:
        InfeasibleError: With the reason, if the log is of no use.
    """
    require_numbers(model, log)
    if np.isnan(log.channels(model)).all():
        raise InfeasibleError("it has no reading of any sensor")
    if model.nu and np.isnan(log.inputs).all():
        raise InfeasibleError("it has no input")
    log = log.rows(np.argsort(log.times, kind="stable"))
    rows = _periods(model, log.times)
    is_first = np.diff(np.round(rows / SAME_TIME), prepend=-1.0) > 0
    distinct = rows[is_first]
    places = np.cumsum(is_first) - 1
    if len(distinct) < 2:
        raise InfeasibleError("it is cut short: it has no step")
    if not model.continuous and np.median(np.diff(distinct)) < 0.9:
        periods = np.arange(np.floor(distinct[-1] + SAME_TIME) + 1)
        owners = _nearest(periods, distinct)
        owners[_nearest(distinct, periods)[owners] != np.arange(len(distinct))] = -1
    else:
        periods = _filled(_with_ticks(distinct) if on_ticks else distinct)
        owners = _nearest(periods, distinct)

    channels = np.full((len(periods), len(model.sensors.channels)), np.nan)
    sensed = np.full(len(periods), UNSENSED, np.int32)
    node_of = owners[places]
    read = log.channels(model)
    row, channel = np.nonzero(~np.isnan(read) & (node_of >= 0)[:, None])
    channels[node_of[row], channel] = read[row, channel]
    has_mode = (log.modes != UNSENSED) & (node_of >= 0)
    sensed[node_of[has_mode]] = np.array(model.source_mode)[log.modes[has_mode]]
    held = np.hstack([kept_until_replaced(log.inputs, model.idle), log.signals(model)])
    inputs, signals = np.hsplit(means_between(periods, distinct[places], held), [model.nu])
    return Nodes(periods, channels, inputs, signals, sensed)


def require_numbers(model: Model, log: Log) -> None:
    """Raise unless `log` is finite where it has values, and its time runs forwards.

    Only a row that reads some of the sensors may come late.
    """
    table = np.column_stack([log.times, log.channels(model), log.inputs, log.signals(model)])
    names = ("the time", *model.sensors.channels, *model.input_names, *model.signal_names)
    is_bad = np.isinf(table)
    is_bad[:, 0] |= np.isnan(log.times)
    for row, column in np.argwhere(is_bad)[:1]:
        what = "NaN" if np.isnan(table[row, column]) else "an infinite value"
        raise InfeasibleError(f"it holds {what}: {names[column]} at step {row}")
    periods_back = (np.maximum.accumulate(log.times) - log.times) / model.period
    allowed = LONGEST_DELAY if np.isnan(log.states).any() else 0
    for row in np.flatnonzero(periods_back > allowed)[:1]:
        raise InfeasibleError(f"its time runs backwards at step {row}")


def means_between(ends: Array, times: Array, values: Array) -> Array:
    """Return from each of `ends` to the next the mean of `values`, which are held from `times`."""
    rows = np.searchsorted(times, ends + SAME_TIME, side="right") - 1
    areas = np.cumsum(np.diff(times)[:, None] * values[:-1], axis=0)
    areas = np.vstack([np.zeros_like(values[:1]), areas])
    at_ends = areas[rows] + (ends - times[rows])[:, None] * values[rows]
    means = values[rows]
    (changing,) = np.nonzero(np.searchsorted(times, ends[1:] - SAME_TIME) - 1 > rows[:-1])
    means[changing] = (np.diff(at_ends, axis=0) / np.diff(ends)[:, None])[changing]
    return means


def _periods(model: Model, times: Array) -> Array:
    """Return the periods from the first row to each. A leap of the clock counts as a usual gap."""
    gaps = np.diff(times) / model.period
    usual = np.median(gaps[gaps > 0]) if gaps.any() else 1.0
    if not usual <= SPARSEST:
        raise InfeasibleError(
            f"its rows are {usual * model.period:.3g} s apart, which is over {SPARSEST} periods "
            f"of {model.period:g} s: is its time in seconds?"
        )
    gaps[gaps > max(LONGEST_DELAY, LONGEST_GAP * usual)] = usual
    periods: Array = np.cumsum([0.0, *gaps])
    if periods[-1] > MAX_STEPS:
        raise InfeasibleError(f"it lasts longer than the limit of {MAX_STEPS} steps")
    return periods


def _with_ticks(periods: Array) -> Array:
    ticks = np.arange(np.floor(periods[-1]) + 1)
    is_new = abs(periods[_nearest(periods, ticks)] - ticks) > SAME_TIME
    return np.union1d(periods, ticks[is_new])


def _filled(periods: Array) -> Array:
    """Return `periods` with each gap of well over a period cut into equal parts."""
    parts = np.ceil(np.diff(periods) - 0.45).clip(min=1)
    places = np.cumsum([0, *parts])
    return np.interp(np.arange(places[-1] + 1), places, periods)


def _nearest(grid: Array, points: Array) -> NDArray[np.intp]:
    """Return for each point the index of the nearest entry of `grid`, which rises."""
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, points)
