"""Solves for a whole trajectory, from a guess that is nearly right."""

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.feasibility import TOLERANCE, violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.margins import Tightened
from pwmpc_ros.solvers.problem import Problem, Solver

_STANDING = TOLERANCE / 10  # The state that becomes the end must be well within the tolerance.


def solve_whole(
    task: Task, solver: Solver, guess: Trajectory, weights: Array | None = None
) -> Trajectory | None:
    """Return a feasible trajectory over the modes of `guess`, or None if `solver` finds none.

    It is the cheapest found; or, given `weights` as in `Problem`, the nearest to `guess`.
    """
    nx, nu = task.model.nx, task.model.nu
    table = solver.guess(guess.states, guess.inputs)
    problem = Problem(task.start, guess.modes, task.goal, task.parameters())
    if weights is not None:
        problem = problem._replace(cost_weight=0.0, reference=table[:, : nx + nu], weights=weights)
    solution = solver.solve(problem, table)
    if not solution.feasible:
        return None
    found = Trajectory.of_table(solution.table, nx, nu, guess.modes)
    return None if violations(task, found) else until_the_goal(task, found)


def keeps_limits(task: Task, solver: Solver, trajectory: Trajectory) -> bool:
    """Return whether `trajectory` is feasible, and keeps any margins that `solver` adds."""
    if violations(task, trajectory):
        return False
    if not isinstance(solver, Tightened):
        return True
    problem = Problem(task.start, trajectory.modes, task.goal, task.parameters())
    score = solver.judge(problem, solver.guess(trajectory.states, trajectory.inputs))
    return max(score.violation, score.miss, score.defect) <= TOLERANCE


def until_the_goal(task: Task, trajectory: Trajectory) -> Trajectory:
    """Return `trajectory` without the steps at its end that only stand at the goal."""
    steps = trajectory.steps
    while steps > 1 and task.goal_error(trajectory.states[steps - 1]) <= _STANDING:
        steps -= 1
    return trajectory.between(0, steps)
