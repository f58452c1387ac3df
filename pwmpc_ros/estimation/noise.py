"""Estimates the noise of sensors that do not declare it."""

import math

import numpy as np

from pwmpc_ros.arrays import Array

_MEDIAN_OF_CHANGE = 0.6745 * 6**0.5

FEWEST = 7
"""Until the median is of this many changes, one faulty reading can decide it."""

WARM_UP = 24
REFRESH = 4
"""After the first `WARM_UP` changes, the median is taken anew only once in this many."""

REVISION = 3.0
"""Within the first `WARM_UP` changes, an estimate that grows by this factor has been revised."""


class NoiseEstimate:
    """Tells a sensor's noise from the model's error by how fast each changes.

    The residual `d_k` is how far a reading has moved since the one before, less the motion that
    the model gave it. It is about `v_k - v_(k-1) + w_k`, with `v` the noise and `w` the model's
    error. That error changes little from step to step, so `d_k - d_(k-1)` is about
    `v_k - 2 v_(k-1) + v_(k-2)`, of variance `6 sigma^2`. The median of its size gives `sigma`, and
    ignores pushes and impacts.

    A change in an estimate is no revision while that is `negligible` for its sensor.

    Attributes:
        spread: Each sensor's standard deviation `sigma`.
        revised: Whether the last residual showed the early estimates to be far too low.
    """

    def __init__(self, negligible: Array, window: int) -> None:
        self._negligible = negligible
        self._changes = np.zeros((len(negligible), window))
        self.forget()

    def forget(self) -> None:
        """Begin again, with no residual."""
        sensors = len(self._changes)
        self._changes[:] = np.inf
        self._counts = [0] * sensors
        self._calls = 0
        self._last = [math.nan] * sensors
        self._announced = self._negligible
        self.spread = np.zeros(sensors)
        self.revised = False

    @property
    def rough(self) -> list[bool]:
        """For each sensor, whether it has too few residuals to filter by."""
        return [count < FEWEST for count in self._counts]

    def add(self, residual: Array) -> None:
        """Take the next residual `d`, which is NaN for a sensor that gave no reading."""
        window = self._changes.shape[1]
        counts = self._counts
        is_early = False
        for sensor, value in enumerate(residual.tolist()):
            if value != value:
                continue
            change = abs(value - self._last[sensor])
            self._last[sensor] = value
            if change == change:
                self._changes[sensor, counts[sensor] % window] = change
                counts[sensor] += 1
                is_early = is_early or counts[sensor] <= WARM_UP
        self._calls += 1
        self.revised = False
        if is_early or self._calls % REFRESH == 0:
            self._take_medians()
        if is_early:
            self._check_revision()

    def _take_medians(self) -> None:
        window = self._changes.shape[1]
        rows = zip(np.sort(self._changes), self._counts, strict=True)
        medians = [row.item(max(min(count, window) - 1, 0) // 2) for row, count in rows]
        self.spread = np.array([each if each < math.inf else 0.0 for each in medians])
        self.spread /= _MEDIAN_OF_CHANGE

    def _check_revision(self) -> None:
        has_risen = (self.spread > REVISION * self._announced) & np.less_equal(
            self._counts, WARM_UP
        )
        self.revised = bool(has_risen.any())
        if self.revised:
            self._announced = np.maximum(self.spread, self._announced)
