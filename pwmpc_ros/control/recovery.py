"""Finds a way back to a resting state that standing still cannot reach: a few steps, say."""

import math
import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.control.course import Course
from pwmpc_ros.control.stabiliser import input_reach
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.planner import declared_schedules, schedule_modes
from pwmpc_ros.solvers.problem import Problem, Solver

MOST_WAYS = 16
"""How many mode sequences one search tries."""

EFFORT = 60
"""The `Problem.iteration_limit` of each."""

LONGEST = 400
"""The most steps that a recovery may take."""

SETTLE = 10
"""Steps at rest that end each schedule."""

FULL_INPUT = 3.0
"""The state error that costs as much as an input at its bound."""

GENTLE = 0.6
"""The search ends at a way that moves no input by more than this share of its reach."""

NEAR = 0.02
"""The largest violation of a way that is still better than none."""


def plan_recovery(
    home: Course, solver: Solver, belief: Belief, trim: Array, deadline: float = math.inf
) -> tuple[Trajectory | None, int]:
    """Return a gentle way from `belief` to the end of `home`, if any, and the solves spent.

    It is planned on the estimated model. Its inputs are given less `trim`, like stored ones.
    """
    task, model, nx = home.task, home.task.model, home.task.model.nx
    end, fixed, reach = home.stored.states[-1], ~np.isnan(task.goal), input_reach(model)
    aim, weights = np.concatenate([end, trim]), np.concatenate([fixed, (FULL_INPUT / reach) ** 2])
    best, least, tried = None, math.inf, 0
    for modes, guess, inputs in islice(_ways(home, belief), MOST_WAYS):
        if time.monotonic() > deadline:
            break
        modes[0], rows = belief.mode, (len(modes), 1)
        problem = Problem(
            belief.state,
            modes,
            np.where(fixed, end, np.nan),
            task.parameters(belief.estimate),
            cost_weight=0.0,
            reference=np.tile(aim, rows),
            weights=np.tile(weights, rows),
            iteration_limit=EFFORT,
            deadline=deadline,
        )
        solution = solver.solve(problem, solver.guess(guess, inputs + trim))
        tried += 1
        if max(solution.violation, solution.miss) <= NEAR and solution.merit < least:
            table, least = solution.table, solution.merit
            states = np.vstack([table[:-1, :nx], np.where(fixed, end, table[-1, :nx])])
            best = Trajectory(states, table[:-1, nx : nx + model.nu] - trim, modes)
            if solution.feasible and (abs(best.inputs) <= GENTLE * reach).all():
                break
    return best, tried


def _ways(home: Course, belief: Belief) -> Iterator[tuple[IntArray, Array, Array]]:
    """Yield modes and a guess: the system's schedules, then the rest of the stored trajectory."""
    stored, task = home.stored, home.task.moved(start=belief.state)
    try:
        schedules = [
            schedule_modes(task, s) for s in islice(declared_schedules(task), 4 * MOST_WAYS)
        ]
    except PwmpcError:  # The system has none for so odd a start.
        schedules = []
    usable = [
        modes
        for modes in schedules
        if len(modes) <= LONGEST and not task.rules.breach([belief.mode, *modes[1:].tolist()])
    ]
    for modes in usable[: MOST_WAYS - 1]:
        steps = len(modes) - 1 + SETTLE
        line = np.linspace(belief.state, stored.states[-1], steps + 1)
        yield np.pad(modes, (0, SETTLE), "edge"), line, np.zeros((steps, task.model.nu))
    step = home.nearest(belief.state, belief.mode)[0]
    if 1 < stored.steps - step <= LONGEST:
        yield stored.modes[step:].copy(), stored.states[step:], stored.inputs[step:]
