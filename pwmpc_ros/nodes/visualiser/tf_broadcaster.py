"""Publishes a system's frames."""

from typing import Any

from rclpy.node import Node
from tf2_ros import TransformBroadcaster

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.parameters import own_arguments
from pwmpc_ros.nodes.process import run_node
from pwmpc_ros.nodes.visualiser.markers import frame_transform
from pwmpc_ros.nodes.visualiser.scenes import declared_scene


class TfBroadcaster(Node):
    """Turns each `state` into the frames of the system's scene."""

    def __init__(self) -> None:
        super().__init__("tf_broadcaster", cli_args=own_arguments())
        self._scene, self._adapter = declared_scene(self)
        self._broadcaster = TransformBroadcaster(self)
        self._stamp: Any = None
        self.create_subscription(self._adapter.State, "state", self._on_state, qos.NEWEST)

    def _on_state(self, message: Any) -> None:
        if message.header.stamp == self._stamp:  # tf2 would complain of it.
            return
        try:
            frames = self._scene.frames(self._adapter.observation(message))
        except PwmpcError:  # The controller reports bad states.
            return
        self._stamp = message.header.stamp
        self._broadcaster.sendTransform([frame_transform(each, self._stamp) for each in frames])


def main() -> int:
    """Run the node."""
    return run_node(TfBroadcaster)
