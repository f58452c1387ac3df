"""Keeps planned first trajectories between runs."""

import logging
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from types import ModuleType

import casadi as ca
import numpy as np

from pwmpc_ros import planning, solvers
from pwmpc_ros.cache import Entry
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.system import Schedule
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.first_trajectory import first_trajectory
from pwmpc_ros.planning.planner import declared_schedules

_KEYED_SCHEDULES = 100  # A system may yield schedules without end.

_log = logging.getLogger(__name__)


def cached_first_trajectory(
    task: Task, schedules: Sequence[Schedule] = (), margin: float = 0.0, time_limit: float = 60.0
) -> Trajectory:
    """Return `first_trajectory` of the same arguments, from the cache if it is still feasible."""
    if task.model.system.first_trajectory is not None:  # A user's own code has no fingerprint.
        return first_trajectory(task, schedules, margin, time_limit)
    entry = Entry(
        "trajectory",
        ".npz",
        task.model.stages.fingerprint,
        [task.start.tolist(), task.goal.tolist(), task.parameters().tolist(), task.objective],
        task.rules,
        task.model.constraint_labels,
        list(schedules or islice(declared_schedules(task), _KEYED_SCHEDULES)),
        margin,
        [_sources(package) for package in (planning, solvers)],
        ca.__version__,
    )
    if trajectory := entry.find(lambda path: _load(path, task)):
        return trajectory
    _log.info("planning the first trajectory; later runs find it in the cache")
    trajectory = first_trajectory(task, schedules, margin, time_limit)
    try:
        entry.keep(lambda path: _save(path, trajectory))
    except PwmpcError as error:
        _log.warning("%s", error)
    return trajectory


def _sources(package: ModuleType) -> list[bytes]:
    """Return the code of a package, its C included."""
    files = sorted(Path(package.__path__[0]).rglob("*"))
    return [file.read_bytes() for file in files if file.suffix in (".py", ".c", ".h")]


def _save(path: Path, trajectory: Trajectory) -> None:
    np.savez(path, x=trajectory.states, u=trajectory.inputs, modes=trajectory.modes)


def _load(path: Path, task: Task) -> Trajectory | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            trajectory = Trajectory(arrays["x"], arrays["u"], arrays["modes"])
        return None if violations(task, trajectory) else trajectory
    except Exception:  # Damaged in any way: it is planned again.
        return None
