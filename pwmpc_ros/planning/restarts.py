"""Where the search for a first trajectory starts, and starts again.

For each length in turn, it repairs a straight line in the modes that the line passes through, and
doubles the length while that helps. Then it plans a batch of random guesses, and repairs the best
of them. The order never depends on the clock.
"""

import itertools
import math
import random
from collections.abc import Iterator, Sequence

import numpy as np

from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.guesses import cyclic_guess, relay_guesses, simulated_guess
from pwmpc_ros.planning.moves import Repairs
from pwmpc_ros.planning.planner import classified, end_state, legal, with_last_mode
from pwmpc_ros.planning.repair import PROGRESS, Attempt, LeastSlack, Repair, repaired
from pwmpc_ros.search.budget import Budget

LENGTHS = (10, 20, 40, 80, 160, 320, 640)
"""The numbers of steps that are tried."""

BATCH = 12
"""How many random guesses are planned at one length."""

PATIENCE = 20
"""How many plans in a row may bring nothing before a start is given up."""


class Restarts:
    """Searches from one guess after another, all for one objective and on one budget."""

    def __init__(self, objective: LeastSlack, budget: Budget) -> None:
        self._task = objective.task
        self._objective = objective
        self._budget = budget
        self._chance = random.Random(0)
        moves = Repairs(self._task)
        self._at_one_length = (moves.reclassify, moves.move_switch)
        self._at_any_length = (moves.reclassify, moves.change_length)

    def results(self, hint: Trajectory | None) -> Iterator[Attempt]:
        """Yield what comes of each start, `hint` first. With several modes, they never end."""
        task = self._task
        if hint:
            yield self._repaired(self._plan(hint), self._at_any_length)
            yield from self._doubling(hint)
        if not task.model.nu:
            yield from map(self._plan, relay_guesses(task, LENGTHS[-1]))
        for steps in LENGTHS:
            states = np.linspace(task.start, end_state(task), steps + 1)
            line = classified(task, states, np.tile(task.model.idle, (steps, 1)))
            yield from self._doubling(line)
            yield from self._batch(steps)
        if len(task.model.mode_names) > 1:
            for steps in itertools.cycle(LENGTHS[1:-1]):
                yield from self._batch(steps)

    def _doubling(self, guess: Trajectory) -> Iterator[Attempt]:
        """Start from `guess`, and again at twice the length for as long as that helps."""
        least = math.inf
        guesses = [guess]
        while guesses:
            best = self._repaired(self._plan(guesses.pop(0)), self._at_one_length)
            yield best
            if best.slack < PROGRESS * least and 2 * best.plan.steps <= LENGTHS[-1]:
                least = best.slack
                guesses = _doubled(best.plan)

    def _batch(self, steps: int) -> Iterator[Attempt]:
        """Plan random guesses of `steps` to twice as many steps, and start from the best."""
        task = self._task
        starts = []
        for number in range(BATCH):
            kind = simulated_guess if number % 3 == 2 else cyclic_guess
            guess = kind(task, self._chance.randint(steps, 2 * steps), self._chance)
            if guess and legal(task, with_last_mode(task, guess).modes):
                starts.append(self._plan(guess))
                yield starts[-1]
        if starts and len(task.model.mode_names) > 1:
            best = min(starts, key=lambda start: start.slack)
            yield self._repaired(best, self._at_any_length)

    def _plan(self, guess: Trajectory) -> Attempt:
        return self._objective.plan(guess, self._budget)

    def _repaired(self, start: Attempt, moves: Sequence[Repair]) -> Attempt:
        return repaired(start, moves, self._objective, self._budget, PATIENCE)


def _doubled(plan: Trajectory) -> list[Trajectory]:
    """Return two guesses of twice the length: `plan` and then a wait, and `plan` at half speed."""
    steps = np.arange(2 * plan.steps + 1)
    return [
        Trajectory(plan.states[at], plan.inputs[at[:-1].clip(max=plan.steps - 1)], plan.modes[at])
        for at in (steps.clip(max=plan.steps), steps // 2)
    ]
