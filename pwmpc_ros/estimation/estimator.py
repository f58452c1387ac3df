"""Works out the state in which the next command will find the plant."""

import math
from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation import readings
from pwmpc_ros.estimation.clock import JITTER, Clock
from pwmpc_ros.estimation.held import HeldStates
from pwmpc_ros.estimation.kalman import Kalman
from pwmpc_ros.estimation.noise import NoiseEstimate
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.estimation.timeline import LONGEST_DELAY, LONGEST_GAP, SAME_TIME, Span, Timeline
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Command, Observation

OFF_THE_MODEL = 3
"""After this many surprises in a row, the plant is off the model for the rest of the episode."""

LEAST_LAG = 0.02
"""A lag of fewer periods than this, or within its own uncertainty of 0, is not predicted across."""

LEAST_JITTER = 0.05
"""A stamp that is fewer periods than this off the grid says too little to be tested."""


@dataclass(slots=True)
class Belief:
    """How the next command will find the plant.

    Attributes:
        estimate: The uncertain quantities.
        on_model: Whether the plant is measured exactly, and does just as the nominal model says.
            One surprise on its own is a push, and does not count against that.
        spread: Each state's standard deviation, with the model's error over one step included.
            None when nothing is uncertain.
        estimate_spread: The standard deviation of each uncertain quantity, or None likewise.
    """

    state: Array
    mode: int
    estimate: Array
    on_model: bool
    spread: Array | None = None
    estimate_spread: Array | None = None


