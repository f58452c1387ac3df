"""The paper's baseline, a tracking MPC."""

import numpy as np

from pwmpc_ros.control.candidates import Candidate
from pwmpc_ros.control.policy import Policy
from pwmpc_ros.search.budget import Budget
from pwmpc_ros.solvers.problem import Problem

STATE_WEIGHT = 100.0
INPUT_WEIGHT = 1.0


class Tracker(Policy):
    """Each tick, stays as near as it can to the stored trajectory's next steps, over its modes.

    No constraint ties the plan's end. Once the stored trajectory is done or left, it holds,
    recovers and obeys just as `Policy` does, so that the two differ only on the way.
    """

    _tracking = True

    @property
    def by_algorithm_1(self) -> bool:
        return not self._tracking

    def plan(self, budget: Budget) -> Candidate:
        evaluator = self._evaluator
        route = self.outline.route
        self._tracking &= self.outline.way > 0 and route is evaluator.safe_set.routes[0]
        if not self._tracking:
            return super().plan(budget)
        belief = evaluator.belief
        model = route.task.model
        outline = self.outline.holding(self._horizon - self.outline.way)
        outline = evaluator.history.from_here(outline, belief)
        knots = np.minimum(outline.position + np.arange(len(outline.modes)), route.lead.steps)
        reference = route.table[knots, : model.nx + model.nu]
        weights = np.full_like(reference, INPUT_WEIGHT)
        weights[:, : model.nx] = STATE_WEIGHT
        weights[outline.way :, : model.nx] *= ~np.isnan(route.task.goal)
        problem = Problem(
            state=belief.state,
            modes=outline.modes,
            target=np.full(model.nx, np.nan),
            parameters=route.task.parameters(belief.estimate),
            cost_weight=0.0,
            reference=reference,
            weights=weights,
        )
        solution, failed = route.solver.improve(budget.limit(problem), outline.table)
        budget.charge(solution)
        outline = outline._replace(table=solution.table)
        safe = solution.admissible  # It has no target to miss.
        return Candidate(outline, solution, solution.merit, safe, safe, failed)

    def improve(self, winner: Candidate, budget: Budget) -> Candidate:
        return winner if self._tracking else super().improve(winner, budget)
