"""Serves the markers to a browser on this machine, for users who have no rviz."""

from typing import Any

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.parameters import declare, own_arguments
from pwmpc_ros.nodes.process import run_node


class Viewer(Node):
    """Shows `markers` and `robot_markers` on a page."""

    def __init__(self) -> None:
        super().__init__("viewer", cli_args=own_arguments())
        about = "The page's port; if that one is taken, the next free one is used"
        port = declare(self, "view_port", 8080, about, low=1024, high=65_000)
        try:
            from pwmpc_ros.nodes.visualiser.page import Page
        except ModuleNotFoundError as error:
            advice = "pip install 'viser>=1.1'"
            raise PwmpcError(f"view:=true needs the package {error.name}: {advice}") from None
        self._page = Page(port)
        # Each of these is needed, since one may delete what no later one mentions.
        self.create_subscription(MarkerArray, "markers", self._on_markers, qos.EVERY)
        self.create_subscription(MarkerArray, "robot_markers", self._on_markers, qos.NEWEST)
        self.get_logger().info(f"the scene is at {self._page.address}")

    def destroy_node(self) -> None:
        """Stop serving."""
        self._page.close()
        super().destroy_node()

    def _on_markers(self, message: Any) -> None:
        self._page.show(message.markers)


def main() -> int:
    """Run the node."""
    return run_node(Viewer)
