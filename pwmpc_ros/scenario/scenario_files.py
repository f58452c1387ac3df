"""Finds a scenario's file, and lays it over the ones that it extends."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.scenario.schema import SCENARIO, VERSION
from pwmpc_ros.scenario.system_files import beside, is_file
from pwmpc_ros.scenario.validation import Locate, checked
from pwmpc_ros.scenario.yaml_files import Key, read_yaml

BUNDLED = Path(__file__).parent.parent / "scenarios"
MAX_EXTENDS = 10


def bundled_scenarios() -> list[str]:
    """Return the names of the bundled scenarios."""
    return sorted(file.stem for file in BUNDLED.glob("*.yaml"))


def find_scenario(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Return the file of the bundled scenario `name`, or else the file `name` from `folder`."""
    if name in bundled_scenarios():
        return BUNDLED / f"{name}.yaml"
    name = os.fspath(name)
    if name.endswith(".py"):
        raise PwmpcError(
            f"{name} is a system file. Give a scenario: a YAML file beside it with the line "
            f"`system: {Path(name).name}`"
        )
    for suffix in ("", ".yaml", ".yml"):
        if is_file(path := beside(folder, name + suffix)):
            return path
    if "." in name or "/" in name:
        raise PwmpcError(f"there is no scenario file {beside(folder, name)}")
    error = unknown_name("scenario", name[:80], bundled_scenarios())
    raise PwmpcError(f"{error}; or the path of a YAML file")


class Document:
    """The checked values of a scenario, and where each came from."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self._origins: dict[Key, tuple[Path, int] | None] = {}

    def add_file(self, path: Path, extending: tuple[Path, ...] = ()) -> None:
        """Lay the file `path` on top, after the files that it extends."""
        values, lines = read_yaml(path)

        def locate(key: Key) -> str:
            while key and key not in lines:
                key = key[:-1]
            return f"{path}, line {lines[key]}: " if key else f"{path}: "

        version = values.get("version") if isinstance(values, dict) else None
        if isinstance(version, int | float) and version > VERSION:
            raise PwmpcError(
                f"{locate(('version',))}this scenario has version {version}, and this release "
                f"reads up to version {VERSION}: update pwmpc_ros"
            )
        values = checked(values, SCENARIO, locate)
        if "extends" in values:
            where = locate(("extends",))
            chain = (*extending, path.resolve())
            try:
                base = find_scenario(values.pop("extends"), path.parent)
            except PwmpcError as error:
                raise PwmpcError(f"{where}{error}") from None
            if base.resolve() in chain:
                raise PwmpcError(f"{where}{base} ends up extending itself")
            if len(chain) > MAX_EXTENDS:
                raise PwmpcError(f"{where}more than the limit of {MAX_EXTENDS} files are extended")
            self.add_file(base, chain)
        self._lay(values, locate)
        self._origins.update({key: (path, line) for key, line in lines.items()})

    def add_overrides(self, overrides: Mapping[str, Any]) -> None:
        """Lay a nested mapping on top."""
        values = checked(overrides, SCENARIO, lambda key: "")
        if "extends" in values:
            raise PwmpcError("only a scenario file can have `extends`")
        self._lay(values, lambda key: "")
        for key in _leaves(values):
            self._origins = {
                k: origin for k, origin in self._origins.items() if k[: len(key)] != key
            }
            for length in range(1, len(key) + 1):
                self._origins.setdefault(key[:length], None)

    def section(self, name: str) -> dict[str, Any]:
        """Return a copy of a section's entries."""
        return dict(self.values.get(name, {}))

    def locate(self, key: Key) -> str:
        """Return the file and line that set `key`, as the start of a message."""
        while key and key not in self._origins:
            key = key[:-1]
        origin = self._origins.get(key)
        return f"{origin[0]}, line {origin[1]}: " if origin else ""

    def folder(self, *key: str) -> Path:
        """Return the folder that a path under `key` starts from: that of the file that set it."""
        origin = self._origins.get(key)
        return (origin[0].parent if origin else Path()).absolute()

    def _lay(self, values: dict[str, Any], locate: Locate) -> None:
        sources = [k for k in ("file", "schedule") if values.get("first_trajectory", {}).get(k)]
        if len(sources) == 2:
            where = locate(("first_trajectory",))
            raise PwmpcError(f"{where}`first_trajectory` takes a `file` or a `schedule`, not both")
        if sources:  # Either replaces an inherited one.
            _merge(self.values, {"first_trajectory": {"file": None, "schedule": None}})
        plant = self.values.get("plant", {})
        if "kind" in plant and values.get("plant", {}).get("kind", plant["kind"]) != plant["kind"]:
            plant.pop("options", None)  # They were for another kind of plant.
        _merge(self.values, values)


def _leaves(values: Mapping[str, Any], above: Key = ()) -> Iterator[Key]:
    """Yield the key of each value that is not itself a mapping."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key)


def _merge(base: dict[str, Any], changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        if isinstance(value, dict):
            if not isinstance(base.get(key), dict):
                base[key] = {}
            _merge(base[key], value)
        else:
            base[key] = value
