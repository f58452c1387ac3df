"""Keeps planned first trajectories between runs."""

import logging
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from types import ModuleType

import casadi as ca
import numpy as np

from pwmpc_ros import planning, solvers
from pwmpc_ros.cache import cache_path, publishing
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
    path = cache_path(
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
    if trajectory := _load(path, task):
        return trajectory
    _log.info("planning the first trajectory; later runs find it in the cache")
    trajectory = first_trajectory(task, schedules, margin, time_limit)
    try:
        with publishing(path) as draft:
            np.savez(draft, x=trajectory.states, u=trajectory.inputs, modes=trajectory.modes)
    except OSError as error:
        _log.warning("cannot keep the first trajectory in %s: %s", path.parent, error.strerror)
    return trajectory


def _sources(package: ModuleType) -> list[bytes]:
    """Return the code of a package, its C included."""
    files = sorted(Path(package.__path__[0]).rglob("*"))
    return [file.read_bytes() for file in files if file.suffix in (".py", ".c", ".h")]


def _load(path: Path, task: Task) -> Trajectory | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            trajectory = Trajectory(arrays["x"], arrays["u"], arrays["modes"])
        return None if violations(task, trajectory) else trajectory
    except Exception:  # Missing, or damaged in any way: it is planned again.
        return None
