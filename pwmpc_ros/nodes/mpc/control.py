"""The path from a state to its command, and what guards it."""

import gc
import time
from dataclasses import dataclass
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Header

from pwmpc_ros.control.decision import Decision
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.msg import Plan, Status
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.adapter import FRAME, Adapter, status_message
from pwmpc_ros.nodes.mpc.episodes import Episodes
from pwmpc_ros.nodes.mpc.health import Health

_CHECKS_PER_TIMEOUT = 4
_SHORTEST_CHECK_SECONDS, _LONGEST_CHECK_SECONDS = 0.001, 0.25


@dataclass(frozen=True)
class Timing:
    """Limits on the wall clock, in seconds. 0 means that there is none.

    Attributes:
        deadline: From a state's arrival until the solver must stop.
        state_timeout: Without a good, new state, until a fault is reported.
    """

    deadline: float
    state_timeout: float


class Control:
    """Answers each state with a command, and only then reports, records and collects garbage."""

    def __init__(
        self, node: Node, adapter: Adapter, episodes: Episodes, health: Health, timing: Timing
    ) -> None:
        self._node, self._adapter, self._timing = node, adapter, timing
        self._episodes, self._health = episodes, health
        self._commands = node.create_publisher(adapter.Command, "command", qos.PUBLISH)
        self._statuses = node.create_publisher(Status, "status", qos.PUBLISH)
        self._plans = node.create_publisher(Plan, "plan", qos.PUBLISH)
        self._trajectories = node.create_publisher(Plan, "trajectory", qos.LATCHED)
        self._subscription: Any = None
        self._shown: object = None
        self._header = Header(frame_id=FRAME)
        self._command: Any = None
        self._stale = False
        self._quiet_checks = 0
        interval = timing.state_timeout / _CHECKS_PER_TIMEOUT or _LONGEST_CHECK_SECONDS
        self._check_seconds = min(max(interval, _SHORTEST_CHECK_SECONDS), _LONGEST_CHECK_SECONDS)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(self._check_seconds, self._check, clock=steady)
        self._show_trajectory()

    def activate(self) -> None:
        """Start to answer states."""
        self._subscription = self._node.create_subscription(
            self._adapter.State, "state", self._on_state, qos.NEWEST
        )
        # What exists now lives as long as the node, so no collection need ever look at it again.
        gc.collect()
        gc.freeze()
        gc.disable()

    def deactivate(self, reason: str) -> None:
        """Stop answering states, which ends the episode."""
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
            gc.unfreeze()
            gc.enable()
        self.reset(reason)

    def reset(self, reason: str) -> None:
        """End the episode. The next state begins another."""
        self._episodes.reset(reason)
        self._health.decided(None)
        self._command, self._stale = None, False

    def _on_state(self, message: Any) -> None:
        arrived = time.monotonic()
        try:
            observation = self._adapter.observation(message)
        except PwmpcError as error:
            self._health.dropped(str(error))
            return
        last = self._episodes.observation
        if last and observation.time <= last.time:
            if not self._is_restart(observation, last):
                self._repeat(observation, last)
                return
            self.reset("the clock jumped back")

        deadline = arrived + self._timing.deadline if self._timing.deadline else None
        decision = self._episodes.controller.step(observation, deadline)
        self._command = decision.command and self._adapter.command_message(
            decision.command, message.header
        )
        if self._command:
            self._commands.publish(self._command)
        elapsed = time.monotonic() - arrived

        self._header, self._quiet_checks = message.header, 0
        # Before the status: whoever sees the goal reached can count on the episode's log.
        self._episodes.note(observation, decision)
        self._health.ticked(decision, elapsed)
        self._statuses.publish(status_message(decision, message.header))
        if decision.plan and self._plans.get_subscription_count():
            self._plans.publish(self._adapter.plan_message(decision.plan, message.header))
        self._tidy()

    def _is_restart(self, observation: Observation, last: Observation) -> bool:
        """Whether a stamp that has not moved on means that the plant has started again."""
        uncommanded = observation.answered is None
        if observation.time == last.time:
            return uncommanded and self._stale
        return uncommanded or last.time - observation.time > 1.5 * self._episodes.task.model.period

    def _repeat(self, observation: Observation, last: Observation) -> None:
        if observation.time < last.time:
            self._health.dropped("it is older than the state before it")
            return
        # A plant repeats its state until it hears an answer. After that, a repeat is stale.
        if observation.answered is None:
            self._quiet_checks = 0
        if self._command:
            self._commands.publish(self._command)
        if self._episodes.decision:
            self._publish_status(self._episodes.decision)
        self._tidy()

    def _check(self) -> None:
        """The watchdog. It counts its own calls, so a stall of this process is not a fault."""
        quiet, self._quiet_checks = self._quiet_checks, self._quiet_checks + 1
        decision, timeout = self._episodes.decision, self._timing.state_timeout
        if decision and not decision.fault and 0 < timeout <= quiet * self._check_seconds:
            decision = self._episodes.fail(f"stale states: no good one for {timeout:g} s")
            self._command, self._stale = None, True
            self._health.decided(decision)
        if quiet and decision and decision.fault:
            self._publish_status(decision)
        if quiet:
            self._tidy()

    def _publish_status(self, decision: Decision) -> None:
        self._statuses.publish(status_message(decision, self._header))

    def _tidy(self) -> None:
        """The chores. While states come, they are done just after a command has left."""
        self._show_trajectory()
        reported = self._health.report_if_due()
        if reported or gc.get_count()[0] > 700:
            gc.collect(2 if reported else 0)

    def _show_trajectory(self) -> None:
        trajectory = self._episodes.controller.trajectory
        if trajectory is not self._shown:
            self._shown = trajectory
            self._trajectories.publish(self._adapter.plan_message(trajectory, self._header))
