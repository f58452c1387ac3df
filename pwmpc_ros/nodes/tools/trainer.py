"""Runs rounds of walk, improve and reset, through the controller's and simulator's services."""

import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from pwmpc_ros.control.phases import Phase
from pwmpc_ros.model.model import paced
from pwmpc_ros.msg import Plan, Status
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.parameters import declare, own_arguments
from pwmpc_ros.nodes.process import run_node
from pwmpc_ros.simulation.loop import GRACE_SECONDS
from pwmpc_ros.srv import ImprovePolicy
from pwmpc_ros.storage.messages import seconds


class Trainer(Node):
    """After the last round it watches one more episode, and exits: 0 at the goal, else 1.

    Each status moves it on, by the method for the stage that it is in.
    """

    def __init__(self) -> None:
        super().__init__("trainer", cli_args=own_arguments())
        self._rounds = declare(self, "learn", 1, "Rounds of walk, improve and reset", low=0)
        about = "Further iterations on the model in each round"
        self._iterations = declare(self, "learn_iterations", 1, about, low=0, high=10_000)
        self._round = 0
        self._time = -math.inf
        self._last_under_way = math.inf
        self._grace = math.inf
        self._reply: Any = None
        self._stage: Callable[[Any], None] = self._walking
        self._improve = self.create_client(ImprovePolicy, "mpc/improve_policy")
        self._reset = self.create_client(Trigger, "simulator/reset")
        self.create_subscription(Status, "status", self._on_status, qos.NEWEST)
        self.create_subscription(Plan, "trajectory", self._on_trajectory, qos.LATCHED)

    def _on_trajectory(self, message: Any) -> None:
        self._grace = paced(GRACE_SECONDS, message.period)

    def _on_status(self, status: Any) -> None:
        self._stage(status)
        self._time = seconds(status.header.stamp)

    def _walking(self, status: Any) -> None:
        time = seconds(status.header.stamp)
        if status.phase in (Phase.WAITING.value, Phase.MOVING.value):
            self._last_under_way = time
        over = status.goal_reached or status.fault or time > self._last_under_way + self._grace
        if not (over and self._improve.service_is_ready() and self._reset.service_is_ready()):
            return
        self._round += 1
        ending = "reached the goal" if status.goal_reached else status.fault or "missed the goal"
        self.get_logger().info(f"episode {self._round} of {self._rounds + 1}: {ending}")
        if self._round > self._rounds:
            raise SystemExit(0 if status.goal_reached else 1)
        self._reply = self._improve.call_async(ImprovePolicy.Request(iterations=self._iterations))
        self._stage = self._improving

    def _improving(self, _: Any) -> None:
        if self._reply.done():
            reply = self._reply.result()
            self.get_logger().info(f"round {self._round} of {self._rounds}: {reply.message}")
            self._reply = self._reset.call_async(Trigger.Request())
            self._stage = self._resetting

    def _resetting(self, status: Any) -> None:
        # Statuses of the last episode may still be on their way.
        time = seconds(status.header.stamp)
        if time < self._time or (time == self._time and self._reply.done()):
            self._stage = self._walking


def main() -> int:
    """Run the node."""
    return run_node(Trainer)
