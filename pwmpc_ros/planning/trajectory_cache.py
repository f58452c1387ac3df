"""Keeps planned first trajectories between runs."""

import logging
from collections.abc import Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from types import ModuleType

import casadi as ca
import numpy as np

from pwmpc_ros import planning, search, solvers
from pwmpc_ros.cache import Entry
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.system import Schedule
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.first_trajectory import first_trajectory
from pwmpc_ros.planning.planner import declared_schedules, own_guess, schedule_modes
from pwmpc_ros.planning.schedules import LONG

_KEYED_SCHEDULES = 100  # A system may yield schedules without end.

_log = logging.getLogger(__name__)


def cached_first_trajectory(
    task: Task, schedules: Sequence[Schedule], solver: str, margin: float = 0.0, **options: float
) -> Trajectory:
    """Return `first_trajectory` of the same arguments, from the cache if it is still feasible."""
    plan = partial(first_trajectory, task, schedules, margin, solver=solver, **options)
    if task.model.system.first_trajectory is not None:  # A user's own code has no fingerprint.
        return plan()
    keyed = list(schedules or islice(declared_schedules(task), _KEYED_SCHEDULES))
    entry = Entry(
        "trajectory",
        ".npz",
        task.model.stages.fingerprint,
        [task.start.tolist(), task.goal.tolist(), task.parameters().tolist()],
        task.rules,
        task.model.constraint_labels,
        keyed,
        _own_guess(task, keyed),
        margin,
        _sources(planning, ".py"),
        _sources(search, ".py"),
        _sources(solvers, ".py"),
        None if _by_ipopt_alone(task, keyed) else (solver, _sources(solvers, ".c", ".h")),
        ca.__version__,
    )
    if trajectory := entry.find(lambda path: _load(path, task)):
        return trajectory
    _log.info("planning the first trajectory; later runs find it in the cache")
    trajectory = plan()
    try:
        entry.keep(lambda path: _save(path, trajectory))
    except PwmpcError as error:
        _log.warning("%s", error)
    return trajectory


def _by_ipopt_alone(task: Task, schedules: Sequence[Schedule]) -> bool:
    """Return whether the plan is the same whatever the controller's back end, as short ones are."""
    return bool(schedules) and all(len(schedule_modes(task, each)) <= LONG for each in schedules)


def _own_guess(task: Task, schedules: Sequence[Schedule]) -> bytes | None:
    """Return the states of the system's own guess for the first schedule, if it brings one."""
    guess = own_guess(task, schedule_modes(task, schedules[0])) if schedules else None
    return None if guess is None else guess.states.tobytes()


def _sources(package: ModuleType, *suffixes: str) -> list[bytes]:
    files = sorted(Path(package.__path__[0]).rglob("*"))
    return [file.read_bytes() for file in files if file.suffix in suffixes]


def _save(path: Path, trajectory: Trajectory) -> None:
    np.savez(path, x=trajectory.states, u=trajectory.inputs, modes=trajectory.modes)


def _load(path: Path, task: Task) -> Trajectory | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            trajectory = Trajectory(arrays["x"], arrays["u"], arrays["modes"])
        return None if violations(task, trajectory) else trajectory
    except Exception:  # Damaged in any way: it is planned again.
        return None
