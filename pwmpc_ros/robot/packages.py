"""Finds the files that a robot's description names, as `package://NAME/PATH` or by a path."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from pwmpc_ros.errors import PwmpcError

SCHEME = "package://"


def resolved(name: str, beside: Path | None = None) -> Path:
    """Return the path of `name`, as the file `beside` gives it. It need not exist."""
    if not name.startswith(SCHEME):
        return (beside.parent if beside else Path()) / name.removeprefix("file://")
    package, _, within = name.removeprefix(SCHEME).partition("/")
    above = list(beside.resolve().parents) if beside else []
    own = [folder for folder in _packages(package, above) if folder.is_dir()]
    # A package that was downloaded is often in a folder of another name.
    paths = [folder / within for folder in own or above]
    return next(filter(Path.is_file, paths), Path(name))


def model_path(name: str) -> Path:
    """Return the path of a model file. Raises if there is none."""
    path = resolved(name)
    if os.path.isfile(path):  # noqa: PTH113  # A name that no file can have is no error.
        return path
    advice = ""
    if name.startswith(f"{SCHEME}example-robot-data/"):
        advice = ". It is in the optional extra `robots`: `pip install example-robot-data`"
    raise PwmpcError(f"there is no model file {name}{advice}")


def _packages(name: str, above: list[Path]) -> Iterator[Path]:
    """Yield where a package may be: around the file, in a ROS workspace, or installed by pip."""
    for folder in above:
        yield folder if folder.name == name else folder / name
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        yield Path(prefix, "share", name)
    for site in filter(None, sys.path):
        yield Path(site, "cmeel.prefix", "share", name)
