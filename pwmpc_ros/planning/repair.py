"""Makes a whole trajectory feasible, by a search that lowers its slack."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.feasibility import TOLERANCE, violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.planner import classified, legal, with_last_mode
from pwmpc_ros.planning.whole import attempt, light_weight, trajectory_of
from pwmpc_ros.search.budget import Budget
from pwmpc_ros.search.search import Move, Search
from pwmpc_ros.solvers.problem import ITERATION_LIMIT, Solution, Solver, Stop

PROGRESS = 0.98
"""The share of the slack that a plan must get below, to count as better."""

_NEARLY_FEASIBLE = 1e-3  # Below this slack, a plan may be feasible in the modes that it is seen in.


class Attempt(NamedTuple):
    """A plan, and how far from feasible it is.

    Attributes:
        slack: 0 if it is feasible, and infinite if it breaks the dynamics.
        hamiltonian: For each step, `H_k = lambda_k . (x_k+1 - x_k)`, with `lambda` the costate.
            It is the rate at which the slack would rise if that step took longer.
    """

    slack: float
    plan: Trajectory
    hamiltonian: Array | None = None


Repair = Move[Attempt, Trajectory]
"""A move that may lower the slack."""


class LeastSlack:
    """The objective of a feasible trajectory. It tries no sequence of modes twice.

    Attributes:
        tried: The sequences of modes that were planned.
        nearest: The infeasible attempt with the least slack so far.
    """

    def __init__(self, task: Task, solver: Solver, iteration_limit: int = ITERATION_LIMIT) -> None:
        self.task = task
        self._solver = solver
        self._fields = {"cost_weight": light_weight(task), "iteration_limit": iteration_limit}
        self.tried: set[tuple[int, ...]] = set()
        self.nearest: Attempt | None = None

    def solve(self, guess: Trajectory, budget: Budget) -> Attempt | None:
        """Return the plan over the modes of `guess`, or None if they are illegal or were tried."""
        modes = with_last_mode(self.task, guess).modes
        if tuple(modes.tolist()) in self.tried or not legal(self.task, modes):
            return None
        return self.plan(guess, budget)

    def is_gain(self, plan: Attempt, best: Attempt) -> bool:
        """Return whether `plan` has clearly less slack."""
        return plan.slack < PROGRESS * best.slack

    def is_met(self, best: Attempt) -> bool:
        """Return whether `best` is feasible."""
        return best.slack == 0

    def plan(self, guess: Trajectory, budget: Budget) -> Attempt:
        """Plan over the modes of `guess`, whatever they are.

        A plan that the budget cuts short is dropped, since a deadline falls anywhere.
        """
        guess = with_last_mode(self.task, guess)
        if budget.spent:
            return Attempt(math.inf, guess)
        solution = attempt(self.task, self._solver, guess, budget, **self._fields)
        if solution.stop == Stop.ITERATION_LIMIT and 0 < solution.slack < _NEARLY_FEASIBLE:
            guess = trajectory_of(solution, guess)
            solution = attempt(self.task, self._solver, guess, budget, **self._fields)
        if budget.spent:
            return Attempt(math.inf, guess)
        self.tried.add(tuple(guess.modes.tolist()))
        if not solution.consistent:
            return Attempt(math.inf, guess)
        return self._judged(solution, trajectory_of(solution, guess))

    def _judged(self, solution: Solution, plan: Trajectory) -> Attempt:
        if solution.slack < _NEARLY_FEASIBLE:
            seen = classified(self.task, plan.states, plan.inputs, plan.modes)
            if not violations(self.task, seen):
                return Attempt(0.0, seen)
        changes = np.diff(plan.states[:, solution.stages.free_states], axis=0)
        hamiltonian = (solution.costates[:-1] * changes).sum(axis=1)
        result = Attempt(max(solution.slack, TOLERANCE), plan, hamiltonian)
        if self.nearest is None or result.slack < self.nearest.slack:
            self.nearest = result
        return result


def repaired(
    start: Attempt, moves: Sequence[Repair], objective: LeastSlack, budget: Budget, patience: int
) -> Attempt:
    """Return the plan with the least slack that a search from `start` finds."""
    if start.slack == math.inf:
        return start
    return Search(moves, objective, patience).improve(start, budget)
