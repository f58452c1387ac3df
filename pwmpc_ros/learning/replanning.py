"""Goes past the point where Algorithm 2 stalls, by planning the whole trajectory again.

Algorithm 1 sees `N` steps at a time. Here the sequence of modes is edited anywhere, and every
step may give way. An edit is kept only if the result is feasible and cheaper, so both of the
paper's guarantees still hold.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from pwmpc_ros.learning.iteration import cheaper
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.beam import arrivals
from pwmpc_ros.planning.moves import Repairs
from pwmpc_ros.planning.planner import legal, with_last_mode
from pwmpc_ros.planning.repair import LeastSlack, repaired
from pwmpc_ros.planning.whole import attempt, full_weight, keeps_limits, solve_whole, until_the_goal
from pwmpc_ros.search import edits
from pwmpc_ros.search.budget import Budget
from pwmpc_ros.search.mode_sequence import ModeSequence, resampled, retimed, sequence_of
from pwmpc_ros.search.search import Move, Search
from pwmpc_ros.search.timing import free_phases, in_whole_ticks
from pwmpc_ros.solvers.problem import Solver, Timing

FACTORISATIONS = {"cost": 12_000, "time": 80_000}
"""The budget of one search on the compiled solver, by objective, in plans of `BUDGET_STEPS`."""

IPOPT_FACTORISATIONS = 2_000
"""The same on any other solver."""

BUDGET_STEPS = 100

PATIENCE = 30
"""How many plans in a row may bring nothing before a repair is given up."""

_CHECK = 40  # Checking and costing a plan counts as this many factorisations of it.
_EDITS_TO_REPAIR = (edits.shorten, edits.split_phase, edits.drop_cycle, edits.repeat_cycle)
_CAUTION = 3.0  # Doubling a step's length counts for this many steps, since it is not exact.
_SHARES = (1.0, 0.7, 0.4)
_VARIANTS = 12  # How many variants of one edit are planned,
_REPAIRED = 6  # and how many of the best are repaired.


class LeastCost:
    """The objective of a cheaper feasible trajectory. It tries no guess twice."""

    def __init__(self, task: Task, solver: Solver) -> None:
        self._task = task
        self._solver = solver
        self._weight = full_weight(task)
        self._tried: set[int] = set()

    def solve(self, guess: Trajectory, budget: Budget) -> Trajectory | None:
        """Return `plan` of `guess`, or None if it was tried."""
        key = hash((guess.modes.tobytes(), guess.states.tobytes()))
        if key in self._tried:
            return None
        plan = self.plan(guess, budget)
        if not budget.spent:
            self._tried.add(key)
        return plan

    def is_gain(self, plan: Trajectory, best: Trajectory) -> bool:
        """Return whether `plan` is cheaper."""
        return cheaper(self._task, plan, best)

    def is_met(self, best: Trajectory) -> bool:
        """Return False: no cost is known to be the least."""
        return False

    def plan(self, guess: Trajectory, budget: Budget) -> Trajectory | None:
        """Return a feasible trajectory over the modes of `guess`: at worst `guess`, or None."""
        task = self._task
        found = solve_whole(task, self._solver, guess, budget=budget, cost_weight=self._weight)
        budget.spend(_CHECK, guess.steps)
        if found is None and not keeps_limits(task, self._solver, guess):
            return None
        return until_the_goal(task, found or guess)


class Replanner:
    """Searches for cheaper trajectories. It remembers what it tried from one search to the next."""

    def __init__(
        self, task: Task, solver: Solver, cancelled: Callable[[], bool] = lambda: False
    ) -> None:
        self._task = task
        self._solver = solver
        self._cancelled = cancelled
        self._has_run_a_beam = False
        self._least_cost = LeastCost(task, solver)
        self._least_slack = LeastSlack(task, solver)
        compiled = solver.name == "compiled"
        self._factorisations = FACTORISATIONS[task.objective] if compiled else IPOPT_FACTORISATIONS

    def polish(self, trajectory: Trajectory) -> Trajectory:
        """Return the best trajectory found over the same modes."""
        found = self._least_cost.plan(trajectory, Budget())
        return found if found and cheaper(self._task, found, trajectory) else trajectory

    def improve(self, trajectory: Trajectory) -> Trajectory:
        """Return the last of `gains`."""
        return deque(self.gains(trajectory), maxlen=1)[0]

    def gains(self, trajectory: Trajectory) -> Iterator[Trajectory]:
        """Yield the polished trajectory, then the result of each move that lowers the cost."""
        budget = Budget(self._factorisations, BUDGET_STEPS, cancelled=self._cancelled)
        best = self.polish(trajectory)
        yield best
        yield from Search(self._moves(budget), self._least_cost).gains(best, budget)

    def _moves(self, budget: Budget) -> list[Move[Trajectory, Trajectory]]:
        """Return the moves, those that may save the most first."""
        if not self._task.model.nu:
            return [Move("beam", partial(self._by_beam, budget)), *self._edits(budget)]
        return self._edits(budget)

    def _by_beam(self, budget: Budget, best: Trajectory) -> Iterator[Trajectory]:
        """Yield the best that a beam finds. It does not start from `best`, and so runs once."""
        if not self._has_run_a_beam:
            self._has_run_a_beam = True
            yield from sorted(arrivals(self._task, best.steps, budget), key=self._task.rank)

    def _edits(self, budget: Budget) -> list[Move[Trajectory, Trajectory]]:
        lengths = Move("phase lengths", partial(self._with_the_best_lengths, budget))
        if self._task.objective == "time":
            return [
                lengths,
                self._move(edits.drop_cycle),
                Move("save_a_step", partial(self._a_step_shorter, budget)),
                self._move(edits.shorten),
                self._move(edits.relabel),
            ]
        return [
            self._move(edits.hurry),
            lengths,
            self._move(edits.drop_cycle),
            self._move(edits.shorten),
            self._move(edits.lengthen),
            self._move(edits.relabel),
            self._move(edits.insert_phase),
        ]

    def _move(self, edit: edits.Edit) -> Move[Trajectory, Trajectory]:
        def guesses(best: Trajectory) -> Iterator[Trajectory]:
            return self._guesses(best, edit(self._task, sequence_of(best.modes)))

        return Move(edit.__name__, guesses)

    def _with_the_best_lengths(self, budget: Budget, best: Trajectory) -> Iterator[Trajectory]:
        """Yield `best` with the lengths that cost the least, and then with a part of that change.

        The best lengths lie on the limits, and so may not survive being rounded.
        """
        task = self._task
        sequence = sequence_of(best.modes)
        phases = free_phases(task, task.rules, sequence, 1)
        weight = full_weight(task)
        caution = _CAUTION * weight * abs(task.cost(best)) / best.steps
        timing = Timing(phases, weight * task.step_cost, caution)
        cost_weight = weight * task.cost_weight
        found = attempt(task, self._solver, best, budget, cost_weight=cost_weight, timing=timing)
        steps = np.array([phase.steps for phase in phases])
        for share in _SHARES if math.isfinite(found.defect) else ():
            states = best.states + share * (found.states - best.states)
            inputs = best.inputs + share * (found.inputs - best.inputs)
            rounded = in_whole_ticks(sequence, phases, steps + share * (found.lengths - steps))
            yield from self._guesses(Trajectory(states, inputs, best.modes), [rounded])

    def _a_step_shorter(self, budget: Budget, best: Trajectory) -> Iterator[Trajectory]:
        """Yield feasible trajectories that are a step shorter than `best`.

        It takes the step away, and then moves switches and brings in other modes until
        the slack is gone. Failing that, it starts again with a phase split in two, and with a
        cycle less or more.
        """
        task = self._task
        objective = self._least_slack
        repairs = Repairs(task)
        retiming = (repairs.trade_steps, repairs.reclassify)
        for edit in _EDITS_TO_REPAIR:
            variants = islice(edit(task, sequence_of(best.modes)), _VARIANTS)
            shorter = (resampled(task, variant, best.steps - 1) for variant in variants)
            starts = [objective.plan(guess, budget) for guess in self._guesses(best, shorter)]
            starts.sort(key=lambda start: start.slack)
            for rank, start in enumerate(starts[:_REPAIRED]):
                likeliest = edit is edits.shorten and rank == 0
                moves = (*retiming, repairs.insert_phase) if likeliest else retiming
                result = repaired(start, moves, objective, budget, PATIENCE)
                if objective.is_met(result):
                    yield result.plan

    def _guesses(self, best: Trajectory, sequences: Iterable[ModeSequence]) -> Iterator[Trajectory]:
        """Yield `best` along each of `sequences` that is legal, and not its own."""
        for sequence in sequences:
            if any(segment.steps > 0 for segment in sequence):
                guess = with_last_mode(self._task, retimed(best, sequence))
                if legal(self._task, guess.modes) and not np.array_equal(guess.modes, best.modes):
                    yield guess
