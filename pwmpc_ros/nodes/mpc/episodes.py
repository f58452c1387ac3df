"""Passes states and orders to the controller, and has each episode recorded."""

import logging
import time
from collections.abc import Callable, Mapping

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.decision import Decision, Fault
from pwmpc_ros.control.orders import GoTo, Order, Stop
from pwmpc_ros.control.phases import Phase
from pwmpc_ros.control.share import PolicyShare
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.nodes.mpc.waits import Waits
from pwmpc_ros.planning.diagnosis import explain_state
from pwmpc_ros.storage.recorder import Recorder

_log = logging.getLogger(__name__)


class Episodes:
    """The node's one way to its controller. What the controller does is up to its mission.

    Attributes:
        number: Rises with each order, and each reset.
        cause: Why `number` rose last.
        decision: Of the latest tick since the reset, or None before the first.
        answer: That decision, if it was made under the order in force. Otherwise None.
        closed: Why no order to move is taken for now, or "".
        share: How much of the present way Algorithm 1 has driven.
        waits: For whoever must wait for any of these to change.
    """

    answer: Decision | None
    share: PolicyShare
    _has_arrived: bool

    def __init__(self, controller: Controller, recorder: Recorder) -> None:
        self.controller = controller
        self._recorder = recorder
        self.number = 0
        self.decision: Decision | None = None
        self.closed = ""
        self.waits = Waits()
        self._ticked_at = time.monotonic()
        self._order_before_reset: Order | None = None
        self._advance("")

    @property
    def quiet_seconds(self) -> float:
        """For how long there has been no tick."""
        return time.monotonic() - self._ticked_at

    @property
    def standing(self) -> bool:
        """Whether the system is held at rest, under the order in force."""
        return bool(self.answer and self.answer.at_rest)

    def step(self, observation: Observation, deadline: float | None) -> Decision:
        """Give the controller a state."""
        if self._order_before_reset:
            self.controller.carry_on(self._order_before_reset, observation)
            self._order_before_reset = None
        return self.controller.step(observation, deadline)

    def note(self, observation: Observation, decision: Decision) -> None:
        """Take note of a tick, once its command has left."""
        task = self.controller.task
        if self.decision is None and observation.is_whole:
            for reason in explain_state(task, observation.state, decision.mode_for(observation)):
                _log.warning("the episode's first state is not feasible: %s", reason)
        if decision.goal_reached and not self._has_arrived:
            self._has_arrived = True
            _log.info("it is at the goal, with a policy_share of %.3f", self.share.share)
        self.decision = decision
        self.answer = decision
        self._ticked_at = time.monotonic()
        self._recorder.note(task, observation, decision)
        self.share.count(decision)

    def note_between(self, observation: Observation, decision: Decision) -> None:
        """Take note of a reading that began no tick."""
        self._recorder.note_between(observation, decision)

    def fail(self, fault: Fault) -> Decision:
        """Give up on this episode."""
        self._recorder.fault(fault.text)
        self.decision = self.controller.fail(fault)
        return self.decision

    def reset(self, reason: str) -> None:
        """End this episode. The next state begins another."""
        if self.decision is not None:
            self._order_before_reset = self.controller.mission.order
            self._recorder.end(reason)
            self.controller.reset()
        self.decision = None
        self._advance(reason)

    def start(self) -> None:
        """Go to the goal that was last given. Raises `PwmpcError` if there is no call for that."""
        mission = self.controller.mission
        if self.decision and isinstance(mission.order, GoTo) and not mission.has_given_up:
            raise PwmpcError(f"the controller is not waiting or stopped: {self.doing()}")
        self._send(self.controller.start, "it was told to start")

    def go_to(self, goal: Mapping[str, float]) -> None:
        """Go to `goal`. Raises `PwmpcError` if it can be refused without planning."""
        self.check(goal)
        self._send(lambda: self.controller.go_to(goal), "a new goal has taken over")

    def check(self, goal: Mapping[str, float]) -> None:
        """Raise `PwmpcError` if `goal` can be refused without planning."""
        self.controller.task_to(goal)
        if self.closed or self.decision is None or self.decision.fault:
            raise PwmpcError(f"the controller cannot take a goal: {self.closed or self.doing()}")

    def stop(self) -> None:
        """Come to a stand and stay there. A controller with a fault is left as it is."""
        self._order_before_reset = None
        if not (self.controller.mission.fault or isinstance(self.controller.mission.order, Stop)):
            self.controller.stop()
            self._recorder.interrupt("it was told to stop")
            self._advance("the system was stopped")

    def doing(self) -> str:
        """Return what the controller is doing, in words."""
        if self.decision is None:
            return "it has had no state yet"
        if self.decision.phase is Phase.FAULT:
            return self.decision.fault
        return self.decision.refusal or f"it is {self.decision.phase.value}"

    def _send(self, order: Callable[[], None], cause: str) -> None:
        if self.closed:
            raise PwmpcError(f"the controller takes no order: {self.closed}")
        order()
        self._order_before_reset = None
        self._recorder.interrupt(cause)
        self._advance(cause)

    def _advance(self, cause: str) -> None:
        self.number += 1
        self.cause = cause
        self.answer = None
        self._has_arrived = False
        self.share = PolicyShare()
