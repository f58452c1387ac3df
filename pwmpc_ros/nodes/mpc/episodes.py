"""Which goal and which policy each episode follows."""

import logging
from collections.abc import Sequence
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
class Way:
    """A task, and a feasible trajectory for it."""

    task: Task
    trajectory: Trajectory


class Episodes:
    """Makes every change to what a controller follows, and has each episode recorded.

    Attributes:
        task: The scenario's own, which a restarted plant returns to.
        policy: The stored trajectory that the next episode of `task` follows.
        number: Rises with each reset, and each time that the system is sent elsewhere.
        cause: Why `number` rose last.
        phase: What the controller does, or will do at the next state.
        observation, decision: Of this episode's latest tick, or None before its first.
        interrupted: The way that a stop has left, until the system is sent on.
        paused: Whether states must go unanswered for now, which holds a plant in lockstep.
        waits: For whoever must wait for any of these to change.
    """

    def __init__(
        self, controller: Controller, recorder: Recorder, wait: bool, safe_set: Sequence[Trajectory]
    ) -> None:
        self.controller = controller
        self._recorder = recorder
        self._wait = wait
        self.task = controller.task
        self.policy = controller.trajectory
        self._safe_set = safe_set
        self.number = 0
        self.observation: Observation | None = None
        self.decision: Decision | None = None
        self.interrupted: Way | None = None
        self.paused = False
        self.waits = Waits()
        self._stop_at_first_state = False
        self._interrupted_before_reset: Way | None = None
        self._way_before_reset: Way | None = None
        self.reset("")

    @property
    def standing(self) -> bool:
        """Whether the system is held at the start or at a goal."""
        return self.decision is not None and self.phase in (Phase.WAITING, Phase.HOLDING)

    @property
    def policy_share(self) -> float:
        """The share of this episode's ticks before arrival whose input came from Algorithm 1."""
        return self._policy_ticks / self._ticks if self._ticks else 1.0

    @property
    def arrived(self) -> bool:
        """Whether the system is held at the goal that it was sent to."""
        return bool(self.decision and self.standing and self.decision.goal_reached)

    def step(self, observation: Observation, deadline: float | None) -> Decision:
        """Give the controller a state."""
        if self.decision is None:
            self._choose_way(observation)
        return self.controller.step(observation, deadline)

    def note(self, observation: Observation, decision: Decision) -> None:
        """Take note of a tick, once its command has left."""
        task = self.controller.task
        if self.decision is None:
            for reason in explain_state(task, observation.state, observation.mode):
                _log.warning("the episode's first state is not feasible: %s", reason)
            if self.interrupted:  # The reset may have come before a way to rest was found.
                self.controller.stop()
        self.observation = observation
        self.decision = decision
        self.phase = decision.phase
        self._recorder.note(task, observation, decision)
        self._count(decision)
        if self._stop_at_first_state:
            self._stop_at_first_state = False
            self.stop()
        if self.interrupted and task is not self.interrupted.task:
            decision.goal_reached = False  # It has reached only the place where it stops.

    def fail(self, reason: str) -> Decision:
        """Give up on this episode."""
        self._recorder.fault(reason)
        self.decision = self.controller.fail(reason)
        self.phase = Phase.FAULT
        return self.decision

    def reset(self, reason: str) -> None:
        """End this episode, and make ready for one from the scenario's start."""
        if self.decision is not None:
            self._way_before_reset = Way(self.controller.task, self.controller.trajectory)
            self._interrupted_before_reset = self.interrupted
        self._recorder.end(reason)
        self._advance(reason, Phase.WAITING if self._wait else Phase.MOVING)
        self.observation = None
        self.decision = None
        self._take_up_policy()
        self.controller.reset(wait=self._wait)

    def offer(self, policy: Trajectory, safe_set: Sequence[Trajectory]) -> None:
        """Have the next episode follow `policy`, with `safe_set` to fall back on."""
        self.policy = policy
        self._safe_set = safe_set
        if self.decision is None and self.phase is Phase.MOVING:
            self._take_up_policy()

    def start(self) -> None:
        """Leave the start, where the controller has been waiting."""
        if self.phase is not Phase.WAITING:
            raise PwmpcError(f"the controller is not waiting at the start: {self.doing()}")
        self._advance("it was told to start", Phase.MOVING)
        self._take_up_policy()
        self.controller.go()

    def go(self, way: Way) -> None:
        """Begin an episode of another task, whose trajectory starts where the system is."""
        self._recorder.end("a new goal")
        self._advance("a new goal has taken over", Phase.MOVING)
        self.controller.adopt(way.task, way.trajectory)

    def stop(self) -> None:
        """Come to a stand and stay there. A system that stands or has fallen is left as it is."""
        if self.interrupted or self.phase in (Phase.WAITING, Phase.HOLDING, Phase.FAULT):
            return
        if self.decision is None:  # It has not set off, or was reset on its way.
            self._stop_at_first_state = True
            return
        self._recorder.end("it was told to stop")
        self.interrupted = Way(self.controller.task, self.controller.trajectory)
        self.controller.stop()

    def doing(self) -> str:
        """Return what the controller is doing, in words."""
        if self.decision is None:
            return "it has had no state yet"
        return self.decision.fault or f"it is {self.phase.value}"

    def _advance(self, cause: str, phase: Phase) -> None:
        self.number += 1
        self.cause = cause
        self.phase = phase
        self.interrupted = None
        self._stop_at_first_state = False
        self._counting = True
        self._ticks = 0
        self._policy_ticks = 0
        self._ticks_at_the_goal = 0

    def _count(self, decision: Decision) -> None:
        if self._counting and (decision.goal_reached or decision.fault):
            self._counting = False
            if decision.goal_reached:
                _log.info("it stands, with a policy_share of %.3f", self.policy_share)
        if not self._counting or decision.phase is Phase.WAITING or decision.plan is None:
            return
        arrived = self._ticks_at_the_goal or self.controller.task.at_goal(decision.plan.states[0])
        if arrived and not decision.by_policy:
            self._ticks_at_the_goal += 1  # They come before the arrival only if it sets off again.
            return
        self._ticks += self._ticks_at_the_goal + 1
        self._ticks_at_the_goal = 0
        self._policy_ticks += decision.by_policy

    def _take_up_policy(self) -> None:
        if self.controller.trajectory is not self.policy:
            self.controller.adopt(self.task, self.policy, safe_set=self._safe_set)

    def _choose_way(self, first: Observation) -> None:
        """After a reset, leave a plant that was not restarted on the way that it was on."""
        way = self._way_before_reset
        self._way_before_reset = None
        if way is None or first.answered is None:
            return
        distance = _distance(way.trajectory.states, first.state)
        at_start = _distance(self.policy.states[:1], first.state) <= distance + self.task.tolerance
        if at_start:
            return
        if distance < _distance(self.policy.states, first.state):
            self.controller.adopt(way.task, way.trajectory)
            self.controller.reset()
        self.interrupted = self._interrupted_before_reset


def _distance(states: Array, state: Array) -> float:
    """From `state` to the nearest of `states`."""
    return float(np.linalg.norm(states - state, axis=1).min())
