"""What the sensors tell of the states that they do not read."""

import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.model.model import Model

FINEST = 1e-7
"""No sensor is taken to resolve less than this share of a state's scale."""

_KINK = 0.1
"""The share of a scale by which the sensors' slopes are also taken on either side of the state."""

_POSITION_SHARE = 0.1
"""The share of a period for which the largest push must act, to move a position wildly."""


class Visibility:
    """Works with the usual sizes of the model's derivatives, and so needs no particular step."""

    def __init__(self, model: Model, settings: FilterSettings) -> None:
        self._model = model
        self._scales = model.stages.scales.variables[: model.nx]
        self._coupling = model.stages.scales.coupling
        self._wild = settings.largest_push * self._scales
        for position, velocity in model.sensors.velocity_of.items():
            self._wild[position] = _POSITION_SHARE * model.period * self._wild[velocity]

    def resolution(self, state: Array, noise: Array) -> Array:
        """Return how finely one reading tells each state, or 0 if it does not tell it at all.

        `noise` is infinite in a channel that has no sensor. A state with none shows in those that
        it moves, so it is told as finely as they are, over how far it moves them in a step.
        """
        nx = self._model.nx
        own = noise[:nx]
        finest = FINEST * self._scales
        with np.errstate(divide="ignore", invalid="ignore"):
            through = noise[nx:, None] / self._slopes(state)
            told = np.fmin(own, np.fmin.reduce(through, axis=0, initial=np.inf))
            while True:
                moved = (np.maximum(told, finest)[:, None] / self._coupling).min(axis=0)
                newly = np.isinf(told) & np.isfinite(moved)
                if not newly.any():
                    break
                told[newly] = moved[newly]
        inferred = np.where(np.isinf(told), 0.0, told.clip(finest, self._scales))
        return np.where(np.isinf(own), inferred, own)

    def first_spread(self, state: Array, has_sensor: NDArray[np.bool_]) -> Array:
        """Return how well a guess is taken to be known. One that no sensor can mend is trusted."""
        resolution = self.resolution(state, np.where(has_sensor, 1.0, np.inf))
        return np.where(resolution > 0, self._scales, 0.0)

    def wild_jumps(self, state: Array) -> Array:
        """Return for each channel the least jump that no push would cause."""
        with np.errstate(invalid="ignore"):
            slopes = self._slopes(state)
            derived = np.where(slopes > 0, slopes * self._wild, 0.0).sum(axis=1)
        return np.concatenate([self._wild, derived])

    def after_a_jump(self, resolution: Array, size: float) -> Array:
        """Return how far each state may have moved, to cause a jump of `size` times the noise."""
        return np.minimum(size * resolution, self._scales)

    def _slopes(self, state: Array) -> Array:
        """Return the size of each derived sensor's derivative to each state, about `state`."""
        model = self._model
        if not model.sensors.derived_names:
            return np.zeros((0, model.nx))
        points = (state + side * _KINK * self._scales for side in (-1, 1))
        jacobians = [model.sensors.derived(point, model.nominal)[1] for point in points]
        return np.nan_to_num(abs(np.array(jacobians))).max(axis=0)[:, : model.nx]
