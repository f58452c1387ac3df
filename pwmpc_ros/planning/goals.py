"""Plans the way from where the plant stands to another goal."""

from collections.abc import Mapping
from itertools import islice

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.diagnosis import explain_ends
from pwmpc_ros.planning.first_trajectory import first_trajectory
from pwmpc_ros.planning.planner import declared_schedules
from pwmpc_ros.planning.search import search

MOST_SCHEDULES = 64
TIME_LIMIT = 60.0
"""Seconds."""


def plan_to_goal(
    task: Task, state: Array, goal: Mapping[str, float], margin: float = 0.0
) -> tuple[Task, Trajectory]:
    """Return the task of reaching `goal`, and a feasible trajectory for it.

    The plant stands at `state`, which is near the start or the goal of `task`. Planning may take
    seconds and needs no controller: run it in another process, and have the controller `adopt`
    the result.
    """
    model, free = task.model, np.isnan(task.goal)
    rests = (task.start, np.where(free, state, task.goal))
    start = min(rests, key=lambda rest: float(np.linalg.norm(rest - state)))
    named = model.vector(goal, "the goal", np.nan)
    end = rests[1] + _carried_along(model, rests[1], named - rests[1])
    moved = task.moved(start, np.where(np.isnan(named), np.where(free, np.nan, end), named))
    if reasons := explain_ends(moved):
        raise InfeasibleError(reasons[0])
    # The system's own `first_trajectory` is of no use: it leads to the old goal.
    if schedules := list(islice(declared_schedules(moved), MOST_SCHEDULES)):
        return moved, first_trajectory(moved, schedules, margin, TIME_LIMIT)
    return moved, search(moved, TIME_LIMIT, margin)


def _carried_along(model: Model, state: Array, shift: Array) -> Array:
    """Return `shift` with its NaN entries filled, so that no mode's dynamics notice it.

    A goal for a walker's body thus takes its feet along. If there is no such shift, they are 0.
    """
    nx, unnamed, filled = model.nx, np.isnan(shift), np.nan_to_num(shift)
    idle, modes = np.zeros(model.nu), range(len(model.mode_names))
    jacobians = [model.linearised_step(state, idle, mode, model.nominal)[1] for mode in modes]
    noticed = np.vstack([jacobian[:, :nx] - np.eye(nx) for jacobian in jacobians])
    if unnamed.any() and np.isfinite(noticed).all():
        along = filled.copy()
        along[unnamed] = np.linalg.lstsq(noticed[:, unnamed], -noticed @ filled, rcond=1e-9)[0]
        if abs(noticed @ along).max() < 1e-9 * (1 + abs(filled).max()):
            return along.round(12)
    return filled
