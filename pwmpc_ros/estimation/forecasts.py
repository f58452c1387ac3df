"""The values of the measured signals, now and as far as they are forecast."""

import math
from collections.abc import Mapping

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.model import Model


class Forecasts:
    """Keeps the signals of `model` at their present values.

    A forecast has one value for each period, and its last value stays until another is given.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._given: dict[int, tuple[float, Array]] = {}

    def forget(self) -> None:
        """Go back to the usual values."""
        self._given.clear()
        self._set(0.0)

    def hear(self, signals: Mapping[int, Array] | None, given_at: float, now: float) -> None:
        """Take any `signals`, whose first values are for the time `given_at`."""
        for index, values in (signals or {}).items():
            self._given[index] = (given_at, values)
        if self._given:
            self._set(now)

    def ahead(self, time: float) -> Array:
        """Return a row of the signals for each period from `time`, until the last change."""
        model = self._model
        left = {}
        for index, (given_at, values) in self._given.items():
            passed = math.floor((time - given_at) / model.period + 0.5)
            left[index] = values[min(max(passed, 0), len(values) - 1) :]
        rows = np.tile(model.stated[model.signals], (max(map(len, left.values()), default=1), 1))
        for index, values in left.items():
            rows[:, index] = values[-1]
            rows[: len(values), index] = values
        return rows

    def _set(self, time: float) -> None:
        if self._model.signal_names:
            self._model.nominal = self._model.with_signals(self.ahead(time)[0])
