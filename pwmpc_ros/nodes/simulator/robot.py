"""Publishes a simulated robot's bodies on the topics that ROS tools expect of a driver."""

from importlib.util import find_spec
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.visualiser import markers
from pwmpc_ros.plotting.scene import LinkPose, Robot


class RobotPicture:
    """`robot_description`, `robot_markers`, and TF where tf2 exists."""

    def __init__(self, node: Node, robot: Robot) -> None:
        self._robot = robot
        self._description = node.create_publisher(String, "robot_description", qos.LATCHED)
        self._description.publish(String(data=robot.urdf()))
        self._markers = node.create_publisher(MarkerArray, "robot_markers", qos.PUBLISH)
        self._layer = markers.Layer()
        self._broadcaster: Any = None
        if find_spec("tf2_ros"):
            from tf2_ros import TransformBroadcaster

            self._broadcaster = TransformBroadcaster(node)

    def publish(self, stamp: Any) -> None:
        """Publish the robot as it is now, on the topics that somebody listens to."""
        if self._broadcaster:
            links = self._robot.links()
            self._broadcaster.sendTransform([markers.transform(link, stamp) for link in links])
        if self._markers.get_subscription_count():
            self._markers.publish(self._layer.picture(self._robot.shapes()))


class RobotTopics(RobotPicture):
    """Those, and `joint_states` and `odom`."""

    def __init__(self, node: Node, robot: Robot) -> None:
        super().__init__(node, robot)
        self._joints = node.create_publisher(JointState, "joint_states", qos.PUBLISH)
        self._odometry = node.create_publisher(Odometry, "odom", qos.PUBLISH)

    def publish(self, stamp: Any) -> None:
        super().publish(stamp)
        if self._joints.get_subscription_count():
            self._joints.publish(self._joint_state(stamp))
        if self._odometry.get_subscription_count():
            self._odometry.publish(self._base_state(self._robot.links()[0], stamp))

    def _joint_state(self, stamp: Any) -> JointState:
        joints = self._robot.joints()
        message = JointState(
            name=[joint.name for joint in joints],
            position=[joint.position for joint in joints],
            velocity=[joint.velocity for joint in joints],
            effort=[joint.effort for joint in joints],
        )
        message.header.stamp = stamp
        return message

    def _base_state(self, base: LinkPose, stamp: Any) -> Odometry:
        message = Odometry(child_frame_id=base.child)
        message.header.stamp = stamp
        message.header.frame_id = base.parent
        message.pose.pose = markers.pose(base.position, base.orientation)
        linear, angular = self._robot.base_velocity()
        message.twist.twist.linear = markers.vector(linear)
        message.twist.twist.angular = markers.vector(angular)
        return message
