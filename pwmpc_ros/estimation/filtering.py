"""Follows a plant that is off the model: from readings to its state and mode."""

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation import readings
from pwmpc_ros.estimation.held import HeldStates
from pwmpc_ros.estimation.kalman import Kalman
from pwmpc_ros.estimation.lag import Lags
from pwmpc_ros.estimation.mode_sensor import ModeSensor
from pwmpc_ros.estimation.noise import NoiseEstimate
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.estimation.timeline import Span
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Observation


class Filter:
    """Feeds the Kalman filter, and deals with what that cannot: glitches, modes, unknown noise.

    Attributes:
        kalman: Its `estimate` is that of the last reading.
        held: The states that the plant may be holding still.
        lag: Which of the lags in that estimate are to be acted on.
        noise: The estimate of the noise that is not declared.
        mid_step: Whether the last reading came part of the way through a step.
    """

    def __init__(
        self, model: Model, predictor: Predictor, settings: FilterSettings, compiled: bool
    ) -> None:
        self._model = model
        self._predictor = predictor
        self._settings = settings
        self._on_track = False
        self._mode_sensor = ModeSensor()
        self.kalman = Kalman(model, settings, compiled)
        self.held = HeldStates(model, predictor)
        self.lag = Lags(model, predictor, settings.jump)
        self.noise = NoiseEstimate(model.nx, settings.noise_window)
        self.mid_step = False

    def start(self, estimate: Estimate, declared: Array | None) -> None:
        """Begin at `estimate`, whose state is one reading, and forget what was learned."""
        self.kalman.start(estimate, self.sensor_noise(declared))
        self.lag.forget()
        self._mode_sensor = ModeSensor()
        self._lose_track()

    def restart(self, seen: Observation) -> None:
        """Take the state from a reading that no prediction leads to."""
        self.kalman.restart(seen.state, self.sensor_noise(seen.noise), seen.mode)
        self._lose_track()

    def follow(self, last: Array, seen: Observation, spans: list[Span], periods: float) -> bool:
        """Take in the reading that `spans` lead to, `periods` after the `last`.

        Return False if it is set aside as a glitch.
        """
        kalman = self.kalman
        noise = seen.noise
        if noise is None or 0.0 in noise.tolist():
            noise = self._estimate_noise(last, seen, spans)
        declared = noise is seen.noise
        before = kalman.estimate
        start = before._replace(mode=None) if self.mid_step and spans[0].begins_step else before
        predicted, reading = self.held.predict_reading(start, spans, seen.state)
        if kalman.correct(predicted, reading, noise, seen.mode, periods):
            self._on_track = True
            self.lag.weigh(start, spans, kalman)
            self._decide_mode(seen.mode, periods)
            if not declared and self.noise.rough:
                kalman.restart(reading, noise, kalman.estimate.mode)
            return True
        if declared and self._on_track and kalman.surprise > self._settings.glitch:
            self._on_track = False
            return False
        kalman.estimate = before._replace(motors=predicted.motors, choice=predicted.choice)
        kalman.restart(reading, noise, predicted.mode)
        self._on_track = False
        self._decide_mode(seen.mode, periods)
        return True

    def unfiltered(self, reading: Array) -> Estimate:
        """Return the estimate with `reading` as its state, and no covariance."""
        mean, _, motors, mode, choice, _ = self.kalman.estimate
        return Estimate(np.concatenate((reading, mean[len(reading) :])), None, motors, mode, choice)

    def sensor_noise(self, declared: Array | None) -> Array:
        """Return the `declared` noise, with the estimate in place of any that is missing or 0."""
        if declared is None:
            return self.noise.spread
        return np.where(declared > 0, declared, self.noise.spread)

    def _lose_track(self) -> None:
        self._on_track = False
        self._mode_sensor.forget()
        self.mid_step = False
        self.held.forget()

    def _estimate_noise(self, last: Array, seen: Observation, spans: list[Span]) -> Array:
        start = self.unfiltered(self.held.mended(last, self.kalman.estimate))
        self.noise.add(seen.state - self._predictor.advance(start, spans).mean[: len(last)])
        noise = self.sensor_noise(seen.noise)
        if self.noise.revised:  # What was learned rests on the wrong noise.
            self.kalman.start(start, noise)
        return noise

    def _decide_mode(self, sensed: int, periods: float) -> None:
        """Believe the sensed mode if the state allows it, or once the sensor insists."""
        estimate = self.kalman.estimate
        self.mid_step = estimate.mode is not None
        mean, covariance, motors, _, choice, _ = estimate
        mode = self._predictor.mode_of(estimate)
        insists = self._mode_sensor.overrules(mode, sensed, periods)
        if mode != sensed:
            spread = self.kalman.spreads(estimate, mode, 0.0)
            moved = readings.moved_into_region(self._model, mean, spread, sensed)
            if moved is not None:
                mean = moved
            if moved is not None or insists:
                mode = sensed
        self.kalman.estimate = Estimate(mean, covariance, motors, mode, choice)
