"""Works out the state in which the next command will find the plant."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation import lag, readings
from pwmpc_ros.estimation.clock import JITTER, Clock
from pwmpc_ros.estimation.filtering import Filter
from pwmpc_ros.estimation.forecasts import Forecasts
from pwmpc_ros.estimation.held import in_time_for_contact, with_contact_made, with_contact_repeated
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.repeats import Aim
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.estimation.timeline import LONGEST_DELAY, LONGEST_GAP, SAME_TIME, Span, Timeline
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import UNSENSED, Command, Observation

OFF_THE_MODEL = 3
"""After this many surprises in a row, the plant is off the model for the rest of the episode."""

LEAST_JITTER = 0.05
"""A stamp that is fewer periods than this off the grid says too little to be tested."""


@dataclass(slots=True)
class Belief:
    """How the next command will find the plant.

    Attributes:
        estimate: The model's further quantities.
        spread: Each state's standard deviation, with the model's error over one step included.
            None while the plant is measured exactly and does just as the nominal model says. One
            surprise on its own is a push, and does not count against that.
        estimate_spread: That of the uncertain quantities and the offsets, or None likewise.
        forecast: The signals in this period and those to come, if they change. The last row stays.
        lost: In words, the sensors that have frozen or gone silent; or "".
        adrift: While one is, `spread` without the speeds that a position's sensor still tells.
        is_a_guess: Whether a sensor has yet to give its first reading.
        resting_at: Where some states rest, near enough to the `Aim`, with NaN for the others.
    """

    state: Array
    mode: int
    estimate: Array
    spread: Array | None = None
    estimate_spread: Array | None = None
    forecast: Array | None = None
    lost: str = ""
    adrift: Array | None = None
    is_a_guess: bool = False
    resting_at: Array | None = None


class Estimator:
    """Filters the readings, and predicts across delay and lag. On the model it does not filter.

    Let it `hear` every state. For one that begins a tick, ask for its `belief`, plan from that,
    `compensate` the plan's inputs, and `send` it the command. It keeps the signals of `model` at
    their present values, so give it a twin of a model that has any.

    Attributes:
        fault: Why the readings cannot be used, or "".
        lag: The longest time constant [s] with which an input follows, if that is clear of 0.
    """

    _filtering: bool
    _time: float
    """When the last reading that was taken in was made."""

    def __init__(
        self, model: Model, settings: FilterSettings | None = None, *, compiled: bool = False
    ) -> None:
        self._model = model
        self._settings = settings or FilterSettings()
        self._predictor = Predictor(model, compiled)
        self._forecasts = Forecasts(model)
        self._filter = Filter(model, self._predictor, self._settings, compiled)
        self._compensates = lag.is_compensated(model)
        self.reset()

    def reset(self, near: Array | None = None) -> None:
        """Forget everything. `near` stands in for what the first reading leaves open."""
        self._clock = Clock(self._model.period)
        self._timeline = Timeline(self._model.period, self._model.idle)
        self._forecasts.forget()
        self._filter.health.forget()
        self._near = near
        self._reading = np.zeros(self._model.nx)
        self._mode = 0
        self._ahead: Estimate | None = None
        self.fault = ""
        self.lag = 0.0
        self._forget()

    @property
    def delay(self) -> float:
        """The seconds from a state's measurement until its command takes effect."""
        return self._timeline.delay

    @property
    def wild_readings(self) -> int:
        """How many readings were set aside as wild."""
        return self._filter.health.wild_readings

    @property
    def warning(self) -> str:
        """What is beyond its remedies in the plant's sensors or timing, or ""."""
        if self._filter.health.lost:
            return self._filter.health.lost
        period = self._model.period
        longest_lag = lag.LONGEST_BOOSTED if self._compensates else self._settings.longest_lag
        if self.lag >= longest_lag * period:
            return f"the motors lag by {longest_lag * period * 1e3:g} ms or more, which is too long"
        if self.delay >= LONGEST_DELAY * period:
            return f"commands take {LONGEST_DELAY * period:g} s or more to act, which is too long"
        return self._clock.warning

    def is_late_news(self, observation: Observation) -> bool:
        """Return whether a reading is no later than the last, but is the newest of its sensors."""
        gap = self._clock.gap(observation.time)
        if gap > SAME_TIME or not self._filtering or observation.is_whole:
            return False
        time = self._clock.time + gap * self._model.period
        return gap > -LONGEST_DELAY and self._filter.health.is_news(time, observation.readings)

    def hear(self, observation: Observation) -> int:
        """Take in a reading. Return the ticks since the last tick: 0 if this one begins none."""
        clock = self._clock
        seen = self._prepared(observation)
        if self._filtering and self.is_late_news(seen):
            time = clock.time + clock.gap(seen.time) * self._model.period
            self._filter.follow_late(seen, time)
            self._forecasts.hear(seen.signals, time, clock.time)
            return 0
        leapt = self._is_leap(seen)
        ticks = clock.set(seen.time) if leapt else clock.advance(seen.time)
        if self._timeline.hear(seen, clock.time, not clock.regular):
            self._forget()  # The inputs so far were not what they were taken to be.
        periods = (clock.time - self._time) / self._model.period
        if periods <= SAME_TIME:
            return ticks
        if seen.noise is not None or not seen.is_whole:
            self._surprises = OFF_THE_MODEL
        if leapt or periods > LONGEST_GAP + JITTER:
            self._restart(seen)
        else:
            self._follow(seen, periods)
        if self._filter.health.blind:
            self.fault = self.fault or f"{self._filter.health.lost}, and there is no other"
        self._time = clock.time
        lags = self._filter.lag.longest(self._filter.kalman.estimate) if self._filtering else 0.0
        self.lag = lags * self._model.period
        if self._model.signal_names:
            self._forecasts.hear(seen.signals, clock.time, clock.time)
        self._reading = self._filter.reading if self._filtering else seen.state
        self._near = self._reading
        self._mode = seen.mode if seen.mode != UNSENSED else self._mode_now()
        return ticks

    def belief(self) -> Belief:
        """Return how the command that answers the last state will find the plant."""
        model = self._model
        acts_at = self._clock.time + self._timeline.delay
        spans = self._timeline.spans(self._time, acts_at) if acts_at > self._time else []
        if self._filtering:
            belief = self._filtered_belief(spans, (acts_at - self._time) / model.period)
        elif spans:
            ahead = self._predictor.advance(self._unfiltered(spans), spans)._replace(mode=None)
            belief = Belief(ahead.mean[: model.nx], self._predictor.mode_of(ahead), model.nominal)
        else:
            belief = Belief(self._reading, self._mode, model.nominal)
        if model.signal_names:
            signals = self._forecasts.ahead(acts_at)
            belief.estimate = np.concatenate([belief.estimate[: model.signals.start], signals[0]])
            belief.forecast = signals if len(signals) > 1 else None
        return belief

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

    def send(self, command: Command, aim: Aim | None = None) -> None:
        """Note the command that answers the last state, and where its plan comes to stand."""
        self._filter.health.repeats.aim = aim
        self._timeline.send(command)

    def _filtered_belief(self, spans: list[Span], periods: float) -> Belief:
        """Return the belief after `spans`, which last for `periods` from the last reading."""
        nx = self._model.nx
        kalman = self._filter.kalman
        ahead = self._filter.held.predict(kalman.estimate, spans, self._reading)
        if spans or self._filter.mid_step:  # The command begins a step, so the state decides.
            ahead = ahead._replace(mode=None)
        self._ahead = ahead
        if not self._compensates and (behind := self._filter.lag.longest(ahead)):
            ahead = self._predictor.advance(ahead, lag.as_delay(ahead, behind))
            periods += behind
        mode = self._predictor.mode_of(ahead)
        spreads = self._filter.spreads(ahead, mode, 1 + periods)
        mean = ahead.mean
        state = mean[:nx]
        if mode != self._mode and self._model.stages.steered_states:
            state = with_contact_made(self._model, state, mode, ahead.motors[: self._model.nu])
        values = self._predictor.values(mean)
        belief = Belief(state, mode, values, spreads[:nx], spreads[self._predictor.quantities])
        health = self._filter.health
        belief.is_a_guess = health.awaiting
        belief.resting_at = health.repeats.resting_at()
        if health.lost:
            speeds = self._model.sensors.velocity_of
            belief.lost = health.lost
            belief.adrift = spreads[:nx].copy()
            belief.adrift[[speeds[position] for position in speeds if health.alive[position]]] = 0
        return belief

    def _prepared(self, seen: Observation) -> Observation:
        """Return a reading with its angles unwrapped, and with the mode in which a step begins."""
        model = self._model
        if seen.mode != UNSENSED and model.source_mode[seen.mode] != seen.mode:
            seen = replace(seen, mode=model.source_mode[seen.mode])
        if model.angles and self._near is not None:
            gap = self._clock.gap(seen.time) if self._time > -math.inf else 0.0
            periods = gap if gap <= LONGEST_GAP + JITTER else 0.0
            seen = replace(seen, state=model.unwrapped_after(seen.state, self._near, periods))
        return seen

    def _mode_now(self) -> int:
        if self._filtering:
            return self._predictor.mode_of(self._filter.kalman.estimate)
        return self._model.mode_of(self._reading)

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
        noise = self._filter.sensor_noise(seen.noise)[: self._model.nx]
        return readings.fits_better(seen.state, noise, *expected)

    def _restart(self, seen: Observation) -> None:
        """Take a reading that no prediction leads to."""
        if self._filtering:
            self._filter.restart(seen, self._clock.time)
        elif self._surprises >= OFF_THE_MODEL:
            self._start_filter(seen)

    def _start_filter(self, seen: Observation) -> None:
        guess = self._model.stages.start if self._near is None else self._near
        last = self._span_before(self._clock.time)
        self._filter.start(seen, self._clock.time, guess, last)
        self._filtering = True

    def _span_before(self, time: float) -> Span:
        return self._timeline.spans(time - self._model.period, time)[-1]

    def _follow(self, seen: Observation, periods: float) -> None:
        """Take a reading `periods` after the last."""
        spans = self._timeline.spans(self._time, self._clock.time)
        if self._surprises < OFF_THE_MODEL and self._is_on_model(seen.state, spans):
            self._filtering = False
            return
        if not self._filtering:
            last = self._span_before(self._time)._replace(choice=spans[0].choice)
            unread = None if seen.derived is None else np.full_like(seen.derived, np.nan)
            before = Observation(self._time, self._reading, self._mode, seen.noise, derived=unread)
            self._filter.start(before, self._time, self._reading, last)
            self._filtering = True
        self._filter.follow(seen, self._clock.time, spans, periods)
        self._replay_motors()
        if self._filter.kalman.surprise > self._settings.jump:
            alive = np.where(self._filter.health.alive[: self._model.nx], seen.state, np.nan)
            self._look_for_wrapping(alive, self._filter.kalman.expected)
        if abs(self._clock.alternative) > LEAST_JITTER * self._model.period:
            self._weigh_stamps(seen, periods)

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
        unread = np.full(len(model.sensors.derived_names), np.nan)
        self._filter.noise.add(np.append(reading - expected, unread))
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
        motion = kalman.expected[: self._model.nx] - self._reading
        if self._clock.weigh(kalman.evidence_for(share * motion)):
            self._start_filter(seen)
