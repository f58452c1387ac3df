"""The shift of the state that a system does not notice, so that a trajectory serves anywhere."""

from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.feasibility import TOLERANCE, Violation, violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory

_SAMPLED_STEPS = 16
_TRIED_SHIFTS = (-31.4, -0.37, 0.61, 27.2)
"""A symmetry is checked at these multiples of a trajectory's own travel."""


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A direction along which the dynamics are the same everywhere.

    Attributes:
        direction: It moves its first state, the `pivot`, by 1. A place or a speed is that state's.
        whole: Whether the bounds and constraints are the same everywhere too.
    """

    direction: Array
    whole: bool

    @property
    def pivot(self) -> int:
        """The index of the first state that it moves."""
        return int(np.flatnonzero(self.direction)[0])

    def travel(self, origin: Array, state: Array) -> float:
        """Return how far `state` lies ahead of `origin`."""
        return float(state[self.pivot] - origin[self.pivot])

    def shift(self, origin: Array, state: Array) -> Array:
        """Return the shift that takes `origin` to the place of `state`."""
        return self.direction * self.travel(origin, state)


def find_symmetry(task: Task, stored: Trajectory) -> Symmetry | None:
    """Return the system's symmetry. If it declares none, look along the way that `stored` goes.

    Raises:
        PwmpcError: If the dynamics do notice the declared one.
    """
    declared = task.model.symmetry
    direction = _unnoticed_way(task, stored) if declared is None else declared
    if not direction[task.model.stages.free_states].any():
        return None
    symmetry = Symmetry(direction / direction[np.flatnonzero(direction)[0]], whole=True)
    travel = np.ptp(stored.states[:, symmetry.pivot]) or 1.0
    breaches = [
        breach
        for multiple in _TRIED_SHIFTS
        for breach in _breaches(task, stored, multiple * travel * symmetry.direction)
    ]
    noticed = [breach for breach in breaches if breach.what.startswith("the dynamics")]
    if noticed and declared is not None:
        raise PwmpcError(f"`symmetry` does not hold: after a shift along it, {noticed[0].fault}")
    return None if noticed else Symmetry(symmetry.direction, whole=not breaches)


def _sampled_steps(stored: Trajectory) -> list[int]:
    return np.unique(np.linspace(0, stored.steps - 1, _SAMPLED_STEPS).astype(int)).tolist()


def _breaches(task: Task, stored: Trajectory, shift: Array) -> list[Violation]:
    """Return what some steps of `stored` break once they are shifted."""
    found = []
    for first in _sampled_steps(stored):
        step = stored.between(first, first + 1).shifted(shift)
        found += violations(task.between(step), step, 2 * TOLERANCE)
    return found


def _unnoticed_way(task: Task, stored: Trajectory) -> Array:
    """Return the part of the way from start to end that the dynamics along it do not notice."""
    model = task.model
    if not stored.steps:
        return np.zeros(model.nx)
    scales = model.stages.scales.variables[: model.nx]
    jacobians = [
        model.linearised_drift(stored.states[t], stored.inputs[t], stored.modes[t], model.nominal)
        for t in _sampled_steps(stored)
    ]
    noticed = np.nan_to_num(
        np.vstack([each[:, : model.nx] * scales / scales[:, None] for _, each in jacobians])
    )
    way = (stored.states[-1] - stored.states[0]) / scales
    along = way - np.linalg.pinv(noticed, rcond=1e-9) @ (noticed @ way)
    along[abs(along) <= 1e-6 * max(float(np.linalg.norm(way)), 1.0)] = 0
    return along * scales
