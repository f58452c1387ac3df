"""Plans a whole trajectory, from start to goal, over a given sequence of modes."""

import math
from collections.abc import Iterator
from numbers import Real

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.sequence import modes_of
from pwmpc_ros.model.system import Schedule, require_arguments
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver
from pwmpc_ros.solvers.problem import Problem

EFFORT = 300


def plan(
    task: Task,
    modes: IntArray,
    guess: Trajectory | None = None,
    *,
    margin: float = 0.0,
    cost_weight: float = 1.0,
) -> Trajectory:
    """Return the best trajectory found over `modes`. It may be infeasible: the caller checks.

    IPOPT solves it, by default from a straight line. `margin` tightens each constraint.
    """
    model = task.model
    solver = RebuiltIpoptSolver(model.stages)
    guess = guess or straight_line(task, modes)
    problem = Problem(
        task.start,
        modes,
        task.goal,
        task.parameters(),
        cost_weight=cost_weight,
        backoff=model.stages.backoff(modes, margin),
        iteration_limit=EFFORT,
    )
    table = solver.solve(problem, solver.guess(guess.states, guess.inputs)).table
    return Trajectory.of_table(table, model.nx, model.nu, modes)


def light_weight(task: Task) -> float:
    """Return a weight on the cost at which no saving is worth a violation, however large it is."""
    model = task.model
    at_start = abs(model.cost(task.start, np.zeros(model.nu), np.nan_to_num(task.goal)))
    return 1 / at_start if 1e3 < at_start < math.inf else 1e-3


def straight_line(task: Task, modes: IntArray) -> Trajectory:
    """Return the guess that moves evenly from the start to the goal, with zero inputs.

    A system that brings a guess of its own is asked first.
    """
    own = task.model.extension.guess
    if own is not None and (guess := own(task, modes)) is not None:
        return guess
    inputs = np.zeros((len(modes) - 1, task.model.nu))
    return Trajectory(np.linspace(task.start, end_state(task), len(modes)), inputs, modes)


def end_state(task: Task) -> Array:
    """Return the goal, with each free state where it started."""
    return np.where(np.isnan(task.goal), task.start, task.goal)


def classified(task: Task, states: Array, inputs: Array) -> Trajectory:
    """Return the trajectory in which each state has the mode that a plant would find it in."""
    return Trajectory(states, inputs, np.array([task.model.mode_of(x) for x in states], np.int32))


def schedule_modes(task: Task, schedule: Schedule) -> IntArray:
    """Return the mode of each state along `schedule`. The last one is the goal's."""
    model = task.model
    try:
        phases = [(model.mode_index(name), _whole(steps)) for name, steps in schedule]
    except (TypeError, ValueError):
        raise PwmpcError(
            "a schedule must be a list of (mode name, whole number of steps) pairs, and "
            "`schedules` a list of such lists"
        ) from None
    total = sum(steps for _, steps in phases)
    if not 1 <= total <= MAX_STEPS or min(steps for _, steps in phases) < 0:
        raise PwmpcError(f"a schedule must have 1 to {MAX_STEPS} steps, and no negative phase")
    last = phases[-1][0] if np.isnan(task.goal).any() else model.mode_of(task.goal)
    return modes_of(phases, last)


def declared_schedules(task: Task) -> Iterator[Schedule]:
    """Yield the system's own schedules for this task's start and goal, best first."""
    schedules, names = task.model.system.schedules, task.model.state_names
    if callable(schedules):
        require_arguments(schedules, "`schedules`", "start", "goal")
        start = dict(zip(names, task.start.tolist(), strict=True))
        goal = {n: v for n, v in zip(names, task.goal.tolist(), strict=True) if not np.isnan(v)}
        yield from schedules(start, goal)
    else:
        yield from schedules


def _whole(steps: float) -> int:
    if not isinstance(steps, Real) or steps % 1:
        raise ValueError(steps)
    return int(steps)
