"""Estimates the noise of sensors that do not declare it."""

import numpy as np

from pwmpc_ros.arrays import Array

_MEDIAN_OF_CHANGE = 0.6745 * 6**0.5

FEWEST = 7
"""Until the median is of this many changes, one faulty reading can decide it."""

WARM_UP = 24
REFRESH = 4
"""After the first `WARM_UP` changes, the median is taken anew only once in this many."""

REVISION = 3.0
"""Within the first `WARM_UP` changes, an estimate that moves by this factor has been revised."""


class NoiseEstimate:
    """Tells a sensor's noise from the model's error by how fast each changes.

    The residual `d_k = y_k - f(y_(k-1))` of a reading against the model's step from the reading
    before is about `v_k - v_(k-1) + w_k`, with `v` the noise and `w` the model's error. That error
    changes little from step to step, so `d_k - d_(k-1)` is about `v_k - 2 v_(k-1) + v_(k-2)`, of
    variance `6 sigma^2`. The median of its size gives `sigma`, and ignores pushes and impacts.

    Attributes:
        spread: Each state's standard deviation `sigma`.
        revised: Whether the last residual showed the early estimates to be far off.
    """

    def __init__(self, states: int, window: int) -> None:
        self._changes = np.zeros((states, window))
        self.forget()

    def forget(self) -> None:
        """Begin again, with no residual."""
        states = len(self._changes)
        self._count = 0
        self._last: Array | None = None
        self._announced = np.zeros(states)
        self.spread = np.zeros(states)
        self.revised = False

    @property
    def rough(self) -> bool:
        """Whether there are residuals, but too few to filter by."""
        return self._last is not None and self._count < FEWEST

    def add(self, residual: Array) -> None:
        """Take the next residual `d`."""
        self.revised = False
        if self._last is not None:
            window = self._changes.shape[1]
            self._changes[:, self._count % window] = abs(residual - self._last)
            self._count += 1
            if self._count <= WARM_UP or self._count % REFRESH == 0:
                known = min(self._count, window)
                middle = (known - 1) // 2
                medians = np.partition(self._changes[:, :known], middle)[:, middle]
                self.spread = np.where(np.isfinite(medians), medians / _MEDIAN_OF_CHANGE, 0.0)
            if self._count <= WARM_UP:
                self._check_revision()
        self._last = residual

    def _check_revision(self) -> None:
        larger = np.maximum(self.spread, self._announced)
        smaller = np.minimum(self.spread, self._announced)
        self.revised = bool((larger > REVISION * smaller).any())
        if self.revised:
            self._announced = self.spread
