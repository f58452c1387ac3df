"""Follows contacts that a real plant makes and breaks a little out of step with the model.

The model opens a contact within one step, while the real one stays shut for as long as it bears
load. `Extension.held_states` names the states that may so be held still. During that step the
filter keeps the model's value, so that it finds the next mode, and learns nothing from that state.
After it the reading is taken as it is, but never short of the edge of the new mode's region while
the state is still told to cross it.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.readings import EXACT
from pwmpc_ros.estimation.timeline import Span
from pwmpc_ros.model.model import Model


class _Hold(NamedTuple):
    """A state that may be held at `value` in `mode`, and is in the next mode from `edge` on."""

    mode: int
    value: float
    edge: float


class HeldStates:
    """Predicts across steps in which the plant may hold a state still."""

    def __init__(self, model: Model, predictor: Predictor) -> None:
        self._model = model
        self._predictor = predictor
        self._held_states = model.extension.held_states
        self.forget()

    def forget(self) -> None:
        """Begin again, with no state held."""
        self._held: dict[int, _Hold] = {}
        self._crossing: dict[int, _Hold] = {}
        self._unsure: dict[int, _Hold] = {}

    def predict_reading(self, start: Estimate, spans: Sequence[Span]) -> Estimate:
        """Return the prediction over `spans`, which lead to the next reading."""
        if self._held_states is None:
            return self._predictor.advance(start, spans)
        self._unsure = {**self._crossing, **self._held}
        predicted = start
        crossed = False
        for span in spans:
            predicted, self._held = self._advance(predicted, span, self._held)
            self._unsure.update(self._held)
            crossed = crossed or predicted.crossed
        return predicted._replace(crossed=True) if crossed else predicted

    def agreed(
        self, predicted: Estimate, spans: Sequence[Span], reading: Array
    ) -> tuple[Estimate, Array]:
        """Return that prediction and the `reading`, made to agree on held states."""
        unsure = self._unsure
        if not unsure:
            return predicted, reading
        if spans[-1].ends_step:
            self._held = {}
        reading = reading.copy()
        self._crossing = {}
        for index, hold in unsure.items():
            if index in self._held and not math.isnan(reading[index]):
                reading[index] = predicted.mean[index]
                continue
            if reading[index] < hold.edge and index in self._edges(hold.mode, spans[-1].inputs):
                self._crossing[index] = hold
                reading[index] = hold.edge
        read = {index: reading[index] for index in unsure if not math.isnan(reading[index])}
        return predicted.set_to(read), reading

    def predict(self, start: Estimate, spans: Sequence[Span], reading: Array) -> Estimate:
        """Return the estimate after `spans`, less the moves that held states do not make.

        They begin where the last `reading` has them. One that is still on its way across its edge
        is put on it: a plan from there is in the new mode, and still makes the move.
        """
        if self._held_states is None:
            return self._predictor.advance(start, spans)
        estimate = start
        held = self._held
        on_edges = dict(self._crossing)
        for span in spans:
            estimate, held = self._advance(estimate, span, held)
            if span.ends_step:
                estimate = _on_edges(estimate, held)
                on_edges.update(held)
        for index, hold in on_edges.items():
            if estimate.mean[index] > hold.edge:
                mean = estimate.mean.copy()
                mean[index] = max(hold.edge, mean[index] - max(hold.edge - reading[index], 0.0))
                estimate = estimate._replace(mean=mean)
        return _on_edges(estimate, held)

    def _advance(
        self, start: Estimate, span: Span, before: dict[int, _Hold]
    ) -> tuple[Estimate, dict[int, _Hold]]:
        """Return the estimate after `span`, and the states held in it, given those `before` it.

        Part of the way through a step, a held state acts on the others from where it is held.
        """
        if start.mode is None:
            start = start._replace(mode=self._predictor.mode_of(start))
        mode = self._predictor.mode_of(start)
        edges = self._edges(mode, span.inputs)
        held = {index: _Hold(mode, start.mean[index], edge) for index, edge in edges.items()}
        if span.begins_step or not held.keys() & before.keys():
            return self._predictor.advance(start, [span]), held
        moved = np.zeros_like(start.mean)
        for index in held.keys() & before.keys():
            held[index] = before[index]
            moved[index] = start.mean[index] - before[index].value
        after = self._predictor.advance(start._replace(mean=start.mean - moved), [span])
        return after._replace(mean=after.mean + moved), held

    def _edges(self, mode: int, inputs: Array) -> Mapping[int, float]:
        return self._held_states(self._model, mode, inputs) if self._held_states else {}


def in_time_for_contact(model: Model, estimate: Estimate, inputs: Array, periods: float) -> Array:
    """Return `inputs`, hurried if they are to make a contact and last for under a period.

    The next command comes after `periods`, and would stop the motion short of where it was planned.
    """
    if periods >= 1:
        return inputs
    state = estimate.mean[: model.nx]
    mode = model.mode_of(state)
    steered = model.stages.steered_states
    once = model.step(state, inputs, mode)
    if model.mode_of(once) == mode or _stopped(model, state, once, inputs, mode) != list(steered):
        return inputs
    hurried = model.idle + (inputs - model.idle) / periods
    return np.clip(hurried, model.lower[model.nx :], model.upper[model.nx :])


def with_contact_repeated(model: Model, state: Array, last: Array, inputs: Array) -> Array:
    """Return `inputs` with each steered input as it `last` was, if that changes nothing in `state`.

    This is for a contact that is predicted, but has not been sensed. If the command that makes it
    was lost, the next one makes it in its place, before another contact is opened.
    """
    mode = model.mode_of(state)
    planned = model.step(state, inputs, mode)
    for index in model.stages.steered_inputs:
        repeated = inputs.copy()
        repeated[index] = last[index]
        was_moving = inputs[index] == model.idle[index] != repeated[index]
        if was_moving and np.array_equal(model.step(state, repeated, mode), planned):
            inputs = repeated
    return inputs


def with_contact_made(model: Model, state: Array, mode: int, inputs: Array) -> Array:
    """Return `state` with each steered state on the stop that `inputs` are about to drive it to.

    A state that is counted in its new `mode` a moment before it arrives would otherwise stay short
    of its stop for the whole of the plan.
    """
    once = model.step(state, inputs, mode)
    stopped = _stopped(model, state, once, inputs, mode)
    moved = state.copy()
    moved[stopped] = once[stopped]
    return moved if model.mode_of(moved) == mode else state


def _stopped(model: Model, state: Array, once: Array, inputs: Array, mode: int) -> list[int]:
    """Return the steered states that a second step would move no further than the first, `once`."""
    further = abs(model.step(once, inputs, mode) - once)
    rounding = EXACT * abs(once - state)
    return [index for index in model.stages.steered_states if further[index] <= rounding[index]]


def _on_edges(estimate: Estimate, held: dict[int, _Hold]) -> Estimate:
    """Return `estimate` with no held state past its edge."""
    if not held:
        return estimate
    mean = estimate.mean.copy()
    for index, hold in held.items():
        mean[index] = min(mean[index], hold.edge)
    return estimate._replace(mean=mean)
