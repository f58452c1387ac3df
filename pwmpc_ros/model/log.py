"""The record of one episode: what a controller saw, and what it sent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.model.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Log:
    """`n` measured states. Unlike a trajectory, it need not follow the model or be complete.

    Attributes:
        times: Shape `(n,)`: when each state was measured, in seconds. A lost state is a gap.
        states: Shape `(n, states)`: NaN where a state was not read.
        inputs: Shape `(n, inputs)`: the command that answered each state; NaN if none did.
        modes: Shape `(n,)`, int32: the mode that the plant reported, or `UNSENSED`.
        outcome: How the episode ended, in words, if that is known.
        readings: Under each name, shape `(n,)`: the derived sensors, the signals, and what else the
            plant recorded, such as joint angles.
    """

    times: Array
    states: Array
    inputs: Array
    modes: IntArray
    outcome: str = ""
    readings: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, trajectory: Trajectory, period: float, outcome: str = "") -> "Log":
        """Return the log that follows `trajectory` from time 0, with no gap."""
        inputs = np.vstack([trajectory.inputs, np.full(trajectory.inputs.shape[1], np.nan)])
        times = period * np.arange(len(inputs), dtype=np.float64)
        return cls(times, trajectory.states, inputs, trajectory.modes, outcome)

    def trajectory(self) -> Trajectory:
        """Return the rows as they are, one step each, whatever the gaps between them."""
        return Trajectory(self.states, self.inputs[:-1], self.modes)

    def rows(self, index: Any) -> "Log":
        """Return the log of the rows that `index` picks."""
        readings = {name: values[index] for name, values in self.readings.items()}
        columns = (self.times, self.states, self.inputs, self.modes)
        times, states, inputs, modes = (column[index] for column in columns)
        return Log(times, states, inputs, modes, self.outcome, readings)

    def channels(self, model: Model) -> Array:
        """Return a row of `Sensors.channels` for each time: NaN where one was not read."""
        return np.column_stack([self.states, self._columns(model.sensors.derived_names)])

    def signals(self, model: Model) -> Array:
        """Return a row of the signals for each time. Each is as usual until it is first given."""
        return kept_until_replaced(self._columns(model.signal_names), model.stated[model.signals])

    def _columns(self, names: Sequence[str]) -> Array:
        absent = np.full(len(self.times), np.nan)
        columns = [self.readings.get(name, absent) for name in names]
        return np.reshape(columns, (len(names), len(self.times))).T


def kept_until_replaced(table: Array, first: Array) -> Array:
    """Return `table` with each NaN replaced by the last number above it, or else by `first`."""
    table = np.vstack([first, table])
    rows = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
    return np.take_along_axis(table, np.maximum.accumulate(rows, axis=0), axis=0)[1:]


def further_names(model: Model) -> list[str]:
    """Return the names under which a log of `model` has its `further_readings`."""
    return [*model.sensors.derived_names, *model.signal_names]


def further_readings(observation: Observation, signals: Array) -> Array:
    """Return what a log keeps of a moment besides its state."""
    derived = observation.derived
    return signals if derived is None else np.concatenate([derived, signals])
