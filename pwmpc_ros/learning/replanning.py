"""Goes past the point where Algorithm 2 stalls, by planning the whole trajectory again.

Algorithm 1 sees `N` steps at a time. Here the sequence of modes is edited anywhere, and every
step may give way. An edit is kept only if the result is feasible and cheaper, so both of the
paper's guarantees still hold.
"""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from pwmpc_ros.learning.iteration import cheaper
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.descent import Descent, by_edits, by_regions, by_trades, chained
from pwmpc_ros.planning.planner import legal, with_last_mode
from pwmpc_ros.planning.whole import full_weight, solve_whole, until_the_goal
from pwmpc_ros.search import edits
from pwmpc_ros.search.mode_sequence import Segment, resampled, retimed, sequence_of
from pwmpc_ros.solvers.problem import ITERATION_LIMIT, Solver

BUDGET = {"compiled": 20_000, "other": 4_000}
"""The most steps that one search plans, summed over its edits. Counting keeps it repeatable."""

REPAIR_BUDGET = {"compiled": 60_000, "other": 2_000}
"""The same for its repairs."""

PATIENCE = 30
"""How many plans in a row may bring nothing before a repair is given up."""

_LEAST_CHARGE = 20  # A plan counts as at least this many steps.
_VARIANTS = 12  # How many variants of one kind a repair plans,
_DESCENTS = 3  # and from how many of the best it descends.

_FOR_TIME = (edits.hurry, edits.drop_cycle, edits.shorten, edits.relabel)
_FOR_COST = (
    edits.hurry,
    edits.drop_cycle,
    edits.shorten,
    edits.lengthen,
    edits.relabel,
    edits.insert_phase,
)
_REPAIRS = chained(by_trades, by_regions, by_edits(edits.insert_phase))
_RETIMINGS = chained(by_trades, by_regions)


class Replanner:
    """A local search over sequences of modes. It tries no edit twice."""

    def __init__(
        self, task: Task, solver: Solver, cancelled: Callable[[], bool] = lambda: False
    ) -> None:
        self._task = task
        self._solver = solver
        self._cancelled = cancelled
        self._tried: set[int] = set()
        self._kind = "compiled" if solver.name == "compiled" else "other"
        self._budget = 0
        self._repairs_end = 0
        self._descent = Descent(task, solver, self._repairs_are_over, ITERATION_LIMIT)

    def polish(self, trajectory: Trajectory) -> Trajectory:
        """Return the best trajectory found over the same modes."""
        return self._gain(trajectory, trajectory) or trajectory

    def improve(self, trajectory: Trajectory) -> Trajectory:
        """Return the last of `gains`."""
        return deque(self.gains(trajectory), maxlen=1)[0]

    def gains(self, trajectory: Trajectory) -> Iterator[Trajectory]:
        """Yield the polished trajectory, then the result of each edit that lowers the cost."""
        in_time = self._task.objective == "time"
        self._budget = BUDGET[self._kind]
        self._repairs_end = self._descent.planned_steps + REPAIR_BUDGET[self._kind]
        best = self.polish(trajectory)
        yield best
        before = None
        while best is not before:
            before = best
            for edit in _FOR_TIME if in_time else _FOR_COST:
                while found := self._first_gain(best, edit):
                    best = found
                    yield best
            if in_time and best is before and (found := self._repaired(best)):
                best = self.polish(found)
                yield best

    def _first_gain(self, best: Trajectory, edit: edits.Edit) -> Trajectory | None:
        for pieces in edit(self._task, sequence_of(best.modes)):
            if self._budget <= 0 or self._cancelled():
                break
            key = hash((*pieces, *best.modes.tolist()))
            if key in self._tried or not (guess := self._guess(best, pieces)):
                continue
            self._tried.add(key)
            self._budget -= max(len(guess.modes), _LEAST_CHARGE)
            if found := self._gain(best, guess):
                return found
        return None

    def _repaired(self, best: Trajectory) -> Trajectory | None:
        """Return a feasible trajectory that is a step shorter, where no single edit gives one.

        It shortens `best` all the same, and then moves switches and brings in other modes until
        the slack is gone. Failing that, it starts again with a phase split in two, and with a
        cycle less or more.
        """
        task = self._task
        descent = self._descent
        pieces = sequence_of(best.modes)
        for edit in (edits.shorten, edits.split_phase, edits.drop_cycle, edits.repeat_cycle):
            variants = islice(edit(task, pieces), _VARIANTS)
            guesses = [self._guess(best, resampled(task, v, best.steps - 1)) for v in variants]
            starts = sorted((descent.plan(g) for g in guesses if g), key=lambda start: start.slack)
            for number, start in enumerate(starts[:_DESCENTS]):
                first = edit is edits.shorten and number == 0
                result = descent.descend(start, _REPAIRS if first else _RETIMINGS, PATIENCE)
                if result.slack == 0 and cheaper(task, result.plan, best):
                    return until_the_goal(task, result.plan)
        return None

    def _repairs_are_over(self) -> bool:
        return self._descent.planned_steps > self._repairs_end or self._cancelled()

    def _guess(self, best: Trajectory, pieces: list[Segment]) -> Trajectory | None:
        """Return `best` along `pieces`, if that is another sequence of modes, and a legal one."""
        if not any(piece.steps > 0 for piece in pieces):
            return None
        guess = with_last_mode(self._task, retimed(best, pieces))
        if np.array_equal(guess.modes, best.modes) or not legal(self._task, guess.modes):
            return None
        return guess

    def _gain(self, best: Trajectory, guess: Trajectory) -> Trajectory | None:
        """Return the plan over the modes of `guess`, if it is feasible and cheaper than `best`."""
        task = self._task
        found = solve_whole(task, self._solver, guess, cost_weight=full_weight(task))
        if found is None:
            return None
        found = until_the_goal(task, found)
        return found if cheaper(task, found, best) else None
