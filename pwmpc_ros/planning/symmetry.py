"""The shift of the state that a system does not notice, so that a trajectory serves anywhere."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.feasibility import TOLERANCE, Violation, violations
from pwmpc_ros.model.pose import Pose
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

    @cached_property
    def pivot(self) -> int:
        """The index of the first state that it moves."""
        return int(np.flatnonzero(self.direction)[0])

    @cached_property
    def travelling(self) -> NDArray[np.bool_]:
        """For each state, whether it moves it."""
        return np.not_equal(self.direction, 0)

    def travel(self, origin: Array, state: Array) -> Any:
        """Return how far `state` lies ahead of `origin`. Either may be a table of states."""
        return state[..., self.pivot] - origin[..., self.pivot]

    def shift(self, origin: Array, state: Array) -> Array:
        """Return the shift that takes `origin` to the place of `state`."""
        shift: Array = np.multiply.outer(self.travel(origin, state), self.direction)
        return shift


@dataclass(frozen=True, eq=False)
class PoseSymmetry(Symmetry):
    """The dynamics are the same at every place on the ground, and with every heading."""

    pose: Pose

    @cached_property
    def travelling(self) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(self.direction)), self.pose)

    def travel(self, origin: Array, state: Array) -> Any:
        """Return how far apart they are."""
        way = state - origin
        return np.hypot(way[..., self.pose.x], way[..., self.pose.y])

    def shift(self, origin: Array, state: Array) -> Array:
        return np.where(self.travelling, state - origin, 0.0)


def find_symmetry(task: Task, stored: Trajectory) -> Symmetry | None:
    """Return the system's symmetry. If it declares none, look along the way that `stored` goes.

    Raises:
        PwmpcError: If the dynamics do notice the declared one.
    """
    if task.model.pose:
        return _of_the_pose(task, stored, task.model.pose)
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


def _of_the_pose(task: Task, stored: Trajectory, pose: Pose) -> PoseSymmetry:
    axes = np.eye(task.model.nx)
    breaches = _breaches(task, stored, np.array(_TRIED_SHIFTS[:3]) @ axes[list(pose)])
    noticed = [breach for breach in breaches if breach.what.startswith("the dynamics")]
    if noticed:
        raise PwmpcError(f"`pose` does not hold: after a shift and a turn, {noticed[0].fault}")
    return PoseSymmetry(axes[pose.x], not breaches, pose)


def _sampled_steps(stored: Trajectory) -> list[int]:
    return np.unique(np.linspace(0, stored.steps - 1, _SAMPLED_STEPS).astype(int)).tolist()


def _breaches(task: Task, stored: Trajectory, shift: Array) -> list[Violation]:
    """Return what some steps of `stored` break once they are shifted."""
    found = []
    for first in _sampled_steps(stored):
        step = stored.between(first, first + 1).shifted(shift, task.model.pose, task.start)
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
