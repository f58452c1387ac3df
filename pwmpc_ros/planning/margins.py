"""Keeps learned trajectories clear of their limits, so that a real plant can follow them."""

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.solvers.problem import Problem, Solution, Solver
from pwmpc_ros.solvers.stages import RowKind


class Tightened(Solver):
    """Solves each problem with `solver`, under tighter limits than the system's.

    Args:
        margin: How far inside each constraint to stay, in the constraint's own units.
        reserve: The share of each optimised input's range to leave to feedback. The bounds close
            in on zero, or on their middle if zero is not between them.
    """

    def __init__(self, solver: Solver, margin: float, reserve: float) -> None:
        super().__init__(solver.stages)
        self.name, self._solver, self._margin = solver.name, solver, margin
        stages = self.stages
        self._reserved = np.zeros(stages.row_count)
        for row, (position, sign) in enumerate(stages.bound_rows):
            lower = stages.lower[stages.free[position]]
            upper = stages.upper[stages.free[position]]
            centre = 0.0 if lower <= 0 <= upper else (lower + upper) / 2
            if position < len(stages.free_inputs) and np.isfinite(centre):
                self._reserved[row] = reserve * abs((upper if sign > 0 else lower) - centre)

    def prepare(self, horizon: int) -> None:
        self._solver.prepare(horizon)

    def solve(self, problem: Problem, guess: Array) -> Solution:
        return self._solver.solve(self._tighten(problem), guess)

    def judge(self, problem: Problem, table: Array) -> Solution:
        return self._solver.judge(self._tighten(problem), table)

    def _tighten(self, problem: Problem) -> Problem:
        is_constraint = self.stages.row_kinds[problem.modes] == RowKind.CONSTRAINT
        backoff = self._reserved + self._margin * is_constraint
        if problem.backoff is not None:
            backoff = np.maximum(backoff, problem.backoff)
        return problem._replace(backoff=backoff)


def tightened(solver: Solver, margin: float, reserve: float) -> Solver:
    """Return `solver` under these margins: itself, if there are none."""
    return Tightened(solver, margin, reserve) if margin or reserve else solver
