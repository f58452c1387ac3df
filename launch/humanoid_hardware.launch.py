"""The whole-body node, the controller and rviz, for the driver of a real humanoid."""

from launch import LaunchDescription

from pwmpc_ros.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    """The nodes and arguments are listed in pwmpc_ros/nodes/graph.py."""
    return describe("humanoid_hardware")
