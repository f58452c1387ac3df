"""Which goal and which policy each episode follows."""

import logging
from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.decision import Decision, Phase
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.nodes.mpc.waits import Waits
from pwmpc_ros.planning.diagnosis import explain_state
from pwmpc_ros.storage.recorder import Recorder

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Route:
    """A task, and a feasible trajectory for it."""

    task: Task
    trajectory: Trajectory


class Episodes:
    """Changes what a controller follows only between episodes, and has each one recorded.

    Attributes:
        task: The scenario's own, which a restarted plant returns to.
        policy: The stored trajectory that the next episode of `task` follows.
        number: Rises with each reset, and each time that the system is sent elsewhere.
        cause: Why `number` rose last.
        phase: What the controller does, or will do at the next state.
        observation, decision: Of this episode's latest tick, or None before its first.
        waits: For whoever must wait for any of these to change.
    """

    def __init__(self, controller: Controller, recorder: Recorder, wait: bool) -> None:
        self.controller = controller
        self._recorder = recorder
        self._wait = wait
        self.task = controller.task
        self.policy = controller.trajectory
        self.number = 0
        self.observation: Observation | None = None
        self.decision: Decision | None = None
        self.waits = Waits()
        self._route_before_reset: Route | None = None
        self.reset("")

    @property
    def standing(self) -> bool:
        """Whether the system is held at the start or at a goal."""
        return self.decision is not None and self.phase in (Phase.WAITING, Phase.HOLDING)

    def step(self, observation: Observation, deadline: float | None) -> Decision:
        """Give the controller a state."""
        if self.decision is None:
            self._choose_route(observation)
        decision = self.controller.step(observation, deadline)
        model = self.task.model
        if decision.command and model.extension.preview and decision.command.preview is None:
            decision.command.preview = model.extension.preview(decision.plan, model)
        return decision

    def note(self, observation: Observation, decision: Decision) -> None:
        """Take note of a tick, once its command has left."""
        task = self.controller.task
        if self.decision is None:
            for reason in explain_state(task, observation.state, observation.mode):
                _log.warning("the episode's first state is not feasible: %s", reason)
        self.observation = observation
        self.decision = decision
        self.phase = decision.phase
        self._recorder.note(task, observation, decision)

    def fail(self, reason: str) -> Decision:
        """Give up on this episode."""
        self._recorder.fault(reason)
        self.decision = self.controller.fail(reason)
        self.phase = Phase.FAULT
        return self.decision

    def reset(self, reason: str) -> None:
        """End this episode, and make ready for one from the scenario's start."""
        if self.decision is not None:
            self._route_before_reset = Route(self.controller.task, self.controller.trajectory)
        self._recorder.end(reason)
        self._advance(reason, Phase.WAITING if self._wait else Phase.MOVING)
        self.observation = None
        self.decision = None
        self._take_up_policy()
        self.controller.reset(wait=self._wait)

    def offer(self, policy: Trajectory) -> None:
        """Have the next episode follow `policy`."""
        self.policy = policy
        if self.decision is None and self.phase is Phase.MOVING:
            self._take_up_policy()

    def start(self) -> None:
        """Leave the start, where the controller has been waiting."""
        if self.phase is not Phase.WAITING:
            raise PwmpcError(f"the controller is not waiting at the start: {self.doing()}")
        self._advance("it was told to start", Phase.MOVING)
        self._take_up_policy()
        self.controller.go()

    def go(self, route: Route) -> None:
        """Begin an episode of another task, whose trajectory starts where the system is."""
        self._recorder.end("a new goal")
        self._advance("a new goal has taken over", Phase.MOVING)
        self.controller.adopt(route.task, route.trajectory)

    def doing(self) -> str:
        """Return what the controller is doing, in words."""
        if self.decision is None:
            return "it has had no state yet"
        return self.decision.fault or f"it is {self.phase.value}"

    def _advance(self, cause: str, phase: Phase) -> None:
        self.number += 1
        self.cause = cause
        self.phase = phase

    def _take_up_policy(self) -> None:
        if self.controller.trajectory is not self.policy:
            self.controller.adopt(self.task, self.policy)

    def _choose_route(self, first: Observation) -> None:
        """After a reset, leave a plant that was not restarted on the route that it was on."""
        route = self._route_before_reset
        self._route_before_reset = None
        if route is None or first.answered is None:
            return
        policy_distance = _distance(self.policy.states, first.state)
        at_start = _distance(self.policy.states[:1], first.state) <= self.task.tolerance
        if not at_start and _distance(route.trajectory.states, first.state) < policy_distance:
            self.controller.adopt(route.task, route.trajectory)
            self.controller.reset()


def _distance(states: Array, state: Array) -> float:
    """From `state` to the nearest of `states`."""
    return float(np.linalg.norm(states - state, axis=1).min())
