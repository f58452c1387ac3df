"""Follows a plant that is off the model: from readings to its state and mode."""

import math
from collections import deque
from operator import gt

import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation import readings
from pwmpc_ros.estimation.health import SensorHealth
from pwmpc_ros.estimation.held import HeldStates
from pwmpc_ros.estimation.kalman import Kalman, Reading, Trial
from pwmpc_ros.estimation.lag import Lags
from pwmpc_ros.estimation.mode_sensor import ModeSensor
from pwmpc_ros.estimation.noise import NoiseEstimate
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.estimation.surprises import Surprises
from pwmpc_ros.estimation.timeline import SAME_TIME, Span
from pwmpc_ros.estimation.visibility import FINEST, Visibility
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import UNSENSED, Observation

USELESS = 5.0
"""A sensor whose noise is more of its state's scales than this tells nothing."""

_REMEMBERED = 1000
"""How many of the latest estimates are kept, for readings that come late."""


class Filter:
    """Feeds the Kalman filter, and deals with what that cannot: bad readings, modes, unknown noise.

    Times are those of the `Clock`.

    Attributes:
        kalman: Its `estimate` is that of the last reading.
        reading: That reading's state, with the estimate in place of what was not taken in.
        taken: What was taken in of each channel, or NaN.
        health: Which sensors are to be believed.
        held: The states that the plant may be holding still.
        lag: Which of the lags in that estimate are to be acted on.
        noise: The estimate of the noise that is not declared.
        mid_step: Whether the last reading came part of the way through a step.
    """

    reading: Array
    taken: Array

    def __init__(
        self, model: Model, predictor: Predictor, settings: FilterSettings, compiled: bool
    ) -> None:
        channels = len(model.sensors.channels)
        self._model = model
        self._predictor = predictor
        self._settings = settings
        self._mode_sensor = ModeSensor()
        self._visibility = Visibility(model, settings)
        self._useless = (USELESS * model.stages.scales.variables[: model.nx]).tolist()
        self._useless += [math.inf] * (channels - model.nx)
        self._known_noise = np.zeros(channels)
        self._resolved: tuple[bytes, Array] = (b"", np.zeros(0))
        self._residuals = np.zeros(channels)
        self._on_track = False
        self._readings = 0
        self._past: deque[tuple[float, Array]] = deque(maxlen=_REMEMBERED)
        self.kalman = Kalman(model, predictor, settings, compiled)
        self.health = SensorHealth(model, predictor, self._visibility)
        self._surprises = Surprises(
            model, settings, predictor, self.kalman, self.health, self._visibility
        )
        self.held = HeldStates(model, predictor)
        self.lag = Lags(model, predictor, settings.jump)
        negligible = FINEST * self._visibility.wild_jumps(model.stages.start)
        self.noise = NoiseEstimate(negligible, settings.noise_window)
        self.mid_step = False

    def start(self, seen: Observation, time: float, guess: Array, last: Span) -> None:
        """Begin at one reading, after the span `last`. The state `guess` fills in the rest."""
        self.lag.forget()
        self._mode_sensor = ModeSensor()
        self._past.clear()
        self.kalman.start(self._predictor.exact(guess, 0, last), np.zeros(self._model.nx))
        self.restart(seen, time)

    def restart(self, seen: Observation, time: float) -> None:
        """Take the state from a reading that no prediction leads to."""
        model = self._model
        kalman = self.kalman
        values = self._usable(seen)
        noise = self.sensor_noise(seen.noise)
        self.health.fresh(time, values, kalman.estimate, values, values, noise)
        state = self._visibility.state_that_reads(values, kalman.estimate.mean[: model.nx])
        mode = seen.mode
        if mode == UNSENSED:
            mode = model.mode_of(state, None, kalman.estimate.choice)
        self._readings = 0
        kalman.restart(state, self._first_spread(state, values, noise), mode)
        self._known_noise = noise
        self._residuals = np.zeros(len(values))
        self._on_track = False
        self._mode_sensor.forget()
        self.mid_step = False
        self.held.forget()
        if model.sensors.derived_names:
            derived = np.concatenate([np.full(model.nx, np.nan), values[model.nx :]])
            self._take_in_place(derived, noise)
        self._note(time, values)

    def follow(self, seen: Observation, time: float, spans: list[Span], periods: float) -> None:
        """Take in the reading that `spans` lead to, `periods` after the last."""
        kalman = self.kalman
        nx = self._model.nx
        before = kalman.estimate
        start = before._replace(mode=None) if self.mid_step and spans[0].begins_step else before
        predicted = self.held.predict_reading(start, spans)
        noise = self.sensor_noise(seen.noise)
        declared = noise is seen.noise
        expected = kalman.channels(predicted)
        values = self.health.fresh(
            time, self._usable(seen), predicted, expected, self._past[-1][1], noise
        )
        if misled := self.health.repeats.misled:
            self.noise.forget()
            noise = self.sensor_noise(seen.noise)
            start = self._in_doubt(self._start_over(start, values, noise), misled)
            predicted = self._predictor.advance(start, spans)
        elif not declared:
            residuals = values - expected - self._residuals
            residuals[self.health.repeats.idle] = np.nan
            self.noise.add(residuals)
            noise = self.sensor_noise(seen.noise)
            if self.noise.revised:
                start = self._start_over(start, values, noise)
                predicted = self._predictor.advance(start, spans)
        predicted, agreed = self.held.agreed(predicted, spans, values)
        sensed = seen.mode if seen.is_sensed and seen.mode != UNSENSED else None
        reading = Reading(agreed, noise, self._resolution(values, noise), sensed, periods)
        trial = kalman.trial(predicted, reading)
        if trial.surprise > self._settings.jump:
            trial = self._surprises.likeliest_way(trial, start, spans, reading)
            trial, reading = self._surprises.explained(trial, reading, self._known(seen.noise))
            values = np.where(np.isnan(reading.values), np.nan, values)
        else:
            self._surprises.calm(values)

        believed = trial.surprise <= self._settings.restart
        kalman.take(trial, believed=believed)
        if believed:
            self.lag.weigh(start, spans, kalman)
        else:
            self._go_by(trial, reading)
        self._on_track = believed
        self._readings += 1
        self._decide_mode(sensed, periods)
        if not declared and any(self.noise.rough) and (rough := self._rough(seen.noise)[:nx]).any():
            kalman.restart(np.where(rough, agreed[:nx], np.nan), noise, kalman.estimate.mode)
        self._note(time, values)
        if not declared:
            np.subtract(values, self._past[-1][1], out=self._residuals, where=values == values)

    def follow_late(self, seen: Observation, time: float) -> None:
        """Take in a reading from before the last. It is moved on as the estimate has since."""
        times = [each for each, _ in self._past]
        past = np.array([channels for _, channels in self._past])
        then = np.array([np.interp(time, times, column) for column in past.T])
        noise = self.sensor_noise(seen.noise)
        estimate = self.kalman.estimate
        values = self.health.fresh(time, self._usable(seen), estimate, then, past[-1], noise)
        if noise is not seen.noise:
            self.noise.add(values - then)
            noise = self.sensor_noise(seen.noise)
        self._take_in_place(values + past[-1] - then, noise, seen.noise)
        correction = self.kalman.channels(self.kalman.estimate) - past[-1]
        self._past = deque(zip(times, past + correction, strict=True), _REMEMBERED)

    def spreads(self, estimate: Estimate, mode: int, periods: float) -> Array:
        """Return the standard deviations to plan by, with the model's error over `periods`.

        At first a state that is not read is only guessed. But a few readings will tell it, long
        before a plan has to keep clear of its limits for that.
        """
        spreads = self.kalman.spreads(estimate, mode, periods)
        nx = self._model.nx
        if self._readings < nx and (unread := np.isnan(self.taken[:nx])).any():
            told = self._resolution(self.taken, self._known_noise)
            np.minimum(spreads[:nx], told, out=spreads[:nx], where=unread & (told > 0))
        return spreads

    def unfiltered(self, reading: Array) -> Estimate:
        """Return the estimate with `reading` as its state, and no covariance."""
        mean, _, motors, mode, choice, _ = self.kalman.estimate
        return Estimate(np.concatenate((reading, mean[len(reading) :])), None, motors, mode, choice)

    def sensor_noise(self, declared: Array | None) -> Array:
        """Return the `declared` noise itself if it is whole, or else with estimates for each 0."""
        if declared is None:
            return self.noise.spread
        if 0.0 in declared.tolist():
            return np.where(declared > 0, declared, self.noise.spread)
        return declared

    def _usable(self, seen: Observation) -> Array:
        """Return each channel's reading, or NaN if there is none that tells anything."""
        if seen.noise is None or not any(map(gt, seen.noise.tolist(), self._useless)):
            return seen.readings
        return np.where(seen.noise > self._useless, np.nan, seen.readings)

    def _rough(self, declared: Array | None) -> NDArray[np.bool_]:
        """Return for each channel whether its noise is as yet unknown."""
        rough = np.array(self.noise.rough)
        return rough if declared is None else rough & (declared == 0)

    def _known(self, declared: Array | None) -> NDArray[np.bool_]:
        """Return for each channel whether enough is known to call a reading of it surprising."""
        return ~self._rough(declared) & self._on_track

    def _note(self, time: float, values: Array) -> None:
        channels = self.kalman.channels(self.kalman.estimate)
        self._past.append((time, channels))
        self.taken = values
        self.reading = values[: self._model.nx]
        if math.isnan(sum(self.reading.tolist())):
            self.reading = np.where(np.isnan(values), channels, values)[: self._model.nx]

    def _first_spread(self, state: Array, values: Array, noise: Array) -> Array:
        nx = self._model.nx
        if not np.isnan(values[:nx]).any():
            return noise[:nx]
        guessed = self._visibility.first_spread(state, self.health.alive)
        return np.where(np.isnan(values[:nx]), guessed, noise[:nx])

    def _in_doubt(self, estimate: Estimate, channels: list[int]) -> Estimate:
        """Return `estimate`, with no trust in the states that these channels have misled it on."""
        return estimate.widened(
            self._visibility.shown_by(estimate.mean[: self._model.nx], channels)
        )

    def _start_over(self, start: Estimate, values: Array, noise: Array) -> Estimate:
        """Return `start` with only its state, since all else was learned from bad readings."""
        kalman = self.kalman
        state = start.mean[: self._model.nx]
        mean = self._predictor.nominal_mean(state)
        kalman.start(kalman.estimate, self._first_spread(state, values, noise))
        return start._replace(mean=mean, covariance=kalman.estimate.covariance)

    def _resolution(self, values: Array, noise: Array) -> Array:
        nx = self._model.nx
        if len(values) == nx and not math.isnan(sum(values.tolist())):
            self._known_noise = noise
            return noise
        self._known_noise = np.where(np.isnan(values), self._known_noise, noise)
        noise = np.where(self.health.alive, self._known_noise, np.inf)
        if len(values) > nx or self._resolved[0] != noise.tobytes():
            state = self.kalman.estimate.mean[:nx]
            self._resolved = (noise.tobytes(), self._visibility.resolution(state, noise))
        return self._resolved[1]

    def _take_in_place(self, values: Array, noise: Array, declared: Array | None = None) -> None:
        """Correct the estimate by a reading of its own time."""
        reading = Reading(values, noise, self._resolution(values, noise), None, SAME_TIME)
        trial = self.kalman.trial(self.kalman.estimate, reading)
        if trial.surprise > self._settings.jump:
            trial, _ = self._surprises.explained(trial, reading, self._known(declared))
        else:
            self._surprises.calm(values)
        self.kalman.take(trial, believed=True)

    def _go_by(self, trial: Trial, reading: Reading) -> None:
        """Take the states that were read as they are, since they are too far off to filter."""
        nx = self._model.nx
        kalman = self.kalman
        predicted = trial.predicted
        if trial.surprise == math.inf or not np.isnan(reading.values[:nx]).any():
            predicted = kalman.estimate._replace(motors=predicted.motors, choice=predicted.choice)
        kalman.estimate = predicted._replace(crossed=False)
        kalman.restart(reading.values[:nx], reading.noise, trial.predicted.mode)

    def _decide_mode(self, sensed: int | None, periods: float) -> None:
        """Believe the sensed mode if the state allows it, or once the sensor insists."""
        estimate = self.kalman.estimate
        self.mid_step = estimate.mode is not None
        mean, covariance, motors, _, choice, _ = estimate
        mode = self._predictor.mode_of(estimate)
        insists = sensed is not None and self._mode_sensor.overrules(mode, sensed, periods)
        if sensed is not None and mode != sensed:
            spread = self.kalman.spreads(estimate, mode, 0.0)
            moved = readings.moved_into_region(self._model, mean, spread, sensed)
            if moved is not None:
                mean = moved
            if moved is not None or insists:
                mode = sensed
        self.kalman.estimate = Estimate(mean, covariance, motors, mode, choice)
