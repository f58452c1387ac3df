"""Follows contacts that a real plant makes and breaks a little out of step with the model.

The model opens a contact within one step, while the real one stays shut for as long as it bears
load. `Extension.held_states` names the states that may so be held still. During that step the
filter keeps the model's value, so that it finds the next mode. After it the reading is taken as it
is, but never short of the edge of the new mode's region while the state is still told to cross it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.timeline import Span
from pwmpc_ros.model.model import Model


class _Hold(NamedTuple):
    """A state that may be held in `mode`, and is in the next mode from the value `edge` on."""

    mode: int
    edge: float


class HeldStates:
    """Keeps the states that a plant may hold still from surprising the filter, or the plan."""

    def __init__(self, model: Model, predictor: Predictor) -> None:
        self._model = model
        self._predictor = predictor
        self.forget()

    def forget(self) -> None:
        """Begin again, with no state held."""
        self._held: dict[int, _Hold] = {}
        self._crossing: dict[int, _Hold] = {}

    def reconcile(
        self, before: Estimate, spans: Sequence[Span], predicted: Estimate, reading: Array
    ) -> tuple[Estimate, Array]:
        """Return the prediction over `spans` and the reading, made to agree on held states."""
        *earlier, held = self._in_each(before, spans)
        if not (held or self._held or self._crossing or any(earlier)):
            return predicted, reading
        released = {
            index: hold
            for holds in (self._crossing, self._held, *earlier)
            for index, hold in holds.items()
            if index not in held
        }
        self._held = held
        self._crossing = {
            index: hold
            for index, hold in released.items()
            if reading[index] < hold.edge and index in self._holds(hold.mode, spans[-1].inputs)
        }
        reading = reading.copy()
        for index, hold in self._crossing.items():
            reading[index] = hold.edge
        for index in held:
            reading[index] = predicted.mean[index]
        return _taken_from(reading, predicted, list(released)), reading

    def to_plan_from(
        self, state: Array, last: Estimate, spans: Sequence[Span], reading: Array
    ) -> Array:
        """Return `state`, which `spans` lead to from the `last` reading, less any move not made."""
        held = self._in_each(last, spans)[-1] if spans else self._held
        for index, hold in held.items():
            if reading[index] < hold.edge < state[index]:
                state = state.copy()
                state[index] = hold.edge
        return state

    def _in_each(self, start: Estimate, spans: Sequence[Span]) -> list[dict[int, _Hold]]:
        if self._model.extension.held_states is None:
            return [{}]
        found = [self._holds(self._predictor.mode_of(start), spans[0].inputs)]
        for before, span in pairwise(spans):
            start = self._predictor.advance(start._replace(covariance=None), [before])
            found.append(self._holds(self._predictor.mode_of(start), span.inputs))
        return found

    def _holds(self, mode: int, inputs: Array) -> dict[int, _Hold]:
        held_states = self._model.extension.held_states
        edges = held_states(self._model, mode, inputs) if held_states else {}
        return {index: _Hold(mode, edge) for index, edge in edges.items()}


def with_contact_made(model: Model, state: Array, mode: int, inputs: Array) -> Array:
    """Return `state` with each steered state on the stop that `inputs` are about to drive it to.

    A state that is counted in its new `mode` a moment before it arrives would otherwise stay short
    of its stop for the whole of the plan.
    """
    once = model.step(state, inputs, mode)
    twice = model.step(once, inputs, mode)
    stopped = [index for index in model.stages.steered_states if once[index] == twice[index]]
    moved = state.copy()
    moved[stopped] = once[stopped]
    return moved if model.mode_of(moved) == mode else state


def _taken_from(reading: Array, estimate: Estimate, indices: list[int]) -> Estimate:
    """Return `estimate` with these states as they are read, and correlated with nothing else."""
    assert estimate.covariance is not None
    mean = estimate.mean.copy()
    covariance = estimate.covariance.reshape(len(mean), -1).copy()
    for index in indices:
        covariance[index] = 0.0
        covariance[:, index] = 0.0
        covariance[index, index] = (mean[index] - reading[index]) ** 2
        mean[index] = reading[index]
    return estimate._replace(mean=mean, covariance=np.ravel(covariance))
