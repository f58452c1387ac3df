"""An adaptive extended Kalman filter over a model's state, its uncertain quantities and its lag."""

import math
from itertools import accumulate, pairwise
from operator import itemgetter

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation import equations
from pwmpc_ros.estimation.prediction import Estimate
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.model.model import Model


class Kalman:
    """Corrects predictions by readings, and learns how wrong the model is from the corrections.

    It learns that apart for each passage: each mode, and each change from one mode to another.

    Attributes:
        estimate: As of the last reading.
        expected: The state that was predicted for that reading.
        surprise: Its largest innovation, in standard deviations.
    """

    estimate: Estimate

    def __init__(self, model: Model, settings: FilterSettings, compiled: bool) -> None:
        nx = model.nx
        lags = equations.lag_count(model)
        size = nx + len(model.nominal) + lags
        self._nx = nx
        self._size = size
        self._settings = settings
        self._correct = equations.correction(nx, size, lags, settings, compiled)
        lengths = (0, size, size * size, 3 * nx, 2 * nx, size, nx)
        self._split = itemgetter(*(slice(*ends) for ends in pairwise(accumulate(lengths))))
        self._spreads = np.append(model.spread, [settings.lag_spread] * lags)
        reach = settings.trusted_spreads * model.spread
        least = np.append(model.nominal - reach, [0.0] * lags)
        greatest = np.append(model.nominal + reach, [settings.longest_lag] * lags)
        self._limits = np.concatenate([self._spreads, least, greatest])
        self._no_errors = np.zeros(3 * nx)
        self._no_variance = np.zeros(size)
        self._errors: dict[tuple[int, int, bool], Array] = {}
        self._scores = np.zeros(2 * nx)
        self._step_variances: dict[int, Array] = {}
        self._last_reading: tuple[Array, Array] | None = None
        self._last_step: tuple[int, Array] | None = None
        self.expected = np.zeros(nx)
        self.surprise = 0.0

    def start(self, estimate: Estimate, noise: Array) -> None:
        """Begin at the mean of `estimate`, as unsure of it as of one reading and stated values."""
        self._errors.clear()
        self._step_variances.clear()
        self._last_step = None
        self._scores = np.zeros(2 * self._nx)
        covariance = np.diag(np.concatenate([noise, self._spreads]) ** 2).ravel()
        self.estimate = estimate._replace(covariance=covariance)

    def restart(self, reading: Array, noise: Array, mode: int | None) -> None:
        """Take the state from one reading, and keep what is known of the rest."""
        known = self.estimate
        variances = np.concatenate([noise**2, self._variances(known)[self._nx :]])
        mean = np.concatenate([reading, known.mean[self._nx :]])
        self.estimate = known._replace(mean=mean, covariance=np.diag(variances).ravel(), mode=mode)

    def correct(
        self, predicted: Estimate, reading: Array, noise: Array, mode: int, periods: float
    ) -> bool:
        """Take in a `reading` made in `mode`, `periods` after the last.

        Return False, and leave the estimate as it was, if the reading is too far off or the model
        has no answer. The new estimate's mode is that of the prediction.
        """
        known = self.estimate
        left, before = self._origin(mode)
        passage = (left, mode, predicted.crossed)
        switched = predicted.crossed or mode != left
        self._last_step = (mode, known.mean[: self._nx])
        self.expected = predicted.mean[: self._nx]
        results = self._correct(
            predicted.mean,
            predicted.covariance,
            reading,
            noise,
            before,
            periods,
            self._settings.switch_error if switched else self._settings.step_error,
            self._limits,
            self._errors.get(passage, self._no_errors),
            self._scores,
        )
        self.surprise = results.item(-1)
        if not math.isfinite(self.surprise):
            self.surprise = math.inf
            self._last_reading = None
            return False
        mean, covariance, errors, scores, step, variances = self._split(results)
        self._errors[passage] = errors
        self._last_reading = (reading, variances)
        if self.surprise > self._settings.restart:
            return False
        self._scores = scores
        if not switched:
            self._step_variances[mode] = step
        _, _, motors, step_mode, choice, _ = predicted
        self.estimate = Estimate(mean, covariance, motors, step_mode, choice)
        return True

    def evidence_for(self, change: Array) -> float:
        """Return the log of how much likelier the last reading was, with the prediction changed so.

        A state whose reading was set to the prediction says nothing.
        """
        if self._last_reading is None:
            return 0.0
        reading, variances = self._last_reading
        innovation = reading - self.expected
        gains = (innovation**2 - (innovation - change) ** 2) / variances
        return float(gains[innovation != 0].sum()) / 2

    def spreads(self, estimate: Estimate, mode: int, periods: float) -> Array:
        """Return the standard deviations of a mean, with the model's error over `periods`."""
        step = self._step_variances.get(mode, self._no_variance)
        return np.sqrt(self._variances(estimate) + periods * step)

    def _origin(self, mode: int) -> tuple[int, Array]:
        """Return the mode and the state that the plant has come from, to be sensed in `mode`.

        A switch that comes after the model's ends a motion which the model made a reading earlier.
        """
        known = self.estimate
        assert known.mode is not None
        if self._last_step and self._last_step[0] != mode == known.mode:
            return self._last_step
        return known.mode, known.mean[: self._nx]

    def _variances(self, estimate: Estimate) -> Array:
        assert estimate.covariance is not None
        return estimate.covariance[:: self._size + 1]
