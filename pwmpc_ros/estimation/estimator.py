"""Works out the state in which the next command will find the plant."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation import lag, readings
from pwmpc_ros.estimation.clock import JITTER, Clock
from pwmpc_ros.estimation.filtering import Filter
from pwmpc_ros.estimation.held import in_time_for_contact, with_contact_made, with_contact_repeated
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.estimation.timeline import LONGEST_DELAY, LONGEST_GAP, SAME_TIME, Span, Timeline
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Command, Observation

OFF_THE_MODEL = 3
"""After this many surprises in a row, the plant is off the model for the rest of the episode."""

LEAST_JITTER = 0.05
"""A stamp that is fewer periods than this off the grid says too little to be tested."""


@dataclass(slots=True)
class Belief:
    """How the next command will find the plant.

    Attributes:
        estimate: The uncertain quantities.
        spread: Each state's standard deviation, with the model's error over one step included.
            None while the plant is measured exactly and does just as the nominal model says. One
            surprise on its own is a push, and does not count against that.
        estimate_spread: The standard deviation of each uncertain quantity, or None likewise.
    """

    state: Array
    mode: int
    estimate: Array
    spread: Array | None = None
    estimate_spread: Array | None = None


class Estimator:
    """Filters the readings, and predicts across delay and lag. On the model it does not filter.

    Let it `hear` every state. For one that begins a tick, ask for its `belief`, plan from that,
    `compensate` the plan's inputs, and `send` it the command.

    Attributes:
        fault: Why the readings cannot be used, or "".
    """

    _time: float
    """When the last reading that was taken in was made."""

    def __init__(
        self, model: Model, settings: FilterSettings | None = None, *, compiled: bool = False
    ) -> None:
        self._model = model
        self._settings = settings or FilterSettings()
        self._predictor = Predictor(model, compiled)
        self._filter = Filter(model, self._predictor, self._settings, compiled)
        self._compensates = lag.is_compensated(model)
        self.reset()

    def reset(self, near: Array | None = None) -> None:
        """Forget everything. The first reading's angles are taken within half a turn of `near`."""
        self._clock = Clock(self._model.period)
        self._timeline = Timeline(self._model.period, self._model.idle)
        self._near = near
        self._reading = np.zeros(self._model.nx)
        self._mode = 0
        self._ahead: Estimate | None = None
        self.fault = ""
        self._forget()

    @property
    def delay(self) -> float:
        """The seconds from a state's measurement until its command takes effect."""
        return self._timeline.delay

    @property
    def lag(self) -> float:
        """The longest time constant [s] with which an input follows, if that is clear of 0."""
        if not self._filtering:
            return 0.0
        lags = self._filter.lag.evident(self._filter.kalman.estimate)
        return max(lags, default=0.0) * self._model.period

    @property
    def warning(self) -> str:
        """What is beyond its remedies in the plant's timing, or ""."""
        period = self._model.period
        longest_lag = lag.LONGEST_BOOSTED if self._compensates else self._settings.longest_lag
        if self.lag >= longest_lag * period:
            return f"the motors lag by {longest_lag * period * 1e3:g} ms or more, which is too long"
        if self.delay >= LONGEST_DELAY * period:
            return f"commands take {LONGEST_DELAY * period:g} s or more to act, which is too long"
        return self._clock.warning

    def hear(self, observation: Observation) -> int:
        """Take in a state. Return the ticks since the last tick: 0 if this state begins none."""
        clock = self._clock
        mode = self._model.source_mode[observation.mode]
        if mode != observation.mode:  # A trajectory names a transition at the state before it.
            observation = replace(observation, mode=mode)
        if self._model.angles and self._near is not None:
            gap = clock.gap(observation.time) if self._time > -math.inf else 0.0
            periods = gap if gap <= LONGEST_GAP + JITTER else 0.0
            unwrapped = self._model.unwrapped_after(observation.state, self._near, periods)
            observation = replace(observation, state=unwrapped)
        leapt = self._is_leap(observation)
        ticks = clock.set(observation.time) if leapt else clock.advance(observation.time)
        if self._timeline.hear(observation, clock.time, not clock.regular):
            self._forget()  # The inputs so far were not what they were taken to be.
        periods = (clock.time - self._time) / self._model.period
        if periods <= SAME_TIME:
            return ticks
        if leapt or periods > LONGEST_GAP + JITTER:
            self._restart(observation)
        elif not self._follow(observation, periods):
            return ticks
        self._time = clock.time
        self._near = observation.state
        self._reading = observation.state
        self._mode = observation.mode
        return ticks

    def belief(self) -> Belief:
        """Return how the command that answers the last state will find the plant."""
        model = self._model
        acts_at = self._clock.time + self._timeline.delay
        spans = self._timeline.spans(self._time, acts_at) if acts_at > self._time else []
        if self._filtering:
            return self._filtered_belief(spans, (acts_at - self._time) / model.period)
        if not spans:
            return Belief(self._reading, self._mode, model.nominal)
        ahead = self._predictor.advance(self._unfiltered(spans), spans)._replace(mode=None)
        return Belief(ahead.mean[: model.nx], self._predictor.mode_of(ahead), model.nominal)

    def compensate(self, belief: Belief, inputs: Array) -> Array:
        """Return what to command for the `inputs` of a plan from the last `belief`."""
        if self._filtering and self._ahead and self._model.stages.steered_inputs:
            periods = self._clock.until_next_tick()
            inputs = in_time_for_contact(self._model, self._ahead, inputs, periods)
            if belief.mode != self._mode:
                inputs = with_contact_repeated(
                    self._model, belief.state, self._ahead.motors, inputs
                )
        if self._compensates and self.lag and self._ahead:
            lags = self._filter.lag.evident(self._ahead)
            return lag.compensated(self._model, self._ahead, lags, inputs)
        return inputs

    def send(self, command: Command) -> None:
        """Note the command that answers the last state."""
        self._timeline.send(command)

    def _filtered_belief(self, spans: list[Span], periods: float) -> Belief:
        """Return the belief after `spans`, which last for `periods` from the last reading."""
        nx = self._model.nx
        kalman = self._filter.kalman
        ahead = self._filter.held.predict(kalman.estimate, spans, self._reading)
        if spans or self._filter.mid_step:  # The command begins a step, so the state decides.
            ahead = ahead._replace(mode=None)
        self._ahead = ahead
        if not self._compensates and (behind := max(self._filter.lag.evident(ahead), default=0.0)):
            ahead = self._predictor.advance(ahead, lag.as_delay(ahead, behind))
            periods += behind
        mode = self._predictor.mode_of(ahead)
        spreads = kalman.spreads(ahead, mode, 1 + periods)
        mean = ahead.mean
        state = mean[:nx]
        if mode != self._mode and self._model.stages.steered_states:
            state = with_contact_made(self._model, state, mode, ahead.motors[: self._model.nu])
        uncertain = self._predictor.uncertain
        return Belief(state, mode, mean[uncertain], spreads[:nx], spreads[uncertain])

    def _forget(self) -> None:
        self._time = -math.inf
        self._surprises = 0
        self._replayed_lags = [0.0] * self._model.nu
        self._filtering = False
        self._filter.noise.forget()

    def _is_leap(self, seen: Observation) -> bool:
        """Return whether the stamp has moved on by far more than the plant has."""
        gap = self._clock.gap(seen.time)
        if gap < 2 - JITTER or (gap <= LONGEST_GAP + JITTER and seen.answered is not None):
            return False
        if gap > LONGEST_DELAY:
            return True
        expected = []
        for periods in (1, gap):
            spans = self._timeline.spans(self._time, self._time + periods * self._model.period)
            later = self._predictor.advance(self._unfiltered(spans), spans)
            expected.append(later.mean[: self._model.nx])
        return readings.fits_better(seen.state, self._filter.sensor_noise(seen.noise), *expected)

    def _restart(self, seen: Observation) -> None:
        """Take a reading that no prediction leads to."""
        if self._filtering:
            self._filter.restart(seen)
        elif seen.noise is not None:
            self._surprises = OFF_THE_MODEL
            self._start_filter(seen)

    def _start_filter(self, seen: Observation) -> None:
        last = self._span_before(self._clock.time)
        self._filter.start(self._predictor.exact(seen.state, seen.mode, last), seen.noise)
        self._filtering = True

    def _span_before(self, time: float) -> Span:
        return self._timeline.spans(time - self._model.period, time)[-1]

    def _follow(self, seen: Observation, periods: float) -> bool:
        """Take a reading `periods` after the last. Return False if it is set aside as a glitch."""
        spans = self._timeline.spans(self._time, self._clock.time)
        if seen.noise is not None:
            self._surprises = OFF_THE_MODEL
        if self._surprises < OFF_THE_MODEL and self._is_on_model(seen.state, spans):
            self._filtering = False
            return True
        if not self._filtering:
            last = self._span_before(self._time)._replace(choice=spans[0].choice)
            self._filter.start(self._predictor.exact(self._reading, self._mode, last), seen.noise)
            self._filtering = True
        if not self._filter.follow(self._reading, seen, spans, periods):
            return False
        self._replay_motors()
        if self._filter.kalman.surprise > self._settings.jump:
            self._look_for_wrapping(seen.state, self._filter.kalman.expected)
        if abs(self._clock.alternative) > LEAST_JITTER * self._model.period:
            self._weigh_stamps(seen, periods)
        return True

    def _replay_motors(self) -> None:
        """Work out anew where the motors are, if the estimate of their lag has moved.

        Motors that were followed under another lag would lead the filter further astray.
        """
        kalman = self._filter.kalman
        lags = self._filter.lag.estimated(kalman.estimate)
        if math.dist(lags, self._replayed_lags) > lag.SHORTEST:
            self._replayed_lags = lags
            periods = 1 + lag.MEMORY * max(lags)
            now = self._clock.time
            spans = self._timeline.spans(now - periods * self._model.period, now)
            kalman.estimate = kalman.estimate._replace(motors=lag.motors_after(spans, lags))

    def _is_on_model(self, reading: Array, spans: list[Span]) -> bool:
        """Count `reading` as a surprise unless the nominal model predicts it exactly."""
        model = self._model
        span = spans[-1]
        if len(spans) == 1 and span.fraction == 1:
            mode = self._predictor.step_mode(self._reading, self._mode, span, model.nominal)
            expected = model.step(self._reading, span.inputs, mode)
        else:
            mode = self._mode
            start = self._predictor.exact(self._reading, mode, spans[0])
            expected = self._predictor.advance(start, spans).mean[: model.nx]
        if readings.is_exact(model, reading, expected, span.inputs, mode):
            self._surprises = 0
            return True
        self._surprises += 1
        self._look_for_wrapping(reading, expected)
        if self._surprises > 1:
            return False
        self._filter.noise.forget()
        self._filter.noise.add(reading - expected)
        return True

    def _unfiltered(self, spans: list[Span]) -> Estimate:
        """Return the last reading as an estimate, which `spans` are to follow."""
        if self._filtering:
            return self._filter.unfiltered(self._reading)
        return self._predictor.exact(self._reading, self._mode, spans[0])

    def _look_for_wrapping(self, reading: Array, expected: Array) -> None:
        fault = readings.wrapping_fault(self._model, self._reading, reading, expected)
        self.fault = self.fault or fault

    def _weigh_stamps(self, seen: Observation, periods: float) -> None:
        """Tell the clock how much better its alternative would have explained the reading."""
        share = self._clock.alternative / (periods * self._model.period)
        kalman = self._filter.kalman
        if self._clock.weigh(kalman.evidence_for(share * (kalman.expected - self._reading))):
            self._start_filter(seen)
