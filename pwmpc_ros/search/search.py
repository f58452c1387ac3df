"""A local search over sequences of modes.

Over any sequence a solver has an answer, with a slack that says how far from feasible it is, and a
cost. A move proposes other sequences near the best one so far. The search tries them in order, and
goes on from each that is a gain.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Generic, Protocol, TypeVar

from pwmpc_ros.search.budget import Budget

Plan = TypeVar("Plan")
Guess = TypeVar("Guess")
_Guess_contra = TypeVar("_Guess_contra", contravariant=True)

_MOST_CUTS = 4
"""A solve is resumed at most this often."""


@dataclass(frozen=True)
class Move(Generic[Plan, Guess]):
    """A named way to get guesses near a plan. It yields the most promising first.

    With `retimed`, that gives each guess the lengths of its phases, when its turn has come. The
    search does not go on from the plans of a `final` move: they count only if they end it.
    """

    name: str
    guesses: Callable[[Plan], Iterable[Guess]]
    retimed: Callable[[Guess, Budget], Guess] | None = None
    final: bool = False


class Objective(Protocol[Plan, _Guess_contra]):
    """What a search is after."""

    def solve(self, guess: _Guess_contra, budget: Budget) -> Plan | None:
        """Return the plan over the modes of `guess`, or None if they are illegal or were tried."""

    def is_gain(self, plan: Plan, best: Plan) -> bool:
        """Return whether `plan` is enough of an improvement to go on from."""

    def is_met(self, best: Plan) -> bool:
        """Return whether nothing better than `best` is wanted."""


class Search(Generic[Plan, Guess]):
    """Goes round its moves until the objective is met, or a whole round brings no gain.

    A move that gains is tried again from the new plan. When the budget runs out, the search keeps
    its place, and the next call goes on from there with whatever plan is then the best.

    Args:
        patience: How many plans in a row may bring nothing before it gives up.
        most_misses: How many may bring nothing in one call, which then pauses as if cut short.
        wins: Counts each move's gains, by name. Searches may share it.
        resumed: Makes the guess that the next call goes on from, of a plan whose solve was cut
            short, or of a retimed guess whose solve was not begun.
    """

    _unfinished: Plan | Guess | None
    _cuts: int
    _misses: int
    _guess: int
    _barren_moves: int
    _barren_plans: int

    def __init__(
        self,
        moves: Sequence[Move[Plan, Guess]],
        objective: Objective[Plan, Guess],
        patience: float = math.inf,
        wins: Counter[str] | None = None,
        resumed: Callable[[Plan | Guess], Guess] | None = None,
        most_misses: float = math.inf,
    ) -> None:
        self._most_misses = most_misses
        self._resumed = resumed
        self._moves = moves
        self._objective = objective
        self._patience = patience
        self.wins: Counter[str] = Counter() if wins is None else wins
        self.restart()

    def restart(self) -> None:
        """Begin again with the first move."""
        self._move = 0
        self._note_progress()

    @property
    def exhausted(self) -> bool:
        """Whether it has nothing left to try, until it is restarted."""
        return self._barren_moves >= len(self._moves) or self._barren_plans >= self._patience

    def improve(self, best: Plan, budget: Budget) -> Plan:
        """Return the last of `gains`, or `best` if there is none."""
        last = deque(self.gains(best, budget), maxlen=1)
        return last[0] if last else best

    def gains(self, best: Plan, budget: Budget) -> Iterator[Plan]:
        """Yield each plan that improves on the one before it."""
        began = budget.solves
        self._misses = 0
        while not (self._objective.is_met(best) or self._must_pause(budget)):
            gain = self._try_move(best, budget, began)
            if gain is not None:
                self.wins[self._moves[self._move].name] += 1
                self._note_progress()
                best = gain
                yield gain

    def _try_move(self, best: Plan, budget: Budget, began: int) -> Plan | None:
        """Return the first gain among the present move's guesses. With none left, move on.

        A solve that was cut short gets another turn, unless that would only repeat it.
        """
        move = self._moves[self._move]
        for guess in self._guesses(move, best, budget):
            if budget.spent:
                return None
            is_last_turn = self._cuts >= _MOST_CUTS if self._resumed else budget.solves == began
            plan = self._objective.solve(guess, budget)
            self._unfinished = None
            if plan is not None and self._is_gain(move, plan, best):
                return plan
            if budget.spent and not is_last_turn and plan is not None:
                self._unfinished = plan
                self._cuts += 1
            else:
                self._cuts = 0
                self._guess += 1
                self._barren_plans += plan is not None
                self._misses += plan is not None
            if self._must_pause(budget):
                return None
        self._move = (self._move + 1) % len(self._moves)
        self._guess = 0
        self._barren_moves += 1
        return None

    def _must_pause(self, budget: Budget) -> bool:
        return self.exhausted or self._misses >= self._most_misses or budget.spent

    def _is_gain(self, move: Move[Plan, Guess], plan: Plan, best: Plan) -> bool:
        return self._objective.is_met(plan) if move.final else self._objective.is_gain(plan, best)

    def _guesses(self, move: Move[Plan, Guess], best: Plan, budget: Budget) -> Iterator[Guess]:
        """Yield the guess that the last call left, and then those whose turn has yet to come."""
        if self._resumed and self._unfinished is not None:
            self._unfinished = self._resumed(self._unfinished)
            yield self._unfinished
        for guess in islice(move.guesses(best), self._guess, None):
            if move.retimed and not budget.spent:
                self._unfinished = move.retimed(guess, budget)
                yield self._unfinished
            else:
                yield guess

    def _note_progress(self) -> None:
        self._unfinished = None
        self._cuts = 0
        self._guess = 0
        self._barren_moves = 0
        self._barren_plans = 0
