"""Follows one stored trajectory, and then stays at its end."""

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.policy import Candidate, Policy
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.control.stabiliser import Stabiliser
from pwmpc_ros.control.tracking import Tracker
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers.problem import Solver


class Course:
    """Runs Algorithm 1 while the plant does as the model says, and a `Stabiliser` otherwise.

    Algorithm 1 spends every margin on its cost, which is safe only on the model. The stabiliser
    also holds the end. The baseline uses its `Tracker` throughout.

    Attributes:
        tracker: The stabiliser, or the baseline.
        follower: Whichever planned last.
    """

    def __init__(self, task: Task, stored: Trajectory, solver: Solver, settings: Settings) -> None:
        self.task, self.stored = task, stored
        baseline = settings.kind == "tracking"
        self.tracker = (Tracker if baseline else Stabiliser)(task, stored, solver, settings.horizon)
        self.follower: Policy | Tracker = self.tracker
        self._policy: Policy | None = None
        if stored.steps and not baseline:
            self._policy = Policy(task, stored, solver, settings.horizon, settings.candidates)

    @property
    def position(self) -> int:
        """The stored step that the next tick stands for."""
        follower = self.follower
        if isinstance(follower, Tracker):
            return follower.position
        return self.stored.steps if follower.done else follower.k - follower.n

    def seek(self, position: int) -> None:
        """Go on from the stored step `position`."""
        self.follower = self.tracker
        self.tracker.seek(position)

    def skip(self, ticks: int) -> None:
        """Let ticks pass without a measurement."""
        for _ in range(min(ticks, self.stored.steps + 1)):
            self.follower.skip()

    def step(self, belief: Belief, deadline: float) -> Candidate:
        """Plan from `belief`, by the `time.monotonic()` of `deadline`."""
        follower: Policy | Tracker = self.tracker
        if self._policy and belief.on_model and not self.follower.done:
            follower = self._policy
        if follower is not self.follower:
            follower.seek(self.position)
            self.follower = follower
        if follower is self.tracker:
            follower.problem.parameters[self.task.model.nx :] = belief.estimate
        follower.problem = follower.problem._replace(deadline=deadline)
        return follower.step(belief.state, belief.mode)

    def target(self, plan: Candidate) -> Array | None:
        """Return the state that the last tick's `plan` had to end on, if any; NaN where free."""
        if self.follower is self.tracker:
            return None
        at_end = plan.target_index == self.stored.steps
        return self.task.goal if at_end else self.stored.states[plan.target_index]

    def nearest(self, state: Array, mode: int) -> tuple[int, float]:
        """Return the stored step nearest to `state`, in the same mode if any is, and how far."""
        distances = np.linalg.norm(self.stored.states - state, axis=1)
        alike = self.stored.modes == mode
        step = int(np.argmin(np.where(alike, distances, np.inf) if alike.any() else distances))
        return step, float(distances[step])
