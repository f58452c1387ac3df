"""Solves for a whole trajectory, from the start to the goal, over the modes of a guess."""

from dataclasses import replace
from typing import Any

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.feasibility import TOLERANCE, violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.margins import Margins, Tightened, tightened
from pwmpc_ros.search.budget import Budget
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver
from pwmpc_ros.solvers.problem import Solution, Solver
from pwmpc_ros.solvers.stages import RowKind

EDGE_SHARES = (1.0, 0.5, 0.25, 0.125)
"""The shares of a margin that are tried at the edges of regions.

A plan crosses an edge between two knots, so it can keep at most half a step's travel from it.
"""

STANDING = TOLERANCE / 2
"""A state this near the goal may become a trajectory's end."""

_LARGE_COST = 1e3  # For one step.


def whole_solver(task: Task, name: str) -> Solver:
    """Return the solver for whole trajectories, given the `name` of the controller's.

    The interpreted back ends are tuned for good guesses, and take longer to build for a whole
    trajectory than IPOPT takes to solve it. So IPOPT stands in for them.
    """
    stages = task.model.stages
    if name == "compiled" and (solver := make_solver(name, stages)).name == name:
        return solver
    return RebuiltIpoptSolver(stages)


def attempt(
    task: Task, solver: Solver, guess: Trajectory, budget: Budget | None = None, **fields: Any
) -> Solution:
    """Return what `solver` makes of `guess`, feasible or not. `fields` are those of `Problem`."""
    budget = budget or Budget()
    problem = budget.limit(task.problem_to_goal(task.start, guess.modes, **fields))
    solution = solver.solve(problem, solver.guess(guess.states, guess.inputs))
    budget.charge(solution)
    return solution


def trajectory_of(solution: Solution, guess: Trajectory) -> Trajectory:
    """Return the plan in `solution`, over the modes of the `guess` that it came from."""
    return Trajectory(solution.states.copy(), solution.inputs.copy(), guess.modes)


def solve_whole(
    task: Task,
    solver: Solver,
    guess: Trajectory,
    weights: Array | None = None,
    budget: Budget | None = None,
    **fields: Any,
) -> Trajectory | None:
    """Return a feasible trajectory over the modes of `guess`, or None if `solver` finds none.

    It is the cheapest found; or, given `weights` as in `Problem`, the nearest to `guess`.
    """
    if weights is not None:
        table = solver.guess(guess.states, guess.inputs)
        reference = table[:, : task.model.nx + task.model.nu]
        fields.update(cost_weight=0.0, reference=reference, weights=weights)
    solution = attempt(task, solver, guess, budget, **fields)
    if not solution.feasible:
        return None
    found = trajectory_of(solution, guess)
    return None if violations(task, found) else found


def full_weight(task: Task) -> float:
    """Return the weight on the cost: 1, unless the cost is large enough to rival the penalty."""
    return _LARGE_COST / max(task.cost_size, _LARGE_COST)


def light_weight(task: Task) -> float:
    """Return a weight on the cost at which no saving is worth a violation, however large it is."""
    return 1 / max(task.cost_size, _LARGE_COST)


def keeps_limits(task: Task, solver: Solver, trajectory: Trajectory) -> bool:
    """Return whether `trajectory` is feasible, and keeps any margins that `solver` adds."""
    if violations(task, trajectory):
        return False
    if not isinstance(solver, Tightened):
        return True
    problem = task.problem_to_goal(task.start, trajectory.modes)
    score = solver.judge(problem, solver.guess(trajectory.states, trajectory.inputs))
    return max(score.violation, score.miss, score.defect) <= TOLERANCE


def clear_of_edges(
    task: Task, solver: Solver, margins: Margins, trajectory: Trajectory
) -> tuple[Margins, Trajectory]:
    """Plan `trajectory` again, with as much of the constraints' margin at region edges as fits.

    Return the margins that it then keeps, and the trajectory. `solver` adds no margins itself.
    """
    if margins.constraints and (solver.stages.row_kinds == RowKind.REGION).any():
        for share in EDGE_SHARES:
            wider = replace(margins, edges=share * margins.constraints)
            tight = tightened(solver, wider)
            if keeps_limits(task, tight, trajectory):
                return wider, trajectory
            if found := solve_whole(task, tight, trajectory, cost_weight=light_weight(task)):
                return wider, found
    return margins, trajectory


def until_the_goal(task: Task, trajectory: Trajectory) -> Trajectory:
    """Return `trajectory` without the steps at its end that only stand at the goal."""
    steps = trajectory.steps
    while steps > 1 and task.goal_error(trajectory.states[steps - 1]) <= STANDING:
        steps -= 1
    return trajectory.between(0, steps)
