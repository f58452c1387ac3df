"""Searches for a feasible trajectory when nothing is known of its modes."""

import logging
import time
from collections.abc import Callable

from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.feasibility import violations, worst
from pwmpc_ros.model.sequence import in_words
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.margins import NO_MARGINS, Margins, tightened
from pwmpc_ros.planning.repair import LeastSlack
from pwmpc_ros.planning.restarts import Restarts
from pwmpc_ros.planning.whole import clear_of_edges, until_the_goal
from pwmpc_ros.planning.windows import PROGRESS_SECONDS
from pwmpc_ros.search.budget import Budget
from pwmpc_ros.solvers.problem import Solver

ITERATION_LIMIT = 500

_log = logging.getLogger(__name__)


def search(
    task: Task,
    solver: Solver,
    time_limit: float,
    margins: Margins = NO_MARGINS,
    hint: Trajectory | None = None,
    *,
    cancelled: Callable[[], bool] = lambda: False,
) -> Trajectory:
    """Return a feasible trajectory, or raise an `InfeasibleError` that says what was tried.

    Args:
        time_limit: In seconds.
        hint: The first guess.
        cancelled: Asked between solves. Once it is true, the search fails.
    """
    reported = time.monotonic()
    budget = Budget(deadline=reported + time_limit, cancelled=cancelled)
    objective = LeastSlack(task, tightened(solver, margins), ITERATION_LIMIT)
    for result in Restarts(objective, budget).results(hint):
        if objective.is_met(result):
            return clear_of_edges(task, solver, margins, until_the_goal(task, result.plan))[1]
        if budget.spent:
            limit = " before it was cancelled" if cancelled() else f" in its {time_limit:.3g} s"
            raise InfeasibleError(_account(objective, limit))
        if time.monotonic() > reported + 5 * PROGRESS_SECONDS:
            _log.info("searching: %d sequences of modes tried", len(objective.tried))
            reported = time.monotonic()
    raise InfeasibleError(_account(objective, ""))


def _account(objective: LeastSlack, limit: str) -> str:
    """Say what was tried, and how near it came."""
    task = objective.task
    lengths = sorted({len(modes) - 1 for modes in objective.tried}) or [0]
    steps = f"{lengths[0]} to {lengths[-1]}" if len(lengths) > 1 else lengths[0]
    text = f"the search tried {len(objective.tried)} mode sequences of {steps} steps{limit}"
    if objective.nearest is None:
        return f"{text}, and got no plan that is finite and follows the dynamics"
    nearest = objective.nearest.plan
    shown = in_words(nearest.modes[:-1], task.model.mode_names)
    fault = worst(violations(task, nearest)) or "it lacks the margin"
    return f"{text}. The nearest to feasible was [{shown}]: {fault}"
