"""The paper's `J`: the least cost of one outline, from the estimated state."""

import math
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.backoff import Backoff, Tightening
from pwmpc_ros.control.rest import Rest
from pwmpc_ros.control.route import Outline, Route
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.model.feasibility import TOLERANCE
from pwmpc_ros.solvers.problem import ITERATION_LIMIT, Problem, Solution, Solver
from pwmpc_ros.solvers.stages import RowKind


class Candidate(NamedTuple):
    """A solved outline.

    Attributes:
        outline: Its table is the solution's.
        cost: `c[m]`: the plan's cost and penalty, and the cost-to-go from its target.
        safe: Whether it keeps every constraint, to within what the uncertainty hides.
        feasible: Whether it is safe, and ends in the target set.
        fallback: Whether the solver failed, so that this is the guess.
    """

    outline: Outline
    solution: Solution
    cost: float
    safe: bool = False
    feasible: bool = False
    fallback: bool = False

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Lower is better: constraints come first, then the target, then the cost."""
        return (not self.safe, not self.feasible, self.cost)


class Evaluator:
    """States and solves the problem of each outline that a tick tries.

    With nothing uncertain it is the paper's problem. Otherwise its limits are backed off, its
    target is a small set, and a plan that reaches the route's end goes on to rest there.

    Attributes:
        rest: The cost of resting at the end of the route that this was made for.
        solved: How many problems have been solved since `begin`.
    """

    belief: Belief
    deadline: float

    def __init__(self, route: Route, solver: Solver, settings: Settings, deadline: float) -> None:
        self.task = route.task
        self.solver = solver
        self.rest = Rest(route, solver, deadline)
        self.solved = 0
        self._backoff = Backoff(route, solver, settings.backoff)
        self._rest_steps = max(settings.horizon, TUNING.rest_steps)
        self._nominal = route.task.parameters()
        self._no_target = np.full(route.task.model.nx, np.nan)
        self._ends_in_a_set = route.task.ends_in_set
        solver.prepare(settings.horizon + self._rest_steps)

    def begin(self, belief: Belief, deadline: float) -> None:
        """Begin a tick. Each problem starts from `belief`, and stops at `deadline`."""
        self.belief = belief
        self.deadline = deadline
        self.solved = 0
        exact = belief.spread is None
        self.parameters = self._nominal if exact else self.task.parameters(belief.estimate)
        self.rest.follow(None if exact else belief.estimate, deadline)

    def solve(
        self,
        outline: Outline,
        *,
        optional: bool = False,
        target_weight: float | None = None,
        iteration_limit: int = ITERATION_LIMIT,
    ) -> Candidate:
        """Return the best plan over `outline`.

        An `optional` one is tried only to save cost. It counts as feasible only with its whole
        backoff and no slack, since slack must not buy time. With a `target_weight`, a plan aims at
        the target itself under that penalty, even where it could aim near it.
        """
        belief = self.belief
        uncertain = belief.spread is not None
        outline = outline.resting(self._rest_after(outline, uncertain))
        has_a_set = uncertain and not (optional or outline.ends_the_route)
        aims_near = has_a_set and target_weight is None
        tightening = None
        if uncertain:
            tightening = self._backoff(outline, belief, self.parameters, optional)
        problem = Problem(
            belief.state,
            outline.modes,
            self._no_target if aims_near else self.target(outline),
            self.parameters,
            *self._costs(outline, aims_near),
            backoff=tightening.backoff if tightening else None,
            target_weight=target_weight or (TUNING.target_weight if uncertain else 1.0),
            goal_set=self._ends_in_a_set and outline.ends_the_route and not outline.rest,
            give_up=optional,
            iteration_limit=iteration_limit,
            deadline=self.deadline,
        )
        solution, failed = self.solver.improve(problem, outline.table)
        self.solved += 1
        route, target_index, way, modes, _ = outline
        outline = Outline(route, target_index, way, modes, solution.table)
        cost = self.task.step_cost * way + solution.merit + route.cost_to_go[target_index]
        if not solution.consistent:
            return Candidate(outline, solution, math.inf, fallback=failed)
        lenient = None if optional else tightening
        safe = solution.admissible or self._is_within_the_noise(outline, lenient)
        feasible = safe and self._ends_well(outline, solution, has_a_set, optional)
        return Candidate(outline, solution, cost, safe, feasible, failed)

    def solve_firmly(self, outline: Outline) -> Candidate:
        """As `solve`, but on the model a plan may not save cost by just missing its target.

        The penalty is exact only while it exceeds the target's multipliers, and those are large
        where a horizon is short in seconds. Such misses would add up until no plan is feasible.
        """
        candidate = self.solve(outline)
        least, most = TUNING.narrow_miss
        if self.belief.spread is None and least < candidate.solution.slack < most:
            firm = self.solve(outline, target_weight=TUNING.firm_weight)
            if firm.feasible:
                return firm
        return candidate

    def target(self, outline: Outline) -> Array:
        """Return the state that the last knot must be in; NaN where it is free."""
        if outline.rest:
            return self._no_target
        if outline.ends_the_route:
            return np.where(np.isnan(self.task.goal), np.nan, outline.route.stored.states[-1])
        return outline.route.stored.states[outline.target_index]

    def _rest_after(self, outline: Outline, uncertain: bool) -> int:
        """A horizon that shrank to nothing would answer the last ticks' noise with full inputs."""
        if outline.way == 0:
            return self._rest_steps
        if uncertain and outline.ends_the_route and self.rest.can_be_held:
            return max(self._rest_steps - outline.way, self._rest_steps // 2)
        return 0

    def _costs(
        self, outline: Outline, aims_near: bool
    ) -> tuple[float | Array, Array | None, Array | None]:
        """Return the task cost's weight on the way, and the reference and weights at rest."""
        if not (aims_near or outline.rest):
            return self.task.cost_weight, None, None
        nx = self.task.model.nx
        shape = (len(outline.modes), len(self.rest.reference))
        reference = np.zeros(shape)
        weights = np.zeros(shape)
        if aims_near:
            reference[-1, :nx] = outline.route.stored.states[outline.target_index]
            weights[-1, :nx] = outline.route.near_weights
            return self.task.cost_weight, reference, weights
        reference[outline.way :] = self.rest.reference
        weights[outline.way :] = self.rest.weights
        cost_weights = np.zeros(len(outline.modes))
        cost_weights[: outline.way] = self.task.cost_weight
        return cost_weights, reference, weights

    def _is_within_the_noise(self, outline: Outline, tightening: Tightening | None) -> bool:
        """Return whether each row is broken by less than one tick's error may have caused."""
        if tightening is None:
            return False
        values = self.solver.linearise_rows(outline.modes, outline.table, self.parameters).values
        excess = values - tightening.wanted / 2
        excess[:, self.solver.stages.row_kinds[0] == RowKind.GOAL] = 0.0
        return bool((excess[1:-1] <= TOLERANCE).all())

    def _ends_well(
        self, outline: Outline, solution: Solution, has_a_set: bool, strict: bool
    ) -> bool:
        task = self.task
        if outline.rest:
            arrival = solution.states[outline.way if strict else -1]
            return task.goal_error(arrival) <= TUNING.arrival * task.tolerance
        if has_a_set:
            return outline.ends_near_its_target
        if solution.feasible or strict or self.belief.spread is None:
            return solution.feasible
        return task.goal_error(solution.states[-1]) <= TUNING.arrival * task.tolerance
