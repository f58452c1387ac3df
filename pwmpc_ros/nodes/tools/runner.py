"""Starts a set-up's processes: through `ros2 launch` where it exists, else one by one."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping
from importlib.util import find_spec

from pwmpc_ros.nodes.graph import PACKAGE, NodeSpec, launch_environment, nodes_of

_SECONDS_TO_STOP = 20


class Runner:
    """The running processes of one of `graph.SETUPS`."""

    def __init__(self, setup: str, arguments: Mapping[str, str]) -> None:
        nodes = nodes_of(setup, arguments)
        # Not `launch`: that name is also the folder of our launch files.
        if shutil.which("ros2") and find_spec("launch_ros"):
            words = [f"{name}:={value}" for name, value in arguments.items() if value]
            commands = {"ros2 launch": ["ros2", "launch", PACKAGE, f"{setup}.launch.py", *words]}
        else:
            commands = _commands(nodes)
        environment = {**os.environ, **launch_environment()}
        # Without a terminal on its input, `ros2 launch` passes a signal on to its nodes.
        self.processes = {
            name: subprocess.Popen(command, stdin=subprocess.DEVNULL, env=environment)
            for name, command in commands.items()
        }

    def ended(self) -> list[str]:
        """Return the names of those that have ended, although they run until they are stopped."""
        return [
            name
            for name, process in self.processes.items()
            if process.poll() is not None and (process.returncode or name != "trainer")
        ]

    def stop(self) -> None:
        """End them all as Ctrl-C would, and wait for them."""
        for process in self.processes.values():
            process.send_signal(signal.SIGINT)
        for process in self.processes.values():
            try:
                process.wait(_SECONDS_TO_STOP)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _commands(nodes: list[NodeSpec]) -> dict[str, list[str]]:
    commands = {}
    for node in nodes:
        if missing := node.lacks():
            print(f"skipped {node.executable}: {missing} is not installed.", file=sys.stderr)
        else:
            commands[node.executable] = node.command()
    return commands
