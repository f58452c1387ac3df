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

_MOST_STEPS = 50
_SETTLED = 1e-6
"""Gauss-Newton ends at a step of this share of a scale."""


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

    def shown_by(self, state: Array, channels: list[int]) -> Array:
        """Return the scale of each state that one of `channels` depends on, and 0 for the rest."""
        slopes = np.vstack([np.eye(len(state)), self._slopes(state)])
        return np.where(slopes[channels].any(axis=0), self._scales, 0.0)

    def state_that_reads(self, values: Array, guess: Array) -> Array:
        """Return a state near `guess` whose channels have `values`, wherever those are not NaN.

        The filter is linear, and so cannot find it from far off. This is Gauss-Newton, from the
        guess and from just beside it, where a sensor's slope may no longer be 0.
        """
        nx = self._model.nx
        unread = np.isnan(values[:nx])
        state = np.where(unread, guess, values[:nx])
        if np.isnan(values[nx:]).all() or not unread.any():
            return state
        free = np.where(unread & self._slopes(state).any(axis=0), self._scales, 0.0)
        with np.errstate(all="ignore"):
            found = [self._solved(values[nx:], state + side * free, free) for side in (0, _KINK)]
        (near, miss), (beside, other_miss) = found
        return beside if other_miss < miss / 2 - _SETTLED else near

    def _solved(self, derived: Array, state: Array, free: Array) -> tuple[Array, float]:
        """Return the best state on the way from `state`, and how far it misses in wild jumps."""
        model = self._model
        sizes = self.wild_jumps(state)[model.nx :]
        used = ~np.isnan(derived) & (sizes > 0)
        best = (state, np.inf)
        for _ in range(_MOST_STEPS):
            expected, slopes = model.sensors.derived(state, model.nominal)
            misses = ((derived - expected) / sizes)[used]
            slopes = (slopes[:, : model.nx] * free / sizes[:, None])[used]
            best = min(best, (state, float(np.linalg.norm(misses))), key=lambda each: each[1])
            if not (np.isfinite(slopes).all() and np.isfinite(misses).all()):
                break
            step = np.linalg.lstsq(slopes, misses, rcond=_SETTLED)[0]
            if abs(step).max() < _SETTLED:
                break
            state = state + free * step / max(abs(step).max(), 1.0)
        return best

    def wild_jumps(self, state: Array) -> Array:
        """Return for each channel the least jump that no push would cause."""
        if not self._model.sensors.derived_names:
            return self._wild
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
