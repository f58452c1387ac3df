"""What a parameter file gives a node, and what was meant for it but is passed over by ROS."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from rclpy.node import Node
from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode

from pwmpc_ros.errors import PwmpcError, unknown_name

_WILDCARDS = {"**": "(/[^/]+)*", "*": "/[^/]+"}

Settings = dict[str, str | None]
"""By a parameter's name, its value as it was written; or None if that is a list."""


class ParameterFile:
    """A file as ROS reads it: a key may be repeated, and adds to its first section."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._sections: dict[str, Settings] = {}
        try:
            documents = list(YAML(typ="base", pure=True).compose_all(path.read_bytes()))
        except (OSError, YAMLError) as error:
            raise PwmpcError(f"cannot read the parameter file {path}: {error}") from None
        for document in documents:
            for key, settings in _sections(document):
                self._sections.setdefault(key, {}).update(settings)

    def settings_of(self, full_name: str) -> Settings:
        """Return what the node of this name gets. A later section wins over an earlier one."""
        merged: Settings = {}
        for key, settings in self._sections.items():
            if _addresses(key, full_name):
                merged.update(settings)
        return merged

    def check(self, node: Node) -> None:
        """Look for settings that `node` does not get, once it has declared its parameters.

        ROS reads the key `mpc:` as `/mpc`, so under a namespace it drops that section in silence.
        That is refused, since the section may be all that keeps a robot from setting off.
        """
        name = node.get_name()
        full_name = node.get_fully_qualified_name()
        named = [key for key in self._sections if key.endswith(f"/{name}")]
        own = [key for key in named if _addresses(key, full_name)]
        log = node.get_logger()
        if named and not own:
            keys = ", ".join(named)
            problem = f"{self.path} has settings for {keys}, but this node is {full_name}"
            if f"/{name}" in named:
                raise PwmpcError(f"{problem}: write the key as '/**/{name}'")
            log.warning(f"{problem}, so they are ignored")
        declared = list(node.get_parameters_by_prefix(""))
        for key in own:
            for parameter in sorted(self._sections[key].keys() - declared):
                log.warning(f"{self.path}: {unknown_name('parameter', parameter, declared)}")


def check_parameter_files(node: Node, arguments: Sequence[str]) -> None:
    """Check each `--params-file` in `arguments`, once `node` has declared its parameters."""
    for flag, file in pairwise(arguments):
        if flag == "--params-file":
            ParameterFile(Path(file)).check(node)


def _sections(tree: Any, prefix: str = "") -> Iterator[tuple[str, Settings]]:
    """Yield the absolute node name of each `ros__parameters`, and its settings. Keys may nest."""
    for key, value in _entries(tree):
        if key == "ros__parameters":
            yield prefix, dict(_settings(value))
        else:
            yield from _sections(value, f"{prefix}/{key.strip('/')}".rstrip("/"))


def _settings(section: Any) -> Iterator[tuple[str, str | None]]:
    """Yield all but the nested groups, which only ROS's own parameters have."""
    for name, value in _entries(section):
        if not isinstance(value, MappingNode):
            yield name, value.value if isinstance(value, ScalarNode) else None


def _entries(tree: Any) -> list[tuple[str, Any]]:
    if not isinstance(tree, MappingNode):
        return []
    return [(str(key.value), value) for key, value in tree.value]


def _addresses(key: str, full_name: str) -> bool:
    parts = key.strip("/").split("/")
    pattern = "".join(_WILDCARDS.get(part, re.escape(f"/{part}")) for part in parts)
    return re.fullmatch(pattern, full_name) is not None
