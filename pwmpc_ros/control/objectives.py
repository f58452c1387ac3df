"""What a tick's search is after: a plan that is feasible, or a feasible one that is cheaper."""

import math

from pwmpc_ros.control.candidates import Candidate, Evaluator
from pwmpc_ros.control.outline import Outline
from pwmpc_ros.control.route import Route
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.search.budget import Budget

_Key = tuple[Route, int, bytes]


class _TickObjective:
    """Solves each outline that is legal and new in this tick."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._tried: set[_Key] = set()
        self._longest = math.inf

    def begin(self, centre: Candidate, longest: float = math.inf) -> None:
        """Begin a tick, in which `centre` has been solved. No way may be longer than `longest`."""
        self._tried = {_key(centre.outline)}
        self._longest = min(longest, self._evaluator.longest_way)

    def solve(self, guess: Outline, budget: Budget) -> Candidate | None:
        """Return the candidate of `guess`, or None if it is illegal or was tried."""
        evaluator = self._evaluator
        belief = evaluator.belief
        outline = evaluator.history.from_here(guess.extended(evaluator.horizon - guess.way), belief)
        key = _key(outline)
        if key in self._tried or outline.way > self._longest:
            return None
        if not evaluator.history.allows(outline, belief, evaluator.safe_set.rules):
            return None
        self._tried.add(key)
        return self._candidate(outline, budget)

    def _candidate(self, outline: Outline, budget: Budget) -> Candidate:
        raise NotImplementedError


class Feasibility(_TickObjective):
    """A candidate replaces the best only if it ranks better, so the guarantees are untouched."""

    def is_gain(self, plan: Candidate, best: Candidate) -> bool:
        """Return whether `plan` is feasible, or much nearer to that."""
        return plan.feasible or plan.shortfall < TUNING.progress * best.shortfall

    def is_met(self, best: Candidate) -> bool:
        """Return whether `best` is feasible."""
        return best.feasible

    def _candidate(self, outline: Outline, budget: Budget) -> Candidate:
        if outline.route.anywhere and outline.way:
            return self._evaluator.solve_anywhere(outline, budget)
        return self._evaluator.solve(outline, budget)


class LowerCost(_TickObjective):
    """It is met once a tick has tried `most` other outlines."""

    def __init__(self, evaluator: Evaluator, most: int) -> None:
        super().__init__(evaluator)
        self._most = most

    def is_gain(self, plan: Candidate, best: Candidate) -> bool:
        """Return whether `plan` is feasible too, and cheaper."""
        return plan.rank < best.rank

    def is_met(self, best: Candidate) -> bool:
        """Return whether this tick has had its share."""
        return len(self._tried) > self._most

    def solve(self, guess: Outline, budget: Budget) -> Candidate | None:
        return None if len(self._tried) > self._most else super().solve(guess, budget)

    def _candidate(self, outline: Outline, budget: Budget) -> Candidate:
        return self._evaluator.solve(outline, budget, optional=True)


class ShorterStop(_TickObjective):
    """A stop that goes less far along the symmetry."""

    def is_gain(self, plan: Candidate, best: Candidate) -> bool:
        """Return whether `plan` is feasible too, and clearly shorter."""
        return plan.feasible and self._reach(plan) < TUNING.shorter * self._reach(best)

    def is_met(self, best: Candidate) -> bool:
        """Return whether `best` is short enough."""
        return self._evaluator.safe_set.is_short(self._reach(best))

    def _candidate(self, outline: Outline, budget: Budget) -> Candidate:
        return self._evaluator.solve_anywhere(outline, budget, optional=True)

    def _reach(self, plan: Candidate) -> float:
        symmetry = self._evaluator.safe_set.symmetry
        states = plan.solution.states
        return float(abs(symmetry.travel(states[0], states)).max()) if symmetry else 0.0


def _key(outline: Outline) -> _Key:
    return outline.route, outline.target_index, outline.modes[: outline.way + 1].tobytes()
