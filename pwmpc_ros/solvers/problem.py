"""The problem that is left once a sequence of modes is fixed, and what solves it.

Over `n` steps from `state`, with step `k` under the dynamics of `modes[k]`:

    minimise    the sum of the steps' costs  +  penalty * slack
    subject to  the dynamics and the input bounds

The slack sums how far the states break their bounds, regions and constraints, and how far the
last one misses `target`, each in its own scale (see `scales.py`). The penalty is exact: a problem
that can do without slack uses none, and one that cannot, after a push say, still has an answer.
The first state is never constrained.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array, IntArray, symbolic_property
from pwmpc_ros.solvers.rows import LinearRows, RowLineariser
from pwmpc_ros.solvers.settings import DEFAULTS
from pwmpc_ros.solvers.stages import Stages

ITERATION_LIMIT = 200
ALLOWED_VIOLATION = DEFAULTS.allowed_violation
"""The largest violation, in scales, of a plan that counts as keeping its rows and target."""


class FreePhase(NamedTuple):
    """The `steps` steps from the knot `first` on, which may last from `least` to `most` periods."""

    first: int
    steps: int
    least: float
    most: float


class Timing(NamedTuple):
    """Phases of free length. A step that lasts for `h` periods makes `h` times its own motion.

    That is exact only at `h = 1`, so the answer is a guess for a problem in whole ticks. The
    step's rows stay as they are, and it costs `h cost + price (h - 1) + weight (h - 1)^2`.
    """

    phases: Sequence[FreePhase]
    price: float
    weight: float


class Problem(NamedTuple):
    """One fixed-sequence problem. It is a value: `_replace` makes a changed copy.

    Attributes:
        state: The first state.
        modes: The mode of each of the `n + 1` knots.
        target: The last state; NaN where it is free.
        parameters: Values of `Stages.p`, or a row of them for each knot.
        cost_weight: Scales the system's own cost: a number, or one for each knot. The last knot
            takes no step, so its weight is not used and may be left out.
        reference, weights: Both `(n + 1, states + inputs)`, or None. They add the cost
            `sum(weights * ([x, u] - reference) ** 2)` over the free variables.
        backoff: `(n + 1, Stages.row_count)`, or None. Each row must keep
            `value + backoff <= 0`, in its own units. `Stages.row_kinds` tells the rows apart.
        target_weight: The penalty on missing the target or the goal set, as a share of that on
            the constraints. At 1, the rows of a last state that the target fixes whole are taken
            on trust.
        goal_set: Whether the last state must keep the system's goal rows.
        slide: A direction along which the target may lie anywhere, or None. It must move a free
            state, and `target` must fix each state that it moves.
        give_up: Whether to stop as soon as a feasible plan looks out of reach.
        iteration_limit: The most factorisations, or iterations of an IPOPT built for this problem.
        deadline: The `time.monotonic()` at which to stop.
        timing: The phases whose lengths are free, or None.
    """

    state: Array
    modes: IntArray
    target: Array
    parameters: Array
    cost_weight: float | Array = 1.0
    reference: Array | None = None
    weights: Array | None = None
    backoff: Array | None = None
    target_weight: float = 1.0
    goal_set: bool = False
    slide: Array | None = None
    give_up: bool = False
    iteration_limit: int = ITERATION_LIMIT
    deadline: float = math.inf
    timing: Timing | None = None


class Stop(IntEnum):
    """Why a back end stopped."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    DEADLINE = 2
    GAVE_UP = 3
    STALLED = 4
    NOT_FINITE = 5
    NOT_SOLVED = 6


