"""The rules on what may depend on what."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "pwmpc_ros"
ORDER = [
    "errors drafts cache arrays",
    "solvers",
    "model",
    "search",
    "planning",
    "estimation",
    "fitting",
    "control",
    "simulation",
    "learning",
    "storage",
    "plotting",
    "robot",
    "systems",
    "scenario",
    "workflows",
    "nodes",
    "cli",
    "__init__ __main__",
]
LAYERS = {name: rank for rank, names in enumerate(ORDER) for name in names.split()}
# A bundled system comes in by the door that a user's does.
SYSTEMS_DOOR = {"Mode", "PwmpcError", "System", "Transition", "symbols"}
ROS = re.compile(
    r"(rclpy|launch|launch_ros|ament_\w+|rosidl_\w+|tf2?_\w+|\w+_(msgs|srvs|interfaces))\b|pwmpc_ros\.(action|msg|srv)\b"
)
WITHOUT_BUNDLED_SYSTEMS = """
import sys
sys.modules["pwmpc_ros.systems"] = None  # Any import of it now fails.

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.planning.first_trajectory import first_trajectory
from pwmpc_ros.simulation.loop import run_episode
from support.own_systems import sled

task = sled()
rollout = run_episode(Controller(task, first_trajectory(task), Settings()))
print(rollout.reached_goal)
"""


def imports():
    """Yield each file, its layer, and each full name that it imports, at any depth."""
    for file in PACKAGE.rglob("*.py"):
        layer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((file, layer, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{file} has a relative import"
                yield from ((file, layer, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_run_one_way():
    own = [entry for entry in imports() if entry[2].startswith("pwmpc_ros.")]
    assert len(own) > 100
    for file, layer, name in own:
        target = name.split(".")[1]
        if not ROS.match(name) and not (layer == "systems" and target in SYSTEMS_DOOR):
            assert LAYERS.get(target, LAYERS["__init__"]) <= LAYERS[layer], f"{file}: {name}"


def test_only_the_nodes_import_ros():
    assert {layer for _, layer, name in imports() if ROS.match(name)} == {"nodes"}


def test_the_method_plans_and_controls_without_any_bundled_system():
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_BUNDLED_SYSTEMS],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.stdout == "True\n", done.stderr
