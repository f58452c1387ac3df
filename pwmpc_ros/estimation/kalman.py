"""An adaptive extended Kalman filter over a model's state, its uncertain quantities and its lag."""

import math
from itertools import accumulate, pairwise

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
        surprise: That reading's largest innovation, in standard deviations.
        variances: The variance that was expected of each of its innovations.
    """

    estimate: Estimate

    def __init__(self, model: Model, settings: FilterSettings) -> None:
        self._nx = nx = model.nx
        self._size = size = nx + len(model.nominal) + 1
        self._settings = settings
        self._correct = equations.correction(nx, size, settings)
        lengths = (0, size, size * size, 3 * nx, 2 * nx, nx, nx)
        self._results = [slice(*ends) for ends in pairwise(accumulate(lengths))]
        self._spreads = np.append(model.spread, settings.lag_spread)
        reach = settings.trusted_spreads * model.spread
        least = np.append(model.nominal - reach, 0.0)
        greatest = np.append(model.nominal + reach, settings.longest_lag)
        self._limits = np.concatenate([self._spreads, least, greatest])
        self._no_errors = np.zeros(3 * nx)
        self._errors: dict[tuple[int, int, bool], Array] = {}
        self._scores = np.zeros(2 * nx)
        self._step_variances: dict[int, Array] = {}
        self.surprise = 0.0
        self.variances = np.zeros(nx)

    def start(self, exact: Estimate, noise: Array) -> None:
        """Begin at an estimate that has no covariance, and forget all that was learned."""
        self._errors.clear()
        self._step_variances.clear()
        self._scores = np.zeros(2 * self._nx)
        covariance = np.diag(np.concatenate([noise, self._spreads]) ** 2).ravel()
        self.estimate = exact._replace(covariance=covariance)

    def restart(self, reading: Array, noise: Array, mode: int) -> None:
        """Take the state from one reading, and keep what is known of the rest."""
        known = self.estimate
        variances = np.concatenate([noise**2, self._variances(known)[self._nx :]])
        mean = np.concatenate([reading, known.mean[self._nx :]])
        self.estimate = known._replace(mean=mean, covariance=np.diag(variances).ravel(), mode=mode)

    def correct(
        self, predicted: Estimate, reading: Array, noise: Array, mode: int, periods: float
    ) -> bool:
        """Take in a `reading` made in `mode`, `periods` after the last.

        Return False, and leave the estimate as it was, if the reading is a glitch or the model has
        no answer. The new estimate's mode is that of the prediction.
        """
        known = self.estimate
        assert known.mode is not None
        passage = (known.mode, mode, predicted.crossed)
        switched = predicted.crossed or mode != known.mode
        results = self._correct(
            predicted.mean,
            predicted.covariance,
            reading,
            noise,
            known.mean[: self._nx],
            periods,
            self._settings.switch_error if switched else self._settings.step_error,
            self._limits,
            self._errors.get(passage, self._no_errors),
            self._scores,
        )
        if not math.isfinite(results.sum()):
            self.surprise = math.inf
            return False
        mean, covariance, errors, scores, step, self.variances = [results[r] for r in self._results]
        self._errors[passage] = errors
        self.surprise = results[-1]
        if self.surprise > self._settings.glitch:
            return False
        self._scores = scores
        if not switched:
            self._step_variances[mode] = step
        self.estimate = Estimate(
            mean, covariance, predicted.motors, predicted.mode, predicted.choice
        )
        return True

    def spreads(self, estimate: Estimate, mode: int, periods: float) -> Array:
        """Return the standard deviations of a mean, with the model's error over `periods`."""
        variances = np.maximum(self._variances(estimate), 0.0)
        if mode in self._step_variances:
            variances[: self._nx] += periods * self._step_variances[mode]
        return np.sqrt(variances)

    def _variances(self, estimate: Estimate) -> Array:
        assert estimate.covariance is not None
        return estimate.covariance[:: self._size + 1]
