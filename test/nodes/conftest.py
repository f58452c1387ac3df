"""Node tests run real rclpy over real DDS, against the installed package (see scripts/test)."""

import importlib.util

import pytest

# With no ROS at all there is nothing to test here. With ROS but no install, the imports fail.
if importlib.util.find_spec("rclpy") is None:
    collect_ignore_glob = ["*"]


@pytest.fixture
def ros(tmp_path):
    """A ROS graph of this test's own: see `support.ros.Graph`."""
    from support.ros import Graph

    with Graph(tmp_path) as graph:
        yield graph
