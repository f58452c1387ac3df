"""Finds the settings in a parameter file that were meant for a node, but that ROS passes over."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from rclpy.node import Node

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.scenario.yaml_files import read_yaml

_WILDCARDS = {"**": "(/[^/]+)*", "*": "/[^/]+"}


def check_parameter_files(node: Node, arguments: Sequence[str]) -> None:
    """Check each `--params-file` in `arguments`, once `node` has declared its parameters.

    ROS reads the key `mpc:` as `/mpc`, so under a namespace it drops that section in silence.
    That is refused, since the section may be all that keeps a robot from setting off.
    """
    for flag, file in pairwise(arguments):
        if flag == "--params-file":
            _check_file(node, Path(file))


def _check_file(node: Node, file: Path) -> None:
    name = node.get_name()
    full_name = node.get_fully_qualified_name()
    try:
        document = read_yaml(file)[0]
    except PwmpcError as error:  # ROS has read it, and its parser is less strict than ours.
        node.get_logger().warning(f"the parameter file was not checked: {error}")
        return
    named = {key: values for key, values in _sections(document) if key.endswith(f"/{name}")}
    own = [values for key, values in named.items() if _addresses(key, full_name)]
    if named and not own:
        problem = f"{file} has settings for {', '.join(named)}, but this node is {full_name}"
        if f"/{name}" in named:
            raise PwmpcError(f"{problem}: write the key as '/**/{name}'")
        node.get_logger().warning(f"{problem}, so they are ignored")
    declared = list(node.get_parameters_by_prefix(""))
    for values in own:
        for key, value in values.items():
            if key not in declared and not isinstance(value, dict):
                node.get_logger().warning(f"{file}: {unknown_name('parameter', key, declared)}")


def _sections(document: Any, prefix: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the absolute node name of each `ros__parameters`, and its values. Keys may nest."""
    if not isinstance(document, dict):
        return
    for key, value in document.items():
        if key == "ros__parameters" and isinstance(value, dict):
            yield prefix, value
        else:
            yield from _sections(value, f"{prefix}/{key.strip('/')}".rstrip("/"))


def _addresses(key: str, full_name: str) -> bool:
    parts = key.strip("/").split("/")
    pattern = "".join(_WILDCARDS.get(part, re.escape(f"/{part}")) for part in parts)
    return re.fullmatch(pattern, full_name) is not None
