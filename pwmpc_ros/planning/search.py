"""Searches for a feasible trajectory when nothing is known of its modes.

For each length in turn, it descends from a straight line in the modes that the line passes
through, and doubles the length while that helps. Then it plans a batch of random guesses, and
descends from the best of them. The order of attempts never depends on the clock.
"""

import itertools
import logging
import math
import random
import time
from collections.abc import Iterator

import numpy as np

from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.feasibility import violations, worst
from pwmpc_ros.model.sequence import in_words
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.descent import (
    PROGRESS,
    Attempt,
    Descent,
    by_edits,
    by_regions,
    by_switches,
    chained,
)
from pwmpc_ros.planning.guesses import cyclic_guess, relay_guesses, simulated_guess
from pwmpc_ros.planning.margins import NO_MARGINS, Margins, tightened
from pwmpc_ros.planning.planner import classified, end_state, legal, with_last_mode
from pwmpc_ros.planning.whole import clear_of_edges, until_the_goal
from pwmpc_ros.planning.windows import PROGRESS_SECONDS
from pwmpc_ros.search import edits
from pwmpc_ros.solvers.problem import Solver

LENGTHS = (10, 20, 40, 80, 160, 320, 640)
"""The numbers of steps that are tried."""

BATCH = 12
"""How many random guesses are planned at one length."""

PATIENCE = 20
"""How many plans in a row may bring nothing before a descent is given up."""

ITERATION_LIMIT = 500

_AT_ONE_LENGTH = chained(by_regions, by_switches)
_AT_ANY_LENGTH = chained(
    by_regions,
    by_edits(edits.resize, edits.repeat_cycle, edits.lengthen, edits.shorten),
)

_log = logging.getLogger(__name__)


def search(
    task: Task,
    solver: Solver,
    time_limit: float,
    margins: Margins = NO_MARGINS,
    hint: Trajectory | None = None,
) -> Trajectory:
    """Return a feasible trajectory, or raise an `InfeasibleError` that says what was tried.

    `time_limit` is in seconds. `hint` is the first guess.
    """
    deadline = time.monotonic() + time_limit
    reported = deadline - time_limit

    def out_of_time() -> bool:
        nonlocal reported
        now = time.monotonic()
        if now > reported + 5 * PROGRESS_SECONDS:
            _log.info("searching: %d sequences of modes tried", len(descent.tried))
            reported = now
        return now >= deadline

    descent = Descent(task, tightened(solver, margins), out_of_time, ITERATION_LIMIT, deadline)
    for result in _attempts(task, descent, hint):
        if result.slack == 0:
            return clear_of_edges(task, solver, margins, until_the_goal(task, result.plan))[1]
        if out_of_time():
            raise InfeasibleError(_account(task, descent, f" in its {time_limit:.3g} s"))
    raise InfeasibleError(_account(task, descent, ""))


def _attempts(task: Task, descent: Descent, hint: Trajectory | None) -> Iterator[Attempt]:
    """Yield the result of one descent after another. With several modes, they never end."""
    if hint:
        yield descent.descend(descent.plan(hint), _AT_ANY_LENGTH, PATIENCE)
        yield from _doubling(descent, hint)
    chance = random.Random(0)
    if not task.model.nu:
        yield from map(descent.plan, relay_guesses(task, LENGTHS[-1]))
    for steps in LENGTHS:
        states = np.linspace(task.start, end_state(task), steps + 1)
        line = classified(task, states, np.tile(task.model.idle, (steps, 1)))
        yield from _doubling(descent, line)
        yield from _batch(task, descent, steps, chance)
    if len(task.model.mode_names) > 1:
        for steps in itertools.cycle(LENGTHS[1:-1]):
            yield from _batch(task, descent, steps, chance)


def _doubling(descent: Descent, guess: Trajectory) -> Iterator[Attempt]:
    """Descend from `guess`, and again at twice the length for as long as that helps."""
    least = math.inf
    guesses = [guess]
    while guesses:
        best = descent.descend(descent.plan(guesses.pop(0)), _AT_ONE_LENGTH, PATIENCE)
        yield best
        if best.slack < PROGRESS * least and 2 * best.plan.steps <= LENGTHS[-1]:
            least = best.slack
            guesses = _doubled(best.plan)


def _doubled(plan: Trajectory) -> list[Trajectory]:
    """Return two guesses of twice the length: `plan` and then a wait, and `plan` at half speed."""
    steps = np.arange(2 * plan.steps + 1)
    return [
        Trajectory(plan.states[at], plan.inputs[at[:-1].clip(max=plan.steps - 1)], plan.modes[at])
        for at in (steps.clip(max=plan.steps), steps // 2)
    ]


def _batch(task: Task, descent: Descent, steps: int, chance: random.Random) -> Iterator[Attempt]:
    """Plan random guesses of `steps` to twice as many steps, and descend from the best."""
    results = []
    for number in range(BATCH):
        kind = simulated_guess if number % 3 == 2 else cyclic_guess
        guess = kind(task, chance.randint(steps, 2 * steps), chance)
        if guess and legal(task, with_last_mode(task, guess).modes):
            results.append(descent.plan(guess))
            yield results[-1]
    if results and len(task.model.mode_names) > 1:
        yield descent.descend(min(results, key=lambda r: r.slack), _AT_ANY_LENGTH, PATIENCE)


def _account(task: Task, descent: Descent, limit: str) -> str:
    """Say what was tried, and how near it came."""
    lengths = sorted({len(modes) - 1 for modes in descent.tried}) or [0]
    steps = f"{lengths[0]} to {lengths[-1]}" if len(lengths) > 1 else lengths[0]
    text = f"the search tried {len(descent.tried)} mode sequences of {steps} steps{limit}"
    if descent.nearest is None:
        return f"{text}, and got no plan that is finite and follows the dynamics"
    nearest = descent.nearest.plan
    shown = in_words(nearest.modes[:-1], task.model.mode_names)
    fault = worst(violations(task, nearest)) or "it lacks the margin"
    return f"{text}. The nearest to feasible was [{shown}]: {fault}"
