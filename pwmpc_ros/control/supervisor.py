"""What the controller follows when: it waits, moves, stops, holds and recovers."""

import math

import numpy as np

from pwmpc_ros.control.candidates import Candidate
from pwmpc_ros.control.decision import Phase
from pwmpc_ros.control.policy import Policy
from pwmpc_ros.control.route import Route
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.control.stopping import Stopper
from pwmpc_ros.control.tracking import Tracker
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers.problem import Solver

RESUMABLE = 10.0
"""A plan that misses the stored trajectory by at most this many goal tolerances has rejoined it."""


class Supervisor:
    """Chooses the policy: the one that holds the start, the task's own, or one that stops.

    Attributes:
        policy, phase: What the last tick followed, and what it did.
        stopping: Whether a stop has been asked for.
    """

    policy: Policy
    _has_rested: bool

    def __init__(
        self, task: Task, trajectories: list[Trajectory], solver: Solver, settings: Settings
    ) -> None:
        self._solver = solver
        self._settings = settings
        route, *others = (Route(task, each, solver) for each in trajectories)
        kind = Tracker if settings.kind == "tracking" else Policy
        self._main = kind(route, solver, settings, others)
        self.begin(wait=False)

    @property
    def followed(self) -> Policy:
        """The policy whose goal counts. While it waits, that is the task's own."""
        return self._main if self.policy is self._waiter else self.policy

    def begin(self, wait: bool, position: int = 0) -> None:
        """Go to the stored step `position`. With `wait`, stay at the start until `go`."""
        self.stopping = False
        self._stopper: Stopper | None = None
        self._waiting = wait
        self._waiter = self._policy_at_the_start() if wait else None
        self._main.seek(position)
        self._take_up(self._waiter or self._main)

    def go(self) -> None:
        """Leave the start, as soon as no recovery is under way."""
        self._waiting = False

    def stop(self) -> None:
        """Come to rest as soon as a way is found, and stay there."""
        if self.policy is self._waiter:
            self._waiting = True
        elif not self.stopping:
            self._stopper = Stopper(self._main.route, self._solver)
        self.stopping = True

    def resume(self, belief: Belief, deadline: float) -> str:
        """Join the stored trajectory where it is nearest. If it is out of reach, return why."""
        main = self._main
        task = main.route.task
        position = main.route.nearest(belief.state, belief.mode)
        distance = float(np.linalg.norm(main.route.stored.states[position] - belief.state))
        if np.linalg.norm(belief.state - task.start) <= distance + task.tolerance:
            return ""
        self.begin(False, position)
        trial = main.step(belief, deadline)
        main.seek(position)
        end = main.route.stored.states[trial.outline.target_index]
        miss = np.linalg.norm(trial.solution.states[-1] - end)
        if trial.feasible or miss <= max(distance / 2, RESUMABLE * task.tolerance):
            return ""
        return (
            f"cannot resume: the state is {distance:.3g} from the stored trajectory, at its step "
            f"{position}, and no plan brings it back"
        )

    def skip(self, ticks: int) -> None:
        """Let ticks pass without a measurement."""
        for _ in range(ticks):
            if self.policy.done:
                break
            self.policy.skip()

    def step(self, belief: Belief, deadline: float) -> Candidate:
        """Plan from `belief`, by the `time.monotonic()` of `deadline`."""
        if self.policy is self._waiter and self.policy.done and not self._waiting:
            self.stopping = False
            self._take_up(self._main)
        if self._stopper:
            self._try_to_stop(self._stopper, belief, deadline)
        self._has_rested = self._has_rested or self.policy.done
        winner = self.policy.step(belief, deadline)
        if winner.outline.way:
            self.phase = Phase.RECOVERING if self._has_rested else Phase.MOVING
        elif self.policy is self._waiter:
            self.phase = Phase.WAITING
        elif not self.policy.settling:
            self.phase = Phase.HOLDING
        return winner

    def _try_to_stop(self, stopper: Stopper, belief: Belief, deadline: float) -> None:
        """Near the goal, the way there is as good a stop as any."""
        outline = self.policy.outline
        if outline.ends_the_route:
            self._stopper = None
        elif found := stopper.plan(belief, outline, deadline):
            self._stopper = None
            self._take_up(self._policy(*found, deadline))

    def _take_up(self, policy: Policy) -> None:
        self.policy = policy
        self.phase = Phase.MOVING
        self._has_rested = False

    def _policy_at_the_start(self) -> Policy:
        route = self._main.route
        return self._policy(
            route.task.moved(goal=route.task.start, keep_set=False), route.stored.between(0, 0)
        )

    def _policy(self, task: Task, trajectory: Trajectory, deadline: float = math.inf) -> Policy:
        route = Route(task, trajectory, self._solver, like=self._main.route)
        return Policy(route, self._solver, self._settings, deadline=deadline)
