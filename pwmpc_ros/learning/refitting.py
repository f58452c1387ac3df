"""Finds a feasible trajectory where there is none yet: for a fitted model, or a new task."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.learning.iteration import LearningSettings
from pwmpc_ros.learning.projection import NEAR_START, project
from pwmpc_ros.learning.solvers import SEARCH_SECONDS, LearningSolvers, planners_for
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.margins import Margins
from pwmpc_ros.planning.search import search


def carried_over(
    task: Task,
    policy: Trajectory,
    values: Mapping[str, float],
    solver: str,
    settings: LearningSettings,
    cancelled: Callable[[], bool],
) -> Trajectory:
    """Return a trajectory like `policy` that is feasible under the fitted `values`.

    Raises:
        InfeasibleError: If none is found.
    """
    planners = LearningSolvers(task, policy, solver, settings).planners
    fitted = task.assuming(values)
    with suppress(InfeasibleError):
        found = project(fitted, Log.of(policy, task.model.period), planners)
        return replace(found, fitted=values)
    found = search(fitted, planners[0], SEARCH_SECONDS, hint=policy, cancelled=cancelled)
    return replace(found, fitted=values)


def demonstrated(task: Task, log: Log, solver: str, margins: Margins) -> Trajectory:
    """Return the feasible trajectory nearest to a demonstration, which need not end exactly.

    Raises:
        InfeasibleError: With the reason, if it does not show a way to the goal.
    """
    return project(task, log, planners_for(task, solver, margins), near_goal=NEAR_START)
