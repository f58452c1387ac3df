"""Decides whether a rest is good enough to keep."""

from pwmpc_ros.control.candidates import Candidate
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.estimation.estimator import Belief


class Patience:
    """Bears with a plan that ends a little off the goal, since the estimate may be to blame.

    A rest is on trial for its first ticks, so that a poor one is mended at once. After that, or
    after too many failed trials, a plant is left alone for as long as it is at the goal.

    Attributes:
        in_doubt: Whether the rest is on trial, and has yet to show that it will do.
    """

    def __init__(self) -> None:
        self._doubts = 0.0
        self._rested = 0
        self._trials = 0
        self.in_doubt = False

    def bears_with(self, plan: Candidate, belief: Belief) -> bool:
        """Take note of a tick's plan. Return whether to follow it although it is not feasible."""
        outline = plan.outline
        self._count(resting=not outline.way)
        self.in_doubt = False
        if not outline.rest or belief.spread is None:
            return False
        task = outline.route.task
        error = task.goal_error(plan.solution.states[-1]) / task.tolerance
        if outline.way:
            return not plan.feasible and plan.safe and error <= TUNING.doubtful
        on_trial = self._rested <= TUNING.trial_steps and self._trials < TUNING.trials
        if on_trial:
            share = TUNING.surely + self._rested / TUNING.trial_steps
            self.in_doubt = error > share * TUNING.arrival or not plan.feasible
        if plan.feasible or (plan.safe and not on_trial and task.at_goal(belief.state)):
            self._doubts = max(self._doubts - 1, 0.0)
            return not plan.feasible
        self._doubts += max(error, 1.0) ** 2
        if self._doubts <= TUNING.patience:
            return True
        self._doubts = 0.0
        return False

    def _count(self, resting: bool) -> None:
        if self._rested and not resting:
            self._trials = self._trials + 1 if self._rested <= TUNING.trial_steps else 0
            self._doubts = 0.0
        self._rested = self._rested + 1 if resting else 0
