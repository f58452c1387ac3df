"""Which nodes make up each set-up, for the launch files and the demo's own runner alike."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ament_index_python.packages import (
    PackageNotFoundError,
    get_package_prefix,
    get_package_share_directory,
)

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes.parameters import BOOLEANS
from pwmpc_ros.nodes.process import LAUNCHER_VARIABLE
from pwmpc_ros.storage.paths import expanded

PACKAGE = "pwmpc_ros"


@dataclass(frozen=True)
class Argument:
    """A launch argument."""

    default: str
    description: str


ARGUMENTS = {
    "scenario": Argument("slip", "A bundled scenario's name, or a YAML file"),
    "namespace": Argument("", "The namespace of all nodes and of their topics"),
    "params_file": Argument("", "A parameter file to use in place of config/nodes.yaml"),
    "store": Argument("", "The folder of episodes and policies; by default, a new one in ROS_HOME"),
    "resume": Argument("false", "Whether to go on from the policy that was learned last"),
    "wait_for_start": Argument("", "Whether to wait for ~/start; by default, only with hardware"),
    "record": Argument("", "A new folder, in which to record the states and commands as a bag"),
    "rviz": Argument("true", "Whether to start rviz"),
    "view": Argument("false", "Whether to serve the scene to a browser on this machine"),
    "lockstep": Argument("false", "Whether the simulator waits for each command"),
    "learn": Argument("0", "Rounds of walk, improve and reset"),
    "plant": Argument("", "What to simulate, such as continuous; by default, the scenario's plant"),
    "noise": Argument("", "The sensors' standard deviations, as for pwmpc run --noise"),
}


@dataclass(frozen=True)
class Setup:
    """What one launch file starts.

    Attributes:
        scenario: The default one.
        messages: The family of the state and command messages.
        simulated: Whether it starts the plant as well.
        rviz_file: The name of rviz's file in `config/`, or "" if nothing is drawn.
    """

    scenario: str
    messages: str
    simulated: bool
    rviz_file: str = ""

    @property
    def defaults(self) -> dict[str, str]:
        """The launch arguments that it takes, with their defaults."""
        names = ["namespace", "params_file", "store", "resume", "wait_for_start", "record"]
        if self.rviz_file:
            names += ["rviz", "view"]
        if self.simulated:
            names += ["lockstep", "learn", "plant", "noise"]
        return {"scenario": self.scenario, **{name: ARGUMENTS[name].default for name in names}}


SETUPS = {
    "slip_sim": Setup("slip", "slip", simulated=True, rviz_file="slip.rviz"),
    "slip_hardware": Setup("slip", "slip", simulated=False, rviz_file="slip.rviz"),
    "biped_sim": Setup("biped", "slip", simulated=True, rviz_file="biped.rviz"),
    "system_sim": Setup("slip", "generic", simulated=True),
}


@dataclass(frozen=True)
class NodeSpec:
    """One process to start. `parameters` override those in `files`."""

    executable: str
    namespace: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    package: str = PACKAGE
    arguments: tuple[str, ...] = ()

    def ros_arguments(self) -> list[str]:
        """Return what follows `--ros-args`, apart from the namespace."""
        words = [word for file in self.files for word in ("--params-file", file)]
        for name, value in self.parameters.items():
            # ROS reads the value as YAML: quoted, a text stays the text that it is.
            words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False, default=str)}"]
        return words

    def command(self) -> list[str]:
        """Return the command line that starts it."""
        program = Path(get_package_prefix(self.package), "lib", self.package, self.executable)
        namespace = ["-r", f"__ns:=/{self.namespace.strip('/')}"]
        return [str(program), *self.arguments, "--ros-args", *namespace, *self.ros_arguments()]

    def lacks(self) -> str:
        """Return the ROS package that this node needs and that is not installed, or ""."""
        try:
            get_package_prefix(self.package)
        except PackageNotFoundError:
            return self.package
        if self.executable == "tf_broadcaster":
            return next((m for m in ("tf2_ros", "tf_transformations") if not find_spec(m)), "")
        return ""


def launch_environment() -> dict[str, str]:
    """Return the variables with which a node ends when this process does, however it ends."""
    return {LAUNCHER_VARIABLE: str(os.getpid())}


def nodes_of(name: str, arguments: Mapping[str, str]) -> list[NodeSpec]:
    """Return the nodes of one of `SETUPS`, for launch arguments as they were typed."""
    setup = SETUPS[name]
    given = {**setup.defaults, **arguments}
    config = Path(get_package_share_directory(PACKAGE), "config")
    file = expanded(given["params_file"] or config / "nodes.yaml")
    if not file.is_file():
        raise PwmpcError(f"params_file: there is no file {file}")
    # An argument at its default is left out, so that it does not override the parameter file.
    changed = {key: value for key, value in given.items() if value != ARGUMENTS[key].default}
    if setup.scenario != ARGUMENTS["scenario"].default:
        changed["scenario"] = given["scenario"]
    if not setup.simulated:  # For its goal tolerance: no robot comes as near as the model does.
        changed["plant"] = "continuous"

    files = (str(config / "simulation.yaml"), str(file)) if setup.simulated else (str(file),)

    def node(executable: str, *keys: str, **fixed: Any) -> NodeSpec:
        parameters = {key: changed[key] for key in keys if key in changed}
        return NodeSpec(executable, given["namespace"], {**parameters, **fixed}, files)

    shared = ("scenario", "lockstep", "plant", "noise")
    nodes = [node("mpc", *shared, "store", "resume", "wait_for_start", messages=setup.messages)]
    # The recorder releases a held simulator once it hears both sides, and so misses nothing.
    held = {"hold_for_recorder": True} if given["record"] and setup.simulated else {}
    if setup.simulated:
        nodes.append(node("simulator", *shared, messages=setup.messages, **held))
    if setup.simulated and "learn" in changed:
        nodes.append(node("trainer", "learn"))
    if given["record"]:
        nodes.append(node("recorder", "record", **held))
    if not setup.rviz_file:
        return nodes
    for executable in ("visualiser", "tf_broadcaster"):
        nodes.append(node(executable, "scenario", messages=setup.messages))
    if _is_true(given, "view"):
        nodes.append(node("viewer"))
    if _is_true(given, "rviz"):
        # Our nodes take their time from the states, and are spared a /clock callback each tick.
        clock = {"use_sim_time": setup.simulated}
        view = ("-d", str(config / setup.rviz_file))
        nodes.append(NodeSpec("rviz2", given["namespace"], clock, package="rviz2", arguments=view))
    return nodes


def _is_true(arguments: Mapping[str, str], name: str) -> bool:
    value = BOOLEANS.get(arguments[name].lower())
    if value is None:
        raise PwmpcError(f"{name} is '{arguments[name]}'; it must be true or false")
    return value
