"""Plans a trajectory over the first of some schedules that admits one."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.feasibility import violations, worst
from pwmpc_ros.model.system import Schedule
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.margins import Margins, tightened
from pwmpc_ros.planning.planner import classified, schedule_modes, straight_line
from pwmpc_ros.planning.whole import (
    attempt,
    clear_of_edges,
    full_weight,
    light_weight,
    solve_whole,
    trajectory_of,
    whole_solver,
)
from pwmpc_ros.planning.windows import plan_in_windows
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver
from pwmpc_ros.solvers.problem import Solver

LONG = 600
"""A schedule with more states than this is planned in windows.

IPOPT plans a shorter one whole, so that the result is the same with any back end.
"""

LONG_RESERVE = 0.5
"""The share of each input's range that is left to feedback when a long plan's cost is lowered.

A goal that is far away outweighs all else in a cost, and would draw the plan onto its limits.
"""

ITERATION_LIMIT = 300

_SHOWN_SCHEDULES = 5


def from_schedules(
    task: Task, schedules: Iterable[Schedule], solver: str, margins: Margins, time_limit: float
) -> Trajectory:
    """Return a feasible trajectory, or raise an `InfeasibleError` that says how each one failed.

    `solver` names the controller's back end. `time_limit` is in seconds.
    """
    deadline = time.monotonic() + time_limit
    tried: list[str] = []
    for schedule in schedules:
        if tried and time.monotonic() > deadline:
            tried.append(f"the rest did not fit in {time_limit:g} s")
            break
        guess = straight_line(task, schedule_modes(task, schedule))
        planner: Solver = RebuiltIpoptSolver(task.model.stages)
        if len(guess.modes) <= LONG:
            plans = _whole_plans(task, tightened(planner, margins), guess, deadline)
        else:
            sturdy = planner
            planner = whole_solver(task, solver)
            plans = _long_plans(task, planner, sturdy, margins, guess)
        for plan in plans:
            seen = classified(task, plan.states, plan.inputs, plan.modes)
            if not violations(task, seen):
                return clear_of_edges(task, planner, margins, seen)[1]
        fault = worst(violations(task, plan))
        tried.append(f"schedule {len(tried) + 1}, of {plan.steps} steps: {fault}")
    if len(tried) > _SHOWN_SCHEDULES:
        tried[_SHOWN_SCHEDULES - 1 : -1] = ["..."]
    raise InfeasibleError(f"it tried {'; '.join(tried) or 'no schedule'}")


def polished(task: Task, solver: Solver, plan: Trajectory) -> Trajectory:
    """Return the cheapest feasible trajectory found over the modes of `plan`; or `plan` itself.

    The cost of very many steps may outweigh the penalty, so it is tried with less weight too.
    """
    for share in dict.fromkeys((1.0, min(LONG / plan.steps, 1.0) ** 2)):
        weight = share * full_weight(task)
        found = solve_whole(task, solver, plan, cost_weight=weight, iteration_limit=ITERATION_LIMIT)
        if found:
            return found
    return plan


def _whole_plans(
    task: Task, solver: Solver, guess: Trajectory, deadline: float
) -> Iterator[Trajectory]:
    """Yield the plan at the system's own cost, and then one in which the cost hardly counts."""
    for weight in (1.0, light_weight(task)):
        solution = attempt(task, solver, guess, cost_weight=weight, iteration_limit=ITERATION_LIMIT)
        guess = trajectory_of(solution, guess)
        yield guess
        if time.monotonic() > deadline:
            return


def _long_plans(
    task: Task, fast: Solver, sturdy: Solver, margins: Margins, guess: Trajectory
) -> Iterator[Trajectory]:
    """Yield plans in windows: by the `fast` solver alone, and then with the `sturdy` one too.

    The compiled solver is linear in the length, and polishes each as a whole. That can also mend
    an end that a window had no room for.
    """
    solvers = [tightened(solver, margins) for solver in (fast, sturdy)]
    if fast.name != "compiled":
        yield plan_in_windows(task, solvers, guess).trajectory
        return
    reserving = tightened(fast, replace(margins, reserve=max(margins.reserve, LONG_RESERVE)))
    for each in (solvers[:1], solvers):
        yield polished(task, reserving, plan_in_windows(task, each, guess).trajectory)
