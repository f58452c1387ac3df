"""Described, range-checked node parameters that take a value however it was typed."""

import math
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from pwmpc_ros.errors import PwmpcError

T = TypeVar("T", bool, int, float, str)

BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_LARGEST_INTEGER = 2**63 - 1


def own_arguments() -> list[str]:
    """Return the `cli_args` with which each `-p` of the command line wins over every file.

    ROS adds a `-p` to the files' section `/**`, so a later section such as `/**/mpc` would win over
    it. But it applies a node's own arguments after all those of the process.
    """
    rules = [rule for flag, rule in pairwise(sys.argv) if flag in ("-p", "--param")]
    return ["--ros-args", *(word for rule in rules for word in ("-p", rule))]


def declare(
    node: Node,
    name: str,
    default: T,
    description: str,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    choices: Sequence[str] = (),
) -> T:
    """Declare a read-only parameter of the type of `default`, and return its value.

    A float may be given as `10` or as the text `1e-5`, and a list given for a text is joined by
    commas. Numbers must lie in [low, high] and a text among `choices`, if there are any.
    """
    # ROS refuses a value of another type, so the first declaration takes any, just to read it.
    given = node.declare_parameter(name, default, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(name)

    descriptor = ParameterDescriptor(description=description, read_only=True)
    value: Any
    if isinstance(default, bool):
        value = BOOLEANS.get(str(given).strip().lower())
        valid = "true or false"
    elif isinstance(default, str):
        value = _text(given)
        valid = f"one of {', '.join(choices)}"
        if choices:
            descriptor.additional_constraints = valid
            value = value if value in choices else None
    elif isinstance(default, int):
        value = _whole_number(given, low, high)
        valid = f"a whole number from {low:g} to {high:g}"
        first = int(max(low, -_LARGEST_INTEGER))
        last = int(min(high, _LARGEST_INTEGER))
        descriptor.integer_range = [IntegerRange(from_value=first, to_value=last, step=1)]
    else:
        value = _number(given, low, high)
        valid = f"a number from {low:g} to {high:g}"
        limits = FloatingPointRange(from_value=float(low), to_value=float(high))
        descriptor.floating_point_range = [limits]
    if value is None:
        raise PwmpcError(f"parameter '{name}' is {given!r}; it must be {valid}")
    node.declare_parameter(name, value, descriptor, ignore_override=True)
    return value


def _text(given: object) -> str:
    if isinstance(given, Sequence) and not isinstance(given, str):
        return ",".join(map(str, given))
    return str(given)


def _whole_number(given: Any, low: float, high: float) -> int | None:
    number = _number(given, low, high)
    if number is None or not number.is_integer() or abs(number) > _LARGEST_INTEGER:
        return None
    return given if isinstance(given, int) else int(number)


def _number(given: Any, low: float, high: float) -> float | None:
    """The finite number in [low, high] that `given` stands for, if any."""
    try:
        number = float(given)
    except (TypeError, ValueError):
        return None
    fits = math.isfinite(number) and low <= number <= high and not isinstance(given, bool)
    return number if fits else None
