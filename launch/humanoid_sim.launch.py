"""A humanoid in MuJoCo as a driver, with the whole-body node, the controller and rviz."""

from launch import LaunchDescription

from pwmpc_ros.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    """The nodes and arguments are listed in pwmpc_ros/nodes/graph.py."""
    return describe("humanoid_sim")
