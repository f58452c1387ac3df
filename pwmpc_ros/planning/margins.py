"""Keeps plans clear of their limits, so that a real plant can follow them."""

from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.solvers.problem import Problem, Solution, Solver
from pwmpc_ros.solvers.stages import RowKind, Stages

TAPER_STEPS = 20
"""Over how many steps a margin grows from the room that the start or the goal has."""

_TAPER_DELAY = 2  # An input takes this many steps to move a position by a useful amount.


@dataclass(frozen=True)
class Margins:
    """How far inside its limits a plan stays.

    Attributes:
        constraints: The distance from each constraint, in the constraint's own units.
        edges: The same for the edges of regions, and for guards.
        reserve: The share of each optimised input's range that is left to feedback. The bounds
            close in on zero, or on their middle if zero is not between them.
    """

    constraints: float = 0.0
    edges: float = 0.0
    reserve: float = 0.0


NO_MARGINS = Margins()


class Tightened(Solver):
    """Solves each problem with `solver`, under tighter limits than the system's.

    Where the first state or the target has less room than a margin `b` asks, a knot that is `k`
    steps from it keeps only `min(b, room + b (k / TAPER_STEPS)^2)`.
    """

    def __init__(self, solver: Solver, margins: Margins) -> None:
        super().__init__(solver.stages)
        self.name = solver.name
        self._solver = solver
        self._backoff = backoff_by_mode(self.stages, margins)
        self._tapers = (self._backoff > 0) & ~self.stages.row_uses_input

    def prepare(self, horizon: int) -> None:
        self._solver.prepare(horizon)

    def solve(self, problem: Problem, guess: Array) -> Solution:
        return self._solver.solve(self._tighten(problem), guess)

    def judge(self, problem: Problem, table: Array) -> Solution:
        return self._solver.judge(self._tighten(problem), table)

    def _tighten(self, problem: Problem) -> Problem:
        modes = problem.modes
        backoff = self._backoff[modes]
        if self._tapers.any():
            from_start = self._taper(problem.state, modes, problem.parameters)
            from_end = self._taper(problem.target, modes[::-1], problem.parameters)[::-1]
            backoff = np.minimum(from_start, from_end)
        if problem.backoff is not None:
            backoff = np.maximum(backoff, problem.backoff)
        return problem._replace(backoff=backoff)

    def _taper(self, end: Array, modes: IntArray, parameters: Array) -> Array:
        """Return the backoff along `modes`, which begin at the state `end`.

        A row that depends on a free state of `end` has a room of NaN, and is not tapered.
        """
        backoff = self._backoff[modes]
        near = modes[: _TAPER_DELAY + TAPER_STEPS]
        room = self._room(end, near, parameters)
        if not (self._tapers[modes[0]] & (room[0] < backoff[0])).any():
            return backoff
        growth = (np.maximum(np.arange(len(near)) - _TAPER_DELAY, 0) / TAPER_STEPS) ** 2
        full = backoff[: len(near)]
        tapered = np.minimum(full, np.maximum(room, 0.0) + growth[:, None] * full)
        applies = self._tapers[near] & (room > -full)
        backoff[: len(near)] = np.where(applies, tapered, full)
        return backoff

    def _room(self, state: Array, modes: IntArray, parameters: Array) -> Array:
        """Return how far `state` is inside each row of each of `modes`."""
        point = np.concatenate([state, np.zeros(self.stages.nu)])
        points = np.tile(point, (len(modes), 1))
        return -self._solver.linearise_rows(modes, points, parameters).values


def tightened(solver: Solver, margins: Margins) -> Solver:
    """Return `solver` under these margins: itself, if there are none."""
    return solver if margins == NO_MARGINS else Tightened(solver, margins)


def backoff_by_mode(stages: Stages, margins: Margins) -> Array:
    """Return how far inside each row of each mode `margins` keep a plan."""
    kinds = stages.row_kinds
    backoff = np.tile(_reserved(stages, margins.reserve), (len(kinds), 1))
    backoff[kinds == RowKind.CONSTRAINT] = margins.constraints
    backoff[kinds == RowKind.REGION] = margins.edges
    return backoff


def _reserved(stages: Stages, reserve: float) -> Array:
    """Return the backoff of each row that leaves the share `reserve` of the inputs unused."""
    backoff = np.zeros(stages.row_count)
    for row, (position, sign) in enumerate(stages.bound_rows):
        lower = stages.lower[stages.free[position]]
        upper = stages.upper[stages.free[position]]
        centre = 0.0 if lower <= 0 <= upper else (lower + upper) / 2
        if position < len(stages.free_inputs) and np.isfinite(centre):
            backoff[row] = reserve * abs((upper if sign > 0 else lower) - centre)
    return backoff
