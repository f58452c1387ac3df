"""An extended Kalman filter over the state, the further quantities and the motors' lags."""

import math
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation import equations
from pwmpc_ros.estimation.correction import CERTAIN, UNREAD, Layout, correction
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.model.model import Model


class Reading(NamedTuple):
    """What the filter is to take in.

    Attributes:
        values, noise: For each channel. A value is NaN if it was not read.
        resolution: How finely one reading tells each state, be it by the states that it moves.
        mode: The mode that was sensed; or None.
        periods: The time since the last reading.
    """

    values: Array
    noise: Array
    resolution: Array
    mode: int | None
    periods: float


class Trial(NamedTuple):
    """What would follow if a reading were taken in.

    Attributes:
        values, expected: The reading, with what was `expected` in each channel that was not read.
        passage: The modes that the plant came from and is in, and whether it crossed a guard.
        surprise: The largest innovation, in standard deviations. Infinite if there is no answer.
    """

    predicted: Estimate
    values: Array
    expected: Array
    passage: tuple[int, int, bool]
    results: Array
    surprise: float

    @property
    def switched(self) -> bool:
        """Whether the mode has changed, or a guard was crossed."""
        left, mode, crossed = self.passage
        return crossed or mode != left

    @property
    def variances(self) -> Array:
        """That of each channel's innovation."""
        return self.results[-1 - len(self.values) : -1]


