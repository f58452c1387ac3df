"""Draws a humanoid for rviz and the browser, from `joint_states` and `odom`."""

from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.humanoid.messages import JointMessages, read_vector
from pwmpc_ros.nodes.parameters import declare, own_arguments
from pwmpc_ros.nodes.process import run_node
from pwmpc_ros.nodes.simulator.robot import RobotPicture
from pwmpc_ros.robot.description import MujocoRobot
from pwmpc_ros.robot.robot import Robot
from pwmpc_ros.robot.settings import RobotSettings
from pwmpc_ros.scenario.scenario import load_scenario


class RobotView(Node):
    """Publishes `robot_description`, `robot_markers` and the links' frames, at `marker_rate`."""

    def __init__(self) -> None:
        super().__init__("robot_view", cli_args=own_arguments())
        name = declare(self, "scenario", "g1", "A bundled scenario's name, or a YAML file")
        rate = declare(self, "marker_rate", 20.0, "Pictures a second", low=0.1, high=100)
        settings = RobotSettings.of(load_scenario(name).plant.options, planar=False)
        self._robot = robot = Robot(settings, planar=False)
        self._data = robot.posed()
        posed = SimpleNamespace(mj_model=robot.model, mj_data=self._data, torso=settings.torso)
        self._picture = RobotPicture(self, MujocoRobot(posed))
        self._joints = JointMessages(robot.joint_names)
        self._newest: dict[str, bytes] = {}
        for kind, topic in ((JointState, "joint_states"), (Odometry, "odom")):
            self._listen(kind, topic)
        self.create_timer(1 / rate, self._draw)

    def _listen(self, kind: Any, topic: str) -> None:
        """Most messages are never drawn, and so are not decoded."""

        def keep(raw: bytes) -> None:
            self._newest[topic] = raw

        self.create_subscription(kind, topic, keep, qos.NEWEST, raw=True)

    def _draw(self) -> None:
        if len(self._newest) < 2:
            return
        base = deserialize_message(self._newest.pop("odom"), Odometry)
        joints = deserialize_message(self._newest["joint_states"], JointState)
        pose = base.pose.pose
        positions = self._data.qpos
        positions[:7] = (
            *read_vector(pose.position),
            pose.orientation.w,
            *read_vector(pose.orientation),
        )
        with suppress(PwmpcError):  # The whole-body node reports bad joint states.
            (angles,) = self._joints.read(joints, "position")
            self._robot.angles(positions)[self._robot.driven] = angles
            self._picture.publish(base.header.stamp)


def main() -> int:
    """Run the node."""
    return run_node(RobotView)
