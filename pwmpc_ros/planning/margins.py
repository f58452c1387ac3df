"""Keeps learned trajectories clear of their limits, so that a real plant can follow them."""

from dataclasses import replace

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.solvers.problem import Problem, Solution, Solver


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
        self._bounds = np.array([stages.lower, stages.upper])
        for index in stages.free_inputs:
            bounds = self._bounds[:, stages.nx + index]
            centre = 0.0 if bounds[0] <= 0 <= bounds[1] else bounds.mean()
            if np.isfinite(centre):
                bounds[:] = centre + (1 - reserve) * (bounds - centre)

    def prepare(self, horizon: int) -> None:
        self._solver.prepare(horizon)

    def solve(self, problem: Problem, guess: Array) -> tuple[Solution, Solution]:
        return self._solver.solve(self._tighten(problem), guess)

    def judge(self, problem: Problem, table: Array) -> Solution:
        return self._solver.judge(self._tighten(problem), table)

    def _tighten(self, problem: Problem) -> Problem:
        return replace(problem, margin=max(problem.margin, self._margin), bounds=self._bounds)


def tightened(solver: Solver, margin: float, reserve: float) -> Solver:
    """Return `solver` under these margins: itself, if there are none."""
    return Tightened(solver, margin, reserve) if margin or reserve else solver
