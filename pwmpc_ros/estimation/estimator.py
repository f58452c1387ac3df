"""Works out the state in which the next command will find the plant."""

import math
from dataclasses import dataclass

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.kalman import Kalman
from pwmpc_ros.estimation.timeline import LONGEST_GAP, Timeline
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Observation

ROUNDING = 1e-10
"""A prediction that is off by no more than this in every state is exact."""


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
    """Filters the measurements, and predicts across the delay. On the model, it does neither.

    The filter's state is the one at the start of the step under way, so that its steps are the
    model's own whatever the delay. A measurement is of a point part of the way through that step.

    Attributes:
        timeline: The commands sent, and the measured delay.
    """

    _time: float  # Of the filter's state.
    _surprises: int  # In a row.

    def __init__(self, model: Model) -> None:
        self._model, self._filter = model, Kalman(model)
        self.reset()

    def reset(self) -> None:
        """Forget everything."""
        self.timeline = Timeline(self._model.period, self._model.idle)
        self._start_afresh()

    def update(self, observation: Observation) -> Belief:
        """Return how the command that answers `observation` will find the plant."""
        timeline, kalman, exact = self.timeline, self._filter, observation.noise is None
        if timeline.hear(observation):  # The inputs so far were not what they were taken to be.
            self._start_afresh()
        recent = 0 < observation.time - self._time <= LONGEST_GAP * self._model.period
        if exact and recent:
            self._surprises = 0 if self._foreseen(observation) else self._surprises + 1
        if on_model := exact and self._surprises <= 1:
            kalman.forget()
        if recent and not (on_model and timeline.between_steps()):
            self._follow(observation)
        else:
            self._time, self._mode = observation.time, observation.mode
            kalman.state = observation.state
            if not on_model:
                kalman.restart(observation.state, _noise(observation))

        state, mode = kalman.state, self._mode
        if timeline.delay or self._time < observation.time:
            state, mode = self._predict(observation.time + timeline.delay, kalman.estimate)
        if on_model:
            return Belief(state, mode, kalman.estimate, on_model)
        return Belief(state, mode, kalman.estimate, on_model, *kalman.spreads())

    def _start_afresh(self) -> None:
        self._filter.forget()
        self._time, self._mode, self._surprises, self._doubted = -math.inf, 0, 0, False

    def _foreseen(self, observation: Observation) -> bool:
        """Whether the nominal model predicts `observation`."""
        inputs = self.timeline.last_inputs()
        if inputs is None:
            expected = self._predict(observation.time, self._model.nominal)[0]
        else:
            expected = self._model.step(self._filter.state, inputs, self._mode)
        same = expected.tobytes() == observation.state.tobytes()  # Much the quicker test.
        return same or abs(expected - observation.state).max() <= ROUNDING

    def _predict(self, time: float, estimate: Array) -> tuple[Array, int]:
        model, state, mode = self._model, self._filter.state, self._mode
        for inputs, fraction in self.timeline.steps(self._time, time):
            state = model.linearised_step(state, inputs, mode, estimate, fraction)[0]
            mode = model.mode_of(state)
        return state, mode

    def _follow(self, observation: Observation) -> None:
        """Bring the filter to the start of the step under way, and correct it."""
        model, timeline, kalman, mode = self._model, self.timeline, self._filter, self._mode
        noise, began = _noise(observation), max(timeline.step_start(), self._time)
        for inputs, fraction in timeline.steps(self._time, began):
            kalman.predict(inputs, mode, fraction, noise)
            mode = model.mode_of(kalman.state)

        # A contact may come a moment early or late: for one tick, the model's mode stands.
        self._doubted = mode != observation.mode and not self._doubted
        if not self._doubted:
            mode = observation.mode
        part = next(timeline.steps(began, observation.time), None)
        kalman.correct(observation.state, noise, part and (part[0], mode, part[1]))
        if observation.noise is None and not part:
            kalman.state = observation.state
        if self._doubted and model.region_excess(kalman.state)[mode] > 0:
            mode = observation.mode
        self._time, self._mode = began, mode


def _noise(observation: Observation) -> Array | float:
    return 0.0 if observation.noise is None else observation.noise
