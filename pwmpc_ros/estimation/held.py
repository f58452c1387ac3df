"""Follows states that a real plant may hold still during a step in which the model moves them.

A contact that is being broken is the usual case: the model opens it within one step, while the
real one stays shut for as long as it bears load. `Extension.held_states` names such states. During
that step the filter keeps the model's value, so that it finds the next mode. The first reading
after it is taken as it is. If the plant did hold the state, the next plan starts from the edge of
the new mode's region, and so still makes the move.
"""

from collections.abc import Sequence

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.timeline import Span
from pwmpc_ros.model.model import Model


class HeldStates:
    """Keeps the states that a plant may hold still from surprising the filter."""

    def __init__(self, model: Model, predictor: Predictor) -> None:
        self._model = model
        self._predictor = predictor
        self._now: dict[int, float] = {}

    def forget(self) -> None:
        """Begin again, with no state held."""
        self._now = {}

    def reconcile(
        self, before: Estimate, spans: Sequence[Span], predicted: Estimate, reading: Array
    ) -> tuple[Estimate, Array]:
        """Return the prediction over `spans` and the reading, made to agree on held states."""
        *earlier, now = self._in_each(before, spans)
        released = [index for held in (self._now, *earlier) for index in held if index not in now]
        self._now = now
        if released:
            predicted = _taken_from(reading, predicted, released)
        if now:
            reading = reading.copy()
            reading[list(now)] = predicted.mean[list(now)]
        return predicted, reading

    def to_plan_from(
        self, state: Array, last: Estimate, spans: Sequence[Span], reading: Array
    ) -> Array:
        """Return `state`, which `spans` lead to from the `last` reading, less any move not made."""
        held = self._in_each(last, spans)[-1] if spans else self._now
        for index, edge in held.items():
            if reading[index] < edge < state[index]:
                state = state.copy()
                state[index] = edge
        return state

    def _in_each(self, start: Estimate, spans: Sequence[Span]) -> list[dict[int, float]]:
        held_states = self._model.extension.held_states
        if held_states is None:
            return [{}]
        estimate = start._replace(covariance=None)
        found = []
        for index, span in enumerate(spans):
            if index:
                estimate = self._predictor.advance(estimate, spans[index - 1 : index])
            found.append(held_states(self._model, self._predictor.mode_of(estimate), span.inputs))
        return found


def _taken_from(reading: Array, estimate: Estimate, indices: list[int]) -> Estimate:
    """Return `estimate` with these states as they are read, and correlated with nothing else."""
    assert estimate.covariance is not None
    mean = estimate.mean.copy()
    mean[indices] = reading[indices]
    covariance = estimate.covariance.reshape(len(mean), -1).copy()
    covariance[indices] = 0.0
    covariance[:, indices] = 0.0
    covariance[indices, indices] = (estimate.mean[indices] - reading[indices]) ** 2
    return estimate._replace(mean=mean, covariance=np.ravel(covariance))