class Solution(NamedTuple):
    """A plan, and how good it is. The defaults describe a plan that is of no use.

    Attributes:
        table: `(n + 1, Stages.width)`: each knot's state, input and multipliers. Its rows, shifted
            or not, are the guess for a later problem.
        cost: The cost without the penalty.
        merit: The cost, with the penalty unless it is feasible; infinite unless it is consistent.
        slack: The sum that the penalty multiplies, in scales.
        violation: The largest violation of a bound, region edge or constraint, with its backoff.
        miss: The largest distance from the target in any one state, or from the goal set.
        defect: The largest departure from the dynamics.
        consistent: Whether it is finite and follows the dynamics. The input bounds always hold.
        admissible: Whether it is consistent, and keeps every bound, region edge and constraint.
        feasible: Whether it is admissible, and ends on its target.
        improved: Whether it is to be preferred to the guess that it came from.
        stop: A `Stop`.
        iterations: How many the back end took.
        lengths: How many periods each phase of the problem's `timing` lasts.
    """

    stages: Stages
    table: Array
    cost: float = math.inf
    merit: float = math.inf
    slack: float = math.inf
    violation: float = math.inf
    miss: float = math.inf
    defect: float = math.inf
    consistent: bool = False
    admissible: bool = False
    feasible: bool = False
    improved: bool = False
    stop: int = Stop.NOT_SOLVED
    iterations: int = 0
    lengths: Sequence[float] = ()

    @property
    def converged(self) -> bool:
        """Whether the optimality conditions hold."""
        return self.stop == Stop.CONVERGED

    @property
    def states(self) -> Array:
        """A view of the `n + 1` states."""
        return self.table[:, self.stages.state_columns]

    @property
    def inputs(self) -> Array:
        """A view of the `n` inputs."""
        return self.table[:-1, self.stages.input_columns]

    @property
    def costates(self) -> Array:
        """A view of the multipliers of each step's dynamics, and then of the target."""
        return self.table[:, self.stages.costate_columns]

    @property
    def multipliers(self) -> Array:
        """A view of the multipliers of each knot's rows."""
        return self.table[:, self.stages.multiplier_columns]

    def beats(self, guess: "Solution") -> bool:
        """Return whether this plan is to be preferred to `guess`."""
        if not self.consistent or (guess.feasible and not self.feasible):
            return False
        if self.converged:
            return self.merit <= guess.merit + 1e-9 * abs(self.cost)
        return self.merit < guess.merit


class Solver(ABC):
    """A back end, for any horizon. Use each one from one thread at a time."""

    name: str

    def __init__(self, stages: Stages) -> None:
        self.stages = stages

    def guess(self, states: Array, inputs: Array) -> Array:
        """Return the table of these `n + 1` states and `n` inputs, with no multipliers."""
        table = np.zeros((len(states), self.stages.width))
        table[:, self.stages.state_columns] = states
        table[:-1, self.stages.input_columns] = inputs
        return table

    def prepare(self, horizon: int) -> None:  # noqa: B027
        """Do now what the first problem of this many steps would otherwise wait for."""

    def improve(self, problem: Problem, guess: Array) -> tuple[Solution, bool]:
        """Return the better of `guess` and the solver's answer, and whether the solver failed.

        A local solver may fail on a feasible problem, or land on a worse plan. Keeping a
        consistent guess as the incumbent is what makes the method's guarantees hold all the same.
        """
        solution = self.solve(problem, guess)
        if solution.improved:
            return solution, False
        incumbent = self.judge(problem, guess)._replace(iterations=solution.iterations)
        return incumbent, not (solution.converged and solution.consistent)

    def linearise_rows(self, modes: IntArray, table: Array, parameters: Array) -> LinearRows:
        """Return each knot's rows along a plan, with no backoff, and their Jacobians.

        `table` needs only the columns of the states and inputs.
        """
        return self._row_lineariser(modes, table, parameters)

    @symbolic_property
    def _row_lineariser(self) -> RowLineariser:
        return RowLineariser(self.stages)

    @abstractmethod
    def solve(self, problem: Problem, guess: Array) -> Solution:
        """Return the answer reached from `guess`."""

    @abstractmethod
    def judge(self, problem: Problem, table: Array) -> Solution:
        """Score a copy of `table`, with its first state, steered part and input bounds set."""
