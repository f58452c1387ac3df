"""Which goal and which policy each episode follows."""

import logging

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.decision import Decision, Phase
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.diagnosis import explain_state
from pwmpc_ros.storage.recorder import Recorder

_log = logging.getLogger(__name__)


class Episodes:
    """Changes what a controller follows only between episodes, and has each one recorded.

    Attributes:
        task: The scenario's own, which every reset returns to.
        policy: The stored trajectory that the next episode of `task` follows.
        number: Rises with each reset, and each time that the system sets off.
        observation, decision: This episode's latest, or None before its first state.
    """

    def __init__(self, controller: Controller, recorder: Recorder, wait: bool) -> None:
        self.controller, self._recorder, self._wait = controller, recorder, wait
        self.task, self.policy = controller.task, controller.trajectory
        self.number = 0
        self.observation: Observation | None = None
        self.decision: Decision | None = None
        self.reset("")

    def note(self, observation: Observation, decision: Decision) -> None:
        """Take note of a tick, once its command has left."""
        task = self.controller.task
        if self.decision is None:
            for reason in explain_state(task, observation.state, observation.mode):
                _log.warning("the episode's first state is not feasible: %s", reason)
        self.observation, self.decision, self._phase = observation, decision, decision.phase
        self._recorder.note(task, observation, decision)

    def fail(self, reason: str) -> Decision:
        """Give up on this episode."""
        self._recorder.fault(reason)
        self.decision, self._phase = self.controller.fail(reason), Phase.FAULT
        return self.decision

    def reset(self, reason: str) -> None:
        """End this episode, and make ready for one from the scenario's start."""
        self._recorder.end(reason)
        self.number += 1
        self.observation = self.decision = None
        self._phase = Phase.WAITING if self._wait else Phase.MOVING
        self._take_up_policy()
        self.controller.reset(wait=self._wait)

    def offer(self, policy: Trajectory) -> None:
        """Have the next episode follow `policy`."""
        self.policy = policy
        if self.decision is None and self._phase is Phase.MOVING:
            self._take_up_policy()

    def start(self) -> None:
        """Leave the start, where the controller has been waiting."""
        if self._phase is not Phase.WAITING:
            raise PwmpcError(f"the controller is not waiting at the start: {self._doing()}")
        self.number += 1
        self._phase = Phase.MOVING
        self._take_up_policy()
        self.controller.go()

    def standing(self) -> Observation:
        """Return the latest state, provided that the system stands at the start or at a goal."""
        if self._phase not in (Phase.WAITING, Phase.HOLDING) or self.observation is None:
            raise PwmpcError(f"a new goal is taken only while standing: {self._doing()}")
        return self.observation

    def go(self, task: Task, trajectory: Trajectory) -> None:
        """Begin an episode of another task, from where the system stands."""
        self._recorder.end("a new goal")
        self.number += 1
        self._phase = Phase.MOVING
        self.controller.adopt(task, trajectory)

    def _take_up_policy(self) -> None:
        if self.controller.trajectory is not self.policy:
            self.controller.adopt(self.task, self.policy)

    def _doing(self) -> str:
        if self.decision is None:
            return "it has had no state yet"
        return self.decision.fault or f"it is {self._phase.value}"
