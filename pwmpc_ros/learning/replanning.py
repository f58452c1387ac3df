"""Goes past the point where Algorithm 2 stalls, by planning the whole trajectory again.

Algorithm 1 can only skip steps, and sees `N` of them at a time. Here the sequence of modes is
edited anywhere, and every step may give way. An edit is kept only if the result is feasible and
cheaper, so both of the paper's guarantees still hold.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from pwmpc_ros.learning.iteration import cheaper
from pwmpc_ros.model.sequence import modes_of
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.retiming import Piece, pieces_of, retimed
from pwmpc_ros.planning.whole import solve_whole
from pwmpc_ros.solvers.problem import Solver

BUDGET = {"compiled": 20_000, "other": 4_000}
"""The most steps that one search plans, summed over its problems. Counting keeps it repeatable."""

_LONGEST_CYCLE = 4  # In phases: a walker's stride is left, double, right, double.
_PLACES = 12

Pieces = list[Piece]
Edit = Callable[[Task, Pieces], Iterator[Pieces]]


class Replanner:
    """A local search over sequences of modes. It tries no edit twice."""

    def __init__(
        self, task: Task, solver: Solver, cancelled: Callable[[], bool] = lambda: False
    ) -> None:
        self._task, self._solver, self._cancelled = task, solver, cancelled
        self._tried: set[int] = set()
        self._budget = 0

    def polish(self, trajectory: Trajectory) -> Trajectory:
        """Return the best trajectory found over the same modes."""
        found = solve_whole(self._task, self._solver, trajectory)
        return found if found and cheaper(self._task, found, trajectory) else trajectory

    def improve(self, trajectory: Trajectory) -> Trajectory:
        """Return the last of `gains`."""
        return deque(self.gains(trajectory), maxlen=1)[0]

    def gains(self, trajectory: Trajectory) -> Iterator[Trajectory]:
        """Yield the polished trajectory, then the result of each edit that lowers the cost."""
        self._budget = BUDGET.get(self._solver.name, BUDGET["other"])
        best, before = self.polish(trajectory), None
        yield best
        while best is not before:
            before = best
            for edit in (_hurry, _drop_cycle, _shorten, _lengthen, _relabel):
                while found := self._first_gain(best, edit):
                    yield (best := found)

    def _first_gain(self, best: Trajectory, edit: Edit) -> Trajectory | None:
        task = self._task
        for pieces in edit(task, pieces_of(best)):
            if self._budget <= 0 or self._cancelled():
                break
            modes = modes_of([piece[:2] for piece in pieces], int(best.modes[-1]))
            key = hash((*pieces, *best.modes.tolist()))
            if key in self._tried or np.array_equal(modes, best.modes) or len(modes) < 2:
                continue
            if modes[0] != best.modes[0] or task.rules.breach(modes.tolist()):
                continue
            self._tried.add(key)
            self._budget -= max(len(modes), 20)
            found = solve_whole(task, self._solver, retimed(best, pieces))
            if found and cheaper(task, found, best):
                return found
        return None


def _hurry(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Shorten all phases at once, or all the longest ones of a mode."""
    least = task.rules.dwell
    for share in (0.7, 0.85):
        yield [p.lasting(max(min(p.steps, least[p.mode]), round(share * p.steps))) for p in pieces]
    for mode in sorted({piece.mode for piece in pieces}):
        longest = max(piece.steps for piece in pieces if piece.mode == mode)
        for most in (longest * 3 // 4, longest - 1):
            yield [p.lasting(min(p.steps, most)) if p.mode == mode else p for p in pieces]


def _drop_cycle(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Drop phases that lead back to the mode they begin in: at a few places, evenly spread."""
    for count in range(_LONGEST_CYCLE, 1, -1):
        starts = [i for i in range(len(pieces) - count) if pieces[i].mode == pieces[i + count].mode]
        for i in starts[:: -1 - len(starts) // _PLACES]:
            yield pieces[:i] + pieces[i + count :]


def _shorten(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Take a step from one phase, the longest first. A phase of one step is dropped."""
    for i in sorted(range(len(pieces)), key=lambda i: -pieces[i].steps):
        yield _replaced(pieces, i, pieces[i].lasting(pieces[i].steps - 1))


def _lengthen(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Add a step to one phase, unless time is the cost."""
    for i in reversed(range(len(pieces) if task.objective == "cost" else 0)):
        yield _replaced(pieces, i, pieces[i].lasting(pieces[i].steps + 1))


def _relabel(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Give the first or the last step of a phase to another mode."""
    for i, (mode, steps, first, end) in enumerate(pieces):
        for other in sorted(set(range(len(task.rules.names))) - {mode}):
            head, tail = Piece(other, 1, first, first + 1), Piece(other, 1, end - 1, end)
            yield _replaced(pieces, i, head, Piece(mode, steps - 1, first + 1, end))
            yield _replaced(pieces, i, Piece(mode, steps - 1, first, end - 1), tail)


def _replaced(pieces: Pieces, index: int, *new: Piece) -> Pieces:
    return [*pieces[:index], *new, *pieces[index + 1 :]]
