import signal
import sys

import pytest

NODE = """
import sys, time
from rclpy.node import Node
from pwmpc_ros.nodes.process import run_node

class Idle(Node):
    def __init__(self):
        super().__init__("idle")
        if sys.argv[1] == "starting":
            print("ready", flush=True)
            while True:
                time.sleep(0.01)
        self.once = self.create_timer(0.01, self.announce)

    def announce(self):
        self.once.cancel()
        print("ready", flush=True)

    def destroy_node(self):
        print("saved")
        super().destroy_node()

sys.exit(run_node(Idle))
"""

LAUNCHER = """
import os, subprocess, sys
from pwmpc_ros.nodes.graph import launch_environment

subprocess.run([sys.executable, "-uc", sys.argv[1], "idle"], env=os.environ | launch_environment())
"""


@pytest.mark.parametrize(
    ("stage", "number", "output"),
    [("idle", signal.SIGINT, "ready\nsaved\n"), ("starting", signal.SIGTERM, "ready\n")],
)
def test_a_signal_ends_a_node_that_has_nothing_to_do_or_is_starting(ros, stage, number, output):
    process = ros.run(sys.executable, "-c", NODE, stage)
    ros.until(lambda: "ready" in process.output)
    process.popen.send_signal(number)
    assert process.stop(number) == 0
    assert process.output == output


def test_a_node_ends_cleanly_when_its_launcher_is_killed(ros):
    launcher = ros.run(sys.executable, "-c", LAUNCHER, NODE)
    ros.until(lambda: "ready" in launcher.output)
    launcher.stop(signal.SIGKILL)
    ros.until(lambda: "saved" in launcher.output, "the node's end")
