"""The paper's baseline, a tracking MPC."""

import numpy as np

from pwmpc_ros.control.candidates import Candidate
from pwmpc_ros.control.policy import Policy
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.solvers.problem import Problem

STATE_WEIGHT = 100.0
INPUT_WEIGHT = 1.0


class Tracker(Policy):
    """Each tick, stays as near as it can to the stored trajectory's next steps, over its modes.

    No constraint ties the plan's end. Once the stored trajectory is done, it holds the goal and
    recovers there just as `Policy` does, so that the two differ only on the way.
    """

    def seek(self, position: int) -> None:
        super().seek(position)
        self.tracking = True

    def step(self, belief: Belief, deadline: float) -> Candidate:
        self.tracking = self.tracking and not self.done
        if not self.tracking:
            return super().step(belief, deadline)
        evaluator = self.evaluator
        evaluator.begin(belief, deadline)
        outline = self._search.from_here(self.outline.resting(self._horizon - self.outline.way))
        route = self.route
        model = route.task.model
        knots = np.minimum(self.position + np.arange(len(outline.modes)), route.steps)
        reference = route.table[knots, : model.nx + model.nu]
        weights = np.full_like(reference, INPUT_WEIGHT)
        weights[:, : model.nx] = STATE_WEIGHT
        weights[outline.way :, : model.nx] *= ~np.isnan(route.task.goal)
        problem = Problem(
            state=belief.state,
            modes=outline.modes,
            target=np.full(model.nx, np.nan),
            parameters=evaluator.parameters,
            cost_weight=0.0,
            reference=reference,
            weights=weights,
            deadline=deadline,
        )
        solution, failed = evaluator.solver.improve(problem, outline.table)
        evaluator.solved += 1
        outline = outline._replace(table=solution.table)
        self._follow(outline)
        return Candidate(outline, solution, solution.merit, solution.admissible, fallback=failed)
