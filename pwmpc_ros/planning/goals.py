"""Plans the way to another goal, from rest or from a state on the move."""

from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.system import Schedule
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.diagnosis import explain_ends
from pwmpc_ros.planning.first_trajectory import TIME_LIMIT, first_trajectory
from pwmpc_ros.planning.margins import Margins, tightened
from pwmpc_ros.planning.planner import declared_schedules, legal, schedule_modes, straight_line
from pwmpc_ros.planning.schedules import polished
from pwmpc_ros.planning.search import search
from pwmpc_ros.planning.whole import clear_of_edges, whole_solver
from pwmpc_ros.planning.windows import plan_in_windows
from pwmpc_ros.solvers.problem import Solver

MOST_SCHEDULES = 64

_UNNOTICED = 1e-9


def plan_to_goal(
    task: Task,
    state: Array,
    goal: Mapping[str, float],
    margin: float = 0.0,
    mode: int | None = None,
    solver: str = "compiled",
) -> tuple[Task, Trajectory]:
    """Return the task of reaching `goal`, and a feasible trajectory for it.

    Planning needs no controller: run it in another process, and have the controller `adopt` the
    result.

    Args:
        state: With no `mode`, the plant stands there, near the start or the goal of `task`, and
            the way begins at that rest.
        mode: If given, the plant is on the move and has just entered this mode. The way then
            begins at `state` exactly.
        solver: The name of the controller's back end.
    """
    moved = _moved(task, state, goal, moving=mode is not None)
    if reasons := explain_ends(moved):
        raise InfeasibleError(reasons[0])
    margins = Margins(margin)
    planner = whole_solver(task, solver)
    # The system's own `first_trajectory` is of no use: it leads to the old goal.
    schedules = list(islice(declared_schedules(moved), MOST_SCHEDULES))
    if not schedules:
        return moved, search(moved, planner, TIME_LIMIT, margins)
    if mode is not None:
        schedules = [each for each in schedules if _may_begin(moved, each, mode)]
    if not schedules:
        raise InfeasibleError("none of the system's schedules begins in the plant's mode")
    way = _quick_way(moved, schedules, planner, margins) if planner.name == "compiled" else None
    return moved, way or first_trajectory(moved, schedules, margin, TIME_LIMIT, solver)


def _moved(task: Task, state: Array, goal: Mapping[str, float], moving: bool) -> Task:
    """Return the task of going from `state`, or from the rest that it is near, to `goal`."""
    model = task.model
    old_end = task.nearest_goal(state)
    rest = min(task.start, old_end, key=lambda rest: float(np.linalg.norm(rest - state)))
    named = model.vector(goal, "the goal", np.nan)
    end = old_end + carried_along(model, old_end, named - old_end)
    new = np.where(np.isnan(named), np.where(np.isnan(task.goal), np.nan, end), named)
    if model.extension.rest_near:
        new = model.extension.rest_near(task, new)
        if new is None:
            raise InfeasibleError("there is no place to rest near that goal")
    return task.moved(state if moving else rest, new)


def _may_begin(task: Task, schedule: Schedule, mode: int) -> bool:
    modes = schedule_modes(task, schedule)
    source = task.model.source_mode
    return source[modes[0]] == source[mode] and not task.rules.breach(modes.tolist(), elapsed=0)


def _quick_way(
    task: Task, schedules: Sequence[Schedule], solver: Solver, margins: Margins
) -> Trajectory | None:
    """Return a way that the compiled solver finds by itself, which takes a moment; or None."""
    tight = tightened(solver, margins)
    for schedule in schedules:
        modes = schedule_modes(task, schedule)
        if legal(task, modes):
            plan = plan_in_windows(task, [tight], straight_line(task, modes))
            if plan.feasible and not violations(task, plan.trajectory):
                way = polished(task, tight, plan.trajectory)
                return clear_of_edges(task, solver, margins, way)[1]
    return None


def carried_along(model: Model, state: Array, shift: Array) -> Array:
    """Return `shift` with its NaN entries filled, so that no mode's dynamics notice it.

    A goal for a body thus takes its supports along. If there is no such shift, they are 0.
    """
    nx = model.nx
    unnamed = np.isnan(shift)
    filled = np.nan_to_num(shift)
    modes = range(len(model.system.modes))

    def goes_unnoticed(shift: Array) -> bool:
        steps = [[model.step(x, model.idle, m) - x for x in (state, state + shift)] for m in modes]
        return bool(abs(np.diff(steps, axis=1)).max() < _UNNOTICED * (1 + abs(filled).max()))

    jacobians = [model.linearised_step(state, model.idle, m, model.nominal)[1] for m in modes]
    noticed = np.vstack([jacobian[:, :nx] - np.eye(nx) for jacobian in jacobians])
    if not unnamed.any() or not np.isfinite(noticed).all() or goes_unnoticed(filled):
        return filled
    along = filled.copy()
    along[unnamed] = np.linalg.lstsq(noticed[:, unnamed], -noticed @ filled, rcond=_UNNOTICED)[0]
    return along.round(12) if goes_unnoticed(along) else filled
