"""The rigid-body biped as a driver, with the controller, visualiser, TF and rviz."""

from launch import LaunchDescription

from pwmpc_ros.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    """The nodes and arguments are listed in pwmpc_ros/nodes/graph.py."""
    return describe("biped_sim")