class Kalman:
    """Corrects predictions by readings, and learns how wrong the model is from the corrections.

    It learns that apart for each passage: each mode, and each change from one mode to another.

    Attributes:
        estimate: As of the last reading.
        expected: What was predicted for each channel of that reading.
        surprise: Its largest innovation, in standard deviations.
    """

    estimate: Estimate

    def __init__(
        self, model: Model, predictor: Predictor, settings: FilterSettings, compiled: bool
    ) -> None:
        nx = model.nx
        ny = len(model.sensors.channels)
        lags = equations.lag_count(model)
        size = predictor.quantities.stop + lags
        layout = Layout(nx, size, ny, lags, range(nx, size)[model.offsets])
        self._model = model
        self._predictor = predictor
        self._layout = layout
        self._settings = settings
        self._correct = correction(layout, settings, compiled)
        lengths = (0, size, size * size, 3 * nx, layout.sums, size)
        self._split = itemgetter(*(slice(*ends) for ends in pairwise(accumulate(lengths))))
        self._spreads = np.append(model.spread[: model.offsets.stop], [settings.lag_spread] * lags)
        self._spreads[model.offsets] *= CERTAIN
        self._no_errors = np.zeros(3 * nx)
        self._no_variance = np.zeros(size)
        self._no_slopes = np.zeros(0)
        self._errors: dict[tuple[int, int, bool], Array] = {}
        self._step_variances: dict[int, Array] = {}
        self._last: Trial | None = None
        self.expected = np.zeros(ny)
        self.surprise = 0.0

    def start(self, estimate: Estimate, spread: Array) -> None:
        """Begin at the mean of `estimate`, with this `spread` of its state and the stated ones."""
        self._errors.clear()
        self._step_variances.clear()
        self._last_step: tuple[int, Array] | None = None
        self._sums = np.zeros(self._layout.sums)
        self._limits = self._find_limits()
        covariance = np.diag(np.concatenate([spread, self._spreads]) ** 2).ravel()
        self.estimate = estimate._replace(covariance=covariance)

    def restart(self, state: Array, spread: Array, mode: int | None) -> None:
        """Take the states that are not NaN afresh, and keep what is known of the rest."""
        known = self.estimate
        assert known.covariance is not None
        (fresh,) = (state == state).nonzero()
        mean = known.mean.copy()
        mean[fresh] = state[fresh]
        covariance = known.covariance.reshape(len(mean), -1).copy()
        if len(fresh) == len(state):  # The rest is correlated only by way of the state.
            covariance = np.diag(np.diag(covariance))
        covariance[fresh] = 0.0
        covariance[:, fresh] = 0.0
        covariance[fresh, fresh] = spread[fresh] ** 2
        self.estimate = known._replace(mean=mean, covariance=covariance.ravel(), mode=mode)

    def with_offsets_open(self, predicted: Estimate) -> Estimate:
        """Return a prediction as it would be, had the offsets been as uncertain as they may be."""
        assert predicted.covariance is not None
        covariance = predicted.covariance.reshape(self._layout.nz, -1)
        offsets = list(self._layout.offsets)
        sizes = self._model.spread[self._model.offsets]
        effects = covariance[:, offsets] / covariance[offsets, offsets] * sizes
        return predicted._replace(covariance=(covariance + effects @ effects.T).ravel())

    def offset_change(self, trial: Trial) -> float:
        """Return by how many of its usual sizes `trial` moves an offset, at most."""
        offsets = list(self._layout.offsets)
        changes = abs(trial.results[offsets] - trial.predicted.mean[offsets])
        return float((changes / self._model.spread[self._model.offsets]).max(initial=0.0))

    def channels(self, estimate: Estimate) -> Array:
        """Return what each channel would read at the mean of `estimate`."""
        nx, _, ny, _, _ = self._layout
        return estimate.mean[:nx] if ny == nx else self._linearised(estimate.mean)[0]

    def trial(self, predicted: Estimate, reading: Reading) -> Trial:
        """Return what `reading` makes of the prediction."""
        values, noise, resolution, mode, periods = reading
        mode = self._predictor.mode_of(predicted) if mode is None else mode
        left, before = self._origin(mode)
        passage = (left, mode, predicted.crossed)
        switched = predicted.crossed or mode != left
        expected, slopes = self._linearised(predicted.mean)
        if math.isnan(sum(values.tolist())):
            unread = np.isnan(values)
            values = np.where(unread, expected, values)
            noise = np.where(unread, UNREAD, noise)
        results = self._correct(
            predicted.mean,
            predicted.covariance,
            values,
            expected,
            noise,
            slopes,
            resolution,
            before,
            periods,
            switched,
            self._limits,
            self._errors.get(passage, self._no_errors),
            self._sums,
        )
        surprise = results.item(-1)
        surprise = math.inf if math.isnan(surprise) else surprise
        return Trial(predicted, values, expected, passage, results, surprise)

    def take(self, trial: Trial, *, believed: bool) -> None:
        """Learn the model's error from `trial`, and make it the estimate if it is `believed`.

        The new estimate's mode is that of the prediction.
        """
        mode = trial.passage[1]
        self._last_step = (mode, self.estimate.mean[: self._layout.nx])
        self.expected = trial.expected
        self.surprise = trial.surprise
        self._last = None if trial.surprise == math.inf else trial
        if self._last is None:
            return
        mean, covariance, self._errors[trial.passage], sums, step = self._split(trial.results)
        if believed:
            self._sums = sums
            if not trial.switched:
                self._step_variances[mode] = step
            _, _, motors, step_mode, choice, _ = trial.predicted
            self.estimate = Estimate(mean, covariance, motors, step_mode, choice)

    def evidence_for(self, change: Array) -> float:
        """Return the log of how much likelier the last reading was, with the state changed so.

        A state whose reading was set to the prediction says nothing.
        """
        if self._last is None:
            return 0.0
        innovations = (self._last.values - self.expected).tolist()
        rows = zip(innovations, change.tolist(), self._last.variances.tolist(), strict=False)
        return float(sum(by * (miss - by / 2) / variance for miss, by, variance in rows if miss))

    def spreads(self, estimate: Estimate, mode: int, periods: float) -> Array:
        """Return the standard deviations of a mean, with the model's error over `periods`."""
        assert estimate.covariance is not None
        step = self._step_variances.get(mode, self._no_variance)
        return np.sqrt(estimate.covariance[:: self._layout.nz + 1] + periods * step)

    def _linearised(self, mean: Array) -> tuple[Array, Array]:
        """Return what each channel would read, and the derived ones' Jacobian row after row."""
        nx, nz, ny, lags, _ = self._layout
        if ny == nx:
            return mean[:nx], self._no_slopes
        derived, jacobian = self._model.sensors.derived(mean[:nx], self._predictor.values(mean))
        slopes = np.zeros((ny - nx, nz))
        slopes[:, : nz - lags] = jacobian[:, : nz - lags]
        return np.concatenate([mean[:nx], derived]), slopes.ravel()

    def _find_limits(self) -> Array:
        """An offset may outdo its input, but not by more than as much again."""
        model = self._model
        lags = self._layout.lags
        nominal = model.nominal[: model.offsets.stop]
        reach = self._settings.trusted_spreads * model.spread[: model.offsets.stop]
        reach[model.offsets] = 2 * model.input_reach[model.stages.free_inputs]
        least = np.append(nominal - reach, [0.0] * lags)
        greatest = np.append(nominal + reach, [self._settings.longest_lag] * lags)
        return np.concatenate([self._spreads, least, greatest])

    def _origin(self, mode: int) -> tuple[int, Array]:
        """Return the mode and the state that the plant has come from, to be sensed in `mode`.

        A switch that comes after the model's ends a motion which the model made a reading earlier.
        """
        known = self.estimate
        assert known.mode is not None
        if self._last_step and self._last_step[0] != mode == known.mode:
            return self._last_step
        return known.mode, known.mean[: self._layout.nx]
