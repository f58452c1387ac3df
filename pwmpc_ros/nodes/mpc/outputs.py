"""The topics that the controller publishes in each tick."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from pwmpc_ros.control.decision import Decision
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.msg import Plan, Status
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.adapter import Adapter, status_message
from pwmpc_ros.plotting.scene import WORLD


class Outputs:
    """Everything is stamped like the state that was answered last.

    `iteration` returns the number of the stored policy.
    """

    def __init__(self, node: Node, adapter: Adapter, iteration: Callable[[], int]) -> None:
        self._adapter = adapter
        self._iteration = iteration
        self._previews: Any = None
        if adapter.Preview:
            topic = adapter.preview_topic
            self._previews = node.create_publisher(adapter.Preview, topic, qos.PUBLISH)
        self._commands = node.create_publisher(adapter.Command, "command", qos.PUBLISH)
        self._statuses = qos.report_publisher(node, Status, "status")
        self._plans = qos.report_publisher(node, Plan, "plan")
        self._trajectories = qos.report_publisher(node, Plan, "trajectory", qos.LATCHED)
        self._header = Header(frame_id=WORLD)
        self._answer: Decision | None = None
        self._shown: Trajectory | None = None

    def answer(self, decision: Decision, state_header: Header) -> None:
        """Send the command of a new tick, if it has one."""
        self._header = state_header
        self._answer = decision
        self.send_command()

    def send_command(self) -> None:
        """Send the last tick's command, after its preview so that a driver has both."""
        decision = self._answer
        if not (decision and decision.command):
            return
        if self._previews and self._previews.get_subscription_count():
            preview = self._adapter.preview_message(decision.command, decision.delay, self._header)
            self._previews.publish(preview)
        self._commands.publish(self._adapter.command_message(decision.command, self._header))

    def withdraw_command(self) -> None:
        """Never send the last command again."""
        self._answer = None

    def show_status(self, decision: Decision) -> None:
        """Publish how a tick went, if somebody listens."""
        if self._statuses.get_subscription_count():
            self._statuses.publish(status_message(decision, self._iteration(), self._header))

    def show_plan(self, decision: Decision) -> None:
        """Publish a tick's plan, if somebody listens."""
        if decision.plan and self._plans.get_subscription_count():
            self._plans.publish(self._adapter.plan_message(decision.plan, self._header))

    def show_trajectory(self, trajectory: Trajectory) -> None:
        """Publish the stored trajectory, if it has changed."""
        if trajectory is not self._shown:
            self._shown = trajectory
            self._trajectories.publish(self._adapter.plan_message(trajectory, self._header))
