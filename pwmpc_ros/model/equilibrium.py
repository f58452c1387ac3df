"""The states at which a system can stand still."""

from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.feasibility import TOLERANCE
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.trajectory import Trajectory

_NEWTON_STEPS = 12
_STILL = 1e-9
"""A step that moves no state by more than this many of its scales leaves the system still."""


class Equilibrium(NamedTuple):
    """A state that `inputs` leave as it is, in a mode whose constraints it keeps."""

    state: Array
    inputs: Array
    mode: int

    def trajectory(self) -> Trajectory:
        """Return the trajectory of no steps that stands here."""
        no_inputs = np.zeros((0, len(self.inputs)))
        return Trajectory(self.state[None], no_inputs, np.array([self.mode], np.int32))


def nearest_equilibrium(
    model: Model, state: Array, mode: int, sizes: Array, estimate: Array | None = None
) -> Equilibrium | None:
    """Return the equilibrium of `mode` that is nearest to `state`, or None if none is found.

    Gauss-Newton takes the shortest steps, with each state measured in its `sizes` and each input
    in its range. A state that the mode holds fixed, such as a support on the ground, stays put.
    """
    estimate = model.nominal if estimate is None else estimate
    nx = model.nx
    scales = model.stages.scales.variables[:nx]
    point = np.concatenate([state, model.idle]).clip(model.lower, model.upper)
    freedom = np.concatenate([sizes, model.input_reach])
    freedom[~np.isin(range(len(point)), model.stages.free)] = 0
    for _ in range(_NEWTON_STEPS):
        drift, jacobian = model.linearised_drift(point[:nx], point[nx:], mode, estimate)
        if not np.isfinite(jacobian).all() or not np.isfinite(drift).all():
            return None
        if _is_still(model, drift):
            return checked(model, Equilibrium(point[:nx], point[nx:], mode), estimate)
        freedom[:nx] *= jacobian.any(axis=1)
        step = np.linalg.lstsq(jacobian * freedom / scales[:, None], -drift / scales, rcond=1e-10)
        wanted = point + freedom * step[0]
        point = wanted.clip(model.lower, model.upper)
        freedom[point != wanted] = 0
    return None


def checked(model: Model, guess: Equilibrium, estimate: Array | None = None) -> Equilibrium | None:
    """Return `guess` in the mode that a plant would take there, if it is an equilibrium."""
    state, inputs, choice = guess
    mode = model.mode_of(state, inputs, choice)
    still = _is_still(model, model.step(state, inputs, mode, estimate) - state)
    allowed = (model.constraint_values(state, inputs, mode) <= TOLERANCE).all()
    return Equilibrium(state, inputs, mode) if still and allowed else None


def _is_still(model: Model, drift: Array) -> bool:
    return bool((abs(drift) <= _STILL * model.stages.scales.variables[: model.nx]).all())
