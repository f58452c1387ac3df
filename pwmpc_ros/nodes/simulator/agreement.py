"""Notices a controller that was started by hand on another scenario than the simulator's."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from pwmpc_ros.nodes import qos
from pwmpc_ros.scenario.scenario import Scenario

_WARN_EVERY_SECONDS = 10.0


def warn_of_another_scenario(node: Node, scenario: Scenario) -> None:
    """Have `node` log a warning for as long as the controller reports another scenario."""
    controller = node.resolve_topic_name("mpc")

    def on_report(report: Any) -> None:
        facts = (fact for each in report.status if each.name == controller for fact in each.values)
        for fact in facts:
            if fact.key == "scenario" and fact.value != scenario.source:
                node.get_logger().warning(
                    f"this plant is of the scenario {scenario.source}, "
                    f"but {controller} runs {fact.value}",
                    throttle_duration_sec=_WARN_EVERY_SECONDS,
                )

    node.create_subscription(DiagnosticArray, "/diagnostics", on_report, qos.EVERY)
