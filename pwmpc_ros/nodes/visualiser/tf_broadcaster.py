"""Publishes the walker's frames. The only node that needs tf2."""

import math
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from tf2_ros import TransformBroadcaster
from tf_transformations import quaternion_from_euler

from pwmpc_ros.msg import SlipState
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.adapter import FRAME
from pwmpc_ros.nodes.process import run_node
from pwmpc_ros.systems.slip.messages import slip_state


class TfBroadcaster(Node):
    """Turns each `state` into odom -> base_link -> l_sole, r_sole, l_leg and r_leg."""

    def __init__(self) -> None:
        super().__init__("tf_broadcaster")
        self._broadcaster = TransformBroadcaster(self)
        self._stamp: Any = None
        self.create_subscription(SlipState, "state", self._on_state, qos.NEWEST)

    def _on_state(self, state: Any) -> None:
        # tf2 complains of a repeated stamp, and of NaN.
        if state.header.stamp == self._stamp or not math.isfinite(sum(slip_state(state))):
            return
        self._stamp, mass = state.header.stamp, state.position
        frames = [self._frame(FRAME, "base_link", mass.x, mass.z)]
        for side, foot in (("l", state.left_foot), ("r", state.right_foot)):
            x, z = foot.x - mass.x, foot.z - mass.z
            frames.append(self._frame("base_link", f"{side}_sole", x, z))
            # At the hip, with z pointing up the leg.
            frames.append(self._frame("base_link", f"{side}_leg", pitch=math.atan2(-x, -z)))
        self._broadcaster.sendTransform(frames)

    def _frame(
        self, parent: str, child: str, x: float = 0.0, z: float = 0.0, pitch: float = 0.0
    ) -> TransformStamped:
        frame = TransformStamped(child_frame_id=child)
        frame.header.stamp, frame.header.frame_id = self._stamp, parent
        frame.transform.translation.x, frame.transform.translation.z = x, z
        q = frame.transform.rotation
        q.x, q.y, q.z, q.w = map(float, quaternion_from_euler(0.0, pitch, 0.0))
        return frame


def main() -> int:
    """Run the node."""
    return run_node(TfBroadcaster)