class Estimator:
    """Filters the readings, and predicts across delay and lag. On the model it does not filter.

    Let it `hear` every state. For one that begins a tick, ask for its `belief`, and `send` it the
    command that answers.

    Attributes:
        fault: Why the readings cannot be used, or "".
    """

    def __init__(self, model: Model, settings: FilterSettings | None = None) -> None:
        self._model = model
        self._settings = settings or FilterSettings()
        self._predictor = Predictor(model)
        self._held = HeldStates(model, self._predictor)
        self._filter = Kalman(model, self._settings)
        self.reset()

    def reset(self, near: Array | None = None) -> None:
        """Forget everything. The first reading's angles are taken within half a turn of `near`."""
        self._clock = Clock(self._model.period)
        self.timeline = Timeline(self._model.period, self._model.idle)
        self._near = near
        self._reading = np.zeros(self._model.nx)
        self._mode = 0
        self._disagreeing_since = math.inf
        self._confirmed = False
        self.fault = ""
        self._forget()

    @property
    def delay(self) -> float:
        """The seconds from a state's measurement until its command takes effect."""
        return self.timeline.delay

    @property
    def lag(self) -> float:
        """The time constant [s] with which the inputs follow the commands, if it is clear of 0."""
        if not self._filtering:
            return 0.0
        estimate = self._filter.estimate
        assert estimate.covariance is not None
        lag = float(estimate.mean[-1])
        clear = lag > LEAST_LAG and lag**2 > readings.NEAR**2 * estimate.covariance[-1]
        return lag * self._model.period if clear else 0.0

    def hear(self, observation: Observation) -> int:
        """Take in a state. Return the ticks since the last tick: 0 if this state begins none."""
        clock = self._clock
        reading = observation.state
        if self._near is not None:
            reading = self._model.unwrapped(reading, self._near)
        leapt = self._is_leap(observation, reading)
        ticks = clock.set(observation.time) if leapt else clock.advance(observation.time)
        if self.timeline.hear(observation, clock.time, exact_stamps=not clock.regular):
            self._forget()  # The inputs so far were not what they were taken to be.
        periods = (clock.time - self._time) / self._model.period
        if periods <= SAME_TIME:
            return ticks
        if leapt or periods > LONGEST_GAP + JITTER:
            self._restart(reading, observation)
        elif not self._follow(reading, observation, periods):
            return ticks
        self._time = clock.time
        self._near = reading
        self._reading = reading
        self._mode = observation.mode
        return ticks

    def update(self, observation: Observation) -> Belief:
        """Return the `belief` after hearing a state that is known to begin a tick."""
        self.hear(observation)
        return self.belief()

    def belief(self) -> Belief:
        """Return how the command that answers the last state will find the plant."""
        model = self._model
        predictor = self._predictor
        acts_at = self._clock.time + self.delay
        spans = self.timeline.spans(self._time, acts_at) if acts_at > self._time else []
        if not self._filtering:
            if not spans:
                return Belief(self._reading, self._mode, model.nominal, True)
            ahead = predictor.advance(self._exact(spans), spans)._replace(mode=None)
            return Belief(ahead.mean[: model.nx], predictor.mode_of(ahead), model.nominal, True)

        ahead = self._filter.estimate
        if spans:
            ahead = predictor.advance(ahead, spans)._replace(mode=None)
        elif self._mid_step:
            ahead = ahead._replace(mode=None)
        if lag := self.lag:
            ahead = predictor.across_lag(ahead)
        mode = predictor.mode_of(ahead)
        spreads = self._filter.spreads(ahead, mode, 1 + (acts_at + lag - self._time) / model.period)
        state = slice(model.nx)
        uncertain = slice(model.nx, -1)
        mean = ahead.mean
        start = self._held.to_plan_from(mean[state], self._filter.estimate, spans, self._reading)
        return Belief(start, mode, mean[uncertain], False, spreads[state], spreads[uncertain])

    def send(self, command: Command) -> None:
        """Note the command that answers the last state."""
        self.timeline.send(command)

    def _forget(self) -> None:
        self._time = -math.inf
        self._held.forget()
        self._surprises = 0
        self._filtering = False
        self._mid_step = False
        self._noise = NoiseEstimate(self._model.nx, self._settings.noise_window)

    def _is_leap(self, observation: Observation, reading: Array) -> bool:
        """Return whether the stamp has moved on by far more than the plant has."""
        gap = self._clock.gap(observation.time)
        if gap > LONGEST_DELAY:
            return True
        if gap < 2 - JITTER or (gap <= LONGEST_GAP + JITTER and observation.answered is not None):
            return False
        expected = []
        for periods in (1, gap):
            spans = self.timeline.spans(self._time, self._time + periods * self._model.period)
            expected.append(self._from_last_reading(spans))
        return readings.fits_better(reading, self._sensor_noise(observation), *expected)

    def _restart(self, reading: Array, observation: Observation) -> None:
        """Take a reading that no prediction leads to."""
        noise = self._sensor_noise(observation)
        self._mid_step = False
        self._confirmed = False
        if self._filtering:
            self._filter.restart(reading, noise, observation.mode)
        elif observation.noise is not None:
            exact = self._predictor.exact(reading, observation.mode, self._model.idle)
            self._start_filter(exact, noise)
            self._surprises = OFF_THE_MODEL

    def _start_filter(self, exact: Estimate, noise: Array) -> None:
        self._filter.start(exact, noise)
        self._filtering = True

    def _follow(self, reading: Array, observation: Observation, periods: float) -> bool:
        """Take a reading `periods` after the last. Return False if it is set aside as a glitch."""
        spans = self.timeline.spans(self._time, self._clock.time)
        declared = observation.noise
        if declared is not None:
            self._surprises = OFF_THE_MODEL
        if self._surprises < OFF_THE_MODEL and self._is_on_model(reading, spans):
            self._filtering = False
            return True
        if self._filtering and (declared is None or not declared.all()):
            self._noise.add(reading - self._from_last_reading(spans))
        noise = self._sensor_noise(observation)
        if not self._filtering:
            self._start_filter(self._exact(spans), noise)

        kalman = self._filter
        before = kalman.estimate
        predicted = self._predictor.advance(before, spans)
        predicted, reading = self._held.reconcile(before, spans, predicted, reading)
        expected = predicted.mean[: self._model.nx]
        taken = kalman.correct(predicted, reading, noise, observation.mode, periods)
        if kalman.surprise > self._settings.jump:
            self._look_for_wrapping(reading, expected)
        if taken:
            self._confirmed = True
            self._decide_mode(observation.mode)
        elif self._confirmed and declared is not None and declared.all():
            self._confirmed = False
            return False
        else:
            if np.isfinite(predicted.motors).all():
                kalman.estimate = before._replace(motors=predicted.motors, choice=predicted.choice)
            self._restart(reading, observation)
        if abs(self._clock.alternative) > LEAST_JITTER * self._model.period:
            rate = (expected - before.mean[: self._model.nx]) / (periods * self._model.period)
            self._weigh_stamps(reading - expected, rate, observation.mode, reading, noise)
        return True

    def _is_on_model(self, reading: Array, spans: list[Span]) -> bool:
        """Count `reading` as a surprise unless the nominal model predicts it exactly."""
        model = self._model
        span = spans[-1]
        if len(spans) == 1 and span.fraction == 1:
            mode = self._predictor.step_mode(self._reading, self._mode, span, model.nominal)
            expected = model.step(self._reading, span.inputs, mode)
        else:
            mode = self._mode
            expected = self._predictor.advance(self._exact(spans), spans).mean[: model.nx]
        if readings.is_exact(model, reading, expected, span.inputs, mode):
            self._surprises = 0
            return True
        self._surprises += 1
        self._look_for_wrapping(reading, expected)
        if self._surprises == 1:
            self._noise = NoiseEstimate(model.nx, self._settings.noise_window)
        if not self._filtering:
            self._noise.add(reading - expected)
        return self._surprises == 1

    def _exact(self, spans: list[Span]) -> Estimate:
        """Return the last reading as an estimate, which `spans` are to follow."""
        return self._predictor.exact(self._reading, self._mode, spans[0].inputs)

    def _from_last_reading(self, spans: list[Span]) -> Array:
        """Return the state that `spans` lead to from the last reading, unfiltered."""
        nx = self._model.nx
        if self._filtering:
            mean, _, motors, mode, choice, _ = self._filter.estimate
            start = Estimate(np.concatenate((self._reading, mean[nx:])), None, motors, mode, choice)
        else:
            start = self._exact(spans)
        return self._predictor.advance(start, spans).mean[:nx]

    def _sensor_noise(self, observation: Observation) -> Array:
        declared = observation.noise
        if declared is None:
            return self._noise.spread
        return declared if declared.all() else np.where(declared > 0, declared, self._noise.spread)

    def _look_for_wrapping(self, reading: Array, expected: Array) -> None:
        fault = readings.wrapping_fault(self._model, self._reading, reading, expected)
        self.fault = self.fault or fault

    def _decide_mode(self, sensed: int) -> None:
        """Believe the sensed mode if the state allows it, or once it has lasted for a period.

        A contact may come a moment early or late, and its sensor may bounce.
        """
        model = self._model
        estimate = self._filter.estimate
        self._mid_step = estimate.mode is not None
        mode = self._predictor.mode_of(estimate)
        if mode == sensed:
            self._disagreeing_since = math.inf
        else:
            self._disagreeing_since = min(self._disagreeing_since, self._clock.time)
            lasted = self._clock.time - self._disagreeing_since >= (1 - JITTER) * model.period
            spread = self._filter.spreads(estimate, mode, 0.0)
            if lasted or readings.is_near_region(model, estimate.mean[: model.nx], spread, sensed):
                mode = sensed
        self._filter.estimate = estimate._replace(mode=mode)

    def _weigh_stamps(
        self, innovation: Array, rate: Array, mode: int, reading: Array, noise: Array
    ) -> None:
        """Tell the clock how much better its alternative explains the `innovation`."""
        other = innovation - rate * self._clock.alternative
        log_ratio = float(np.sum((innovation**2 - other**2) / self._filter.variances)) / 2
        if math.isfinite(log_ratio) and self._clock.weigh(log_ratio):
            self._start_filter(self._predictor.exact(reading, mode, self._model.idle), noise)
