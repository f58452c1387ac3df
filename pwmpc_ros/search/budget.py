"""How much solving may still be done."""

import math
import time
from collections.abc import Callable

from pwmpc_ros.solvers.problem import Problem, Solution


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

    @property
    def spent(self) -> bool:
        """Whether no more may be solved."""
        late = time.monotonic() >= self.deadline
        return late or self.used >= self.factorisations or self._cancelled()

    @property
    def limited(self) -> bool:
        """Whether there is a deadline or a count to keep."""
        return min(self.factorisations, self.deadline) < math.inf

    def limit(self, problem: Problem) -> Problem:
        """Return `problem`, set to stop where this budget ends."""
        if not self.limited:
            return problem
        left = max(self.factorisations - self.used, 0.0) / self._length(len(problem.modes))
        iterations = math.ceil(min(problem.iteration_limit, left))
        return problem._replace(iteration_limit=iterations, deadline=self.deadline)

    def charge(self, solution: Solution) -> None:
        """Count the work that went into `solution`."""
        self.used += max(solution.iterations, 1) * self._length(len(solution.table))
        self.solves += 1
        self.charged_at = time.monotonic()

    def spend(self, factorisations: float, steps: int) -> None:
        """Count other work, as dear as this many factorisations of a plan of `steps` steps."""
        self.used += factorisations * self._length(steps + 1)

    def _length(self, knots: int) -> float:
        return (knots - 1) / self._horizon
