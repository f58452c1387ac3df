"""Finds the user's plant that a scenario names. A plant's file is code, and this runs it."""

import inspect
from pathlib import Path
from typing import Any

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.scenario.system_files import load_module, split_name
from pwmpc_ros.simulation.custom import CustomPlant


def names_a_class(kind: str) -> bool:
    """Return whether this value of `plant.kind` is `file.py`, `file.py:Class` or `module:Class`."""
    return ":" in kind or kind.endswith(".py")


def load_plant(name: str, folder: Path) -> Any:
    """Return the `CustomPlant` class that `name` stands for. A file is looked for in `folder`."""
    place, member = split_name(name)
    module = load_module(place, folder, has_member=True)
    classes = {
        key: value
        for key, value in vars(module).items()
        if is_plant(value) and not inspect.isabstract(value)
    }
    if not member:
        if len(classes) != 1:
            raise PwmpcError(
                f"{place} must define one subclass of CustomPlant with a `step` method, or be "
                f"named as `{place}:Class`. It has: {', '.join(classes) or 'none'}"
            )
        (member,) = classes
    if member not in classes:
        raise unknown_name(f"CustomPlant with a `step` method in {place}:", member, classes)
    return classes[member]


def is_plant(value: object) -> bool:
    """Return whether `value` is a `CustomPlant`, or a subclass of it."""
    return issubclass(value if isinstance(value, type) else type(value), CustomPlant)
