"""Hands the set-ups of `graph` to ROS 2 launch."""

from collections.abc import Iterator
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes.graph import ARGUMENTS, PACKAGE, SETUPS, launch_environment, nodes_of

_SECONDS_TO_STAND = 15
"""After Ctrl-C, launch waits this long before it sends the signal that would end a stop."""


def describe(setup: str) -> LaunchDescription:
    """Return the launch description of one of `SETUPS`."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=ARGUMENTS[name].description)
        for name, default in SETUPS[setup].defaults.items()
    ]
    start = OpaqueFunction(function=lambda context: list(_actions(setup, context)))
    return LaunchDescription([*declarations, start])


def _actions(setup: str, context: Any) -> Iterator[Node]:
    arguments = {name: context.launch_configurations[name] for name in SETUPS[setup].defaults}
    # A launch file that includes ours may have pushed a namespace, which parameter files then name.
    pushed = context.launch_configurations.get("ros_namespace")
    namespace = prefix_namespace(pushed, arguments["namespace"] or None)
    arguments["namespace"] = make_namespace_absolute(namespace) or ""
    for node in nodes_of(setup, arguments):
        if missing := node.lacks():
            get_logger(PACKAGE).warning(f"skipped {node.executable}: {missing} is not installed")
            continue
        yield Node(
            package=node.package,
            executable=node.executable,
            namespace=node.namespace or None,
            arguments=list(node.arguments),
            ros_arguments=node.ros_arguments(),
            additional_env=launch_environment(),
            sigterm_timeout=str(_SECONDS_TO_STAND),
            output="screen",
            on_exit=_fail_on_error if node.package == PACKAGE else None,
        )


def _fail_on_error(event: Any, context: Any) -> None:
    """End the launch when a node gives up. One that was killed may be restarted by hand.

    Launch exits 0 after a `Shutdown` action. After an exception it stops all nodes, and exits 1.
    """
    if event.returncode > 0 and not context.is_shutdown:
        raise PwmpcError(f"{event.process_name} failed, with exit code {event.returncode}")
