"""Tells whether friction can explain why a channel stands still under the present inputs."""

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.model.model import Model

MOST_FRICTION = 0.6
"""A plant is taken to move under this share of the force that its inputs can add to a balance."""


class Strain:
    """Asks the model about one channel at a time."""

    def __init__(self, model: Model, predictor: Predictor) -> None:
        self._model = model
        self._predictor = predictor
        self._offsets = slice(model.nx + model.offsets.start, model.nx + model.offsets.stop)
        lower, upper = model.lower[model.nx :], model.upper[model.nx :]
        self._lowest = np.where(np.isfinite(lower), lower, model.idle - model.input_reach)
        self._highest = np.where(np.isfinite(upper), upper, model.idle + model.input_reach)

    def offsets(self, estimate: Estimate) -> Array:
        """Return the inputs' offsets in `estimate`."""
        return estimate.mean[self._offsets]

    def slopes(self, channel: int, estimate: Estimate) -> Array:
        """Return the derivative of a channel to the state."""
        nx = self._model.nx
        if channel < nx:
            return np.eye(nx)[channel]
        values = self._predictor.values(estimate.mean)
        return self._model.sensors.derived(estimate.mean[:nx], values)[1][channel - nx, :nx]

    def unseen(
        self, channel: int, estimate: Estimate, offsets: Array, so_far: Array | None
    ) -> Array | None:
        """Return the motion `so_far` with one more step's, or None if friction may hold it back.

        `offsets` are those from before the channel stood still. They may also be wrong, and 0.
        """
        model = self._model
        state = estimate.mean[: model.nx]
        inputs = estimate.motors[: model.nu]
        values = self._predictor.values(estimate.mean)
        values[model.offsets] = offsets
        mode = self._predictor.mode_of(estimate)
        after, jacobian = model.linearised_step(state, inputs, mode, values)
        carried = jacobian[:, : model.nx]
        slopes = self.slopes(channel, estimate)
        shown = slopes + slopes @ carried  # An input may take two steps to show.
        gains = shown @ jacobian[:, self._offsets]

        motions = np.array([after - state, after - state - jacobian[:, self._offsets] @ offsets])
        pushes = motions @ shown
        least: Array = motions[np.argmin(abs(pushes))]
        push = float(shown @ least) if pushes.prod() > 0 else 0.0
        free = model.stages.free_inputs
        limits = np.where(gains * push > 0, self._highest[free], self._lowest[free])
        left = max(float(np.sign(push) * gains @ (limits - inputs[free])), 0.0)
        if not gains.any() or abs(push) <= MOST_FRICTION * (abs(push) + left):
            return None
        return least if so_far is None else least + carried @ so_far
