"""How much solving may still be done."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

from pwmpc_ros.solvers.problem import Problem, Solution

_Result = TypeVar("_Result")


class Budget:
    """A deadline, a count of factorisations, or both. The count is the same on every machine.

    Args:
        factorisations: Of plans of `horizon` steps. One of a longer plan counts in proportion.
        deadline: The `time.monotonic()` at which to stop.
        cancelled: Once it is true, the budget is spent.

    Attributes:
        used: The factorisations so far.
        solves: The problems that they went into.
        charged_at: The `time.monotonic()` at which the last of those ended.
    """

    def __init__(
        self,
        factorisations: float = math.inf,
        horizon: int = 1,
        deadline: float = math.inf,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        self.factorisations = factorisations
        self.deadline = deadline
        self._horizon = horizon
        self._cancelled = cancelled
        self.used = 0.0
        self.solves = 0
        self.charged_at = -math.inf
        self._asked_at = time.monotonic()
        self._longest_piece = 0.0

    @property
    def spent(self) -> bool:
        """Whether no more may be begun.

        Work between two solves cannot be cut short, so there must be time for its longest piece.
        """
        late = self.deadline < math.inf and self._end_piece() + self._longest_piece >= self.deadline
        return late or self.used >= self.factorisations or self._cancelled()

    @property
    def limited(self) -> bool:
        """Whether there is a deadline or a count to keep."""
        return min(self.factorisations, self.deadline) < math.inf

    def within(self, share: float, work: Callable[["Budget"], _Result]) -> _Result:
        """Do `work` with only a `share` of what is left."""
        whole = self.factorisations, self.deadline
        now = time.monotonic()
        self.factorisations = self.used + share * (self.factorisations - self.used)
        self.deadline = now + share * (self.deadline - now)
        try:
            return work(self)
        finally:
            self.factorisations, self.deadline = whole

    def limit(self, problem: Problem) -> Problem:
        """Return `problem`, set to stop where this budget ends."""
        if not self.limited:
            return problem
        self._end_piece()
        left = max(self.factorisations - self.used, 0.0) / self._length(len(problem.modes))
        iterations = math.ceil(min(problem.iteration_limit, left))
        return problem._replace(iteration_limit=iterations, deadline=self.deadline)

    def charge(self, solution: Solution) -> None:
        """Count the work that went into `solution`."""
        self.used += max(solution.iterations, 1) * self._length(len(solution.table))
        self.solves += 1
        self.charged_at = self._asked_at = time.monotonic()

    def spend(self, factorisations: float, steps: int) -> None:
        """Count other work, as dear as this many factorisations of a plan of `steps` steps."""
        self.used += factorisations * self._length(steps + 1)

    def _end_piece(self) -> float:
        """Note how long the work outside the solver has gone on, and return the time."""
        now = time.monotonic()
        self._longest_piece = max(self._longest_piece, now - self._asked_at)
        self._asked_at = now
        return now

    def _length(self, knots: int) -> float:
        return (knots - 1) / self._horizon
