"""Publishes the estimate of a humanoid's base, as `odom` and in TF."""

from importlib.util import find_spec
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node

from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.humanoid.messages import write_vector
from pwmpc_ros.nodes.visualiser import markers
from pwmpc_ros.plotting.scene import WORLD, LinkPose
from pwmpc_ros.robot.estimator import BaseEstimator
from pwmpc_ros.robot.rotations import matrix_of


class BaseTopics:
    """The base's frame has the name of the torso's link, as `robot_state_publisher` expects."""

    def __init__(self, node: Node, frame: str) -> None:
        self._message = Odometry(child_frame_id=frame)
        self._message.header.frame_id = WORLD
        self._publisher = qos.report_publisher(node, Odometry, "odom")
        self._broadcaster: Any = None
        if find_spec("tf2_ros"):
            from tf2_ros import TransformBroadcaster

            self._broadcaster = TransformBroadcaster(node)

    def publish(self, stamp: Any, estimator: BaseEstimator) -> None:
        """Publish the estimate of that time. Its twist is along the base's own axes."""
        message = self._message
        x, y, z, w, *axis = estimator.positions[:7].tolist()
        pose = LinkPose(WORLD, message.child_frame_id, (x, y, z), (axis[0], axis[1], axis[2], w))
        if self._broadcaster:
            self._broadcaster.sendTransform(markers.transform(pose, stamp))
        if self._publisher.get_subscription_count():
            message.header.stamp = stamp
            message.pose.pose = markers.pose(pose.position, pose.orientation)
            twist = message.twist.twist
            write_vector(
                twist.linear, estimator.velocities[:3] @ matrix_of(estimator.positions[3:7])
            )
            write_vector(twist.angular, estimator.velocities[3:6])
            self._publisher.publish(message)
