"""Walks the G1 over DDS in real time, as `humanoid_sim.launch.py` does.

    python benchmarks/humanoid_nodes.py [--walks 3]

Nothing else should run meanwhile. It listens only to `status`, and so adds little load.
"""

import argparse
import os
import tempfile
import time

import rclpy

from pwmpc_ros.msg import Status
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.tools.runner import Runner
from pwmpc_ros.storage.messages import seconds

TIME_LIMIT = 150.0
HOLD_SECONDS = 5.0


def walk(node: rclpy.node.Node) -> str:
    """Return how one walk went."""
    heard: list[tuple[float, Status]] = []
    listener = node.create_subscription(
        Status, "status", lambda status: heard.append((time.monotonic(), status)), qos.EVERY
    )
    with tempfile.TemporaryDirectory() as store:
        runner = Runner("humanoid_sim", {"rviz": "false", "store": store})
        deadline = time.monotonic() + TIME_LIMIT
        arrived = None
        while time.monotonic() < deadline and not (heard and heard[-1][1].fault):
            rclpy.spin_once(node, timeout_sec=0.1)
            if arrived is None and heard and heard[-1][1].goal_reached:
                arrived = len(heard)
                deadline = time.monotonic() + HOLD_SECONDS
        runner.stop()
    node.destroy_subscription(listener)
    if arrived is None:
        return f"did not arrive: {heard[-1][1].fault if heard else 'no status'}"
    (began, first), (ended, last) = heard[0], heard[arrived - 1]
    simulated = seconds(last.header.stamp) - seconds(first.header.stamp)
    ending = "stands" if heard[-1][1].goal_reached else "does not stand"
    return (
        f"arrives after {simulated:.1f} s, at {simulated / (ended - began):.3f} of real time, with "
        f"a delay of {1e3 * last.delay:.0f} ms, and {ending}"
    )


def main() -> None:
    """Print a line for each walk."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--walks", type=int, default=3)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    rclpy.init(args=[])
    node = rclpy.create_node("listener")
    for _ in range(parser.parse_args().walks):
        print(walk(node), flush=True)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
