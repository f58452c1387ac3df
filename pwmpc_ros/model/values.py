"""Reads the numbers and names that a user gives, and says what is wrong with them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import casadi as ca
import numpy as np

from pwmpc_ros.errors import PwmpcError, unknown_name

MAX_LETTERS = 20_000
"""Of a name, and of a list of names together. With no more, a file's header can be read back."""


class OptionError(PwmpcError):
    """A bad value among a task's options. `key` leads to it, such as `("goal", "x")`."""

    def __init__(self, message: str, key: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.key = key


@contextmanager
def option(*key: str | int) -> Iterator[None]:
    """Blame what goes wrong inside on the option at `key`."""
    try:
        yield
    except OptionError:
        raise
    except PwmpcError as error:
        raise OptionError(str(error), key) from None


def number(value: Any, where: str) -> float:
    """Return `value` as a finite number."""
    try:
        converted = float(value)
    except (TypeError, ValueError, RuntimeError, OverflowError):
        converted = math.nan
    if not math.isfinite(converted):
        raise PwmpcError(f"{where} must be a finite number, not {value!r}")
    return converted


def pair(value: Any, where: str) -> tuple[Any, Any]:
    """Return the two entries of `value`."""
    try:
        first, second = value
    except (TypeError, ValueError):
        raise PwmpcError(f"{where} must be a pair of numbers, not {value!r}") from None
    return first, second


def interval(value: Any, name: str) -> tuple[float, float]:
    """Return the lower and upper bound of `name`. One that is None becomes infinite."""
    low, high = pair(value, f"bounds of {name}")
    lower = _bound(low, -math.inf, name)
    upper = _bound(high, math.inf, name)
    if lower > upper:
        raise PwmpcError(f"the lower bound of {name} is above its upper bound")
    return lower, upper


def by_state(
    values: Any, names: Sequence[str], where: str, kind: str = "state"
) -> Mapping[str, Any]:
    """Return by name the `values` of states, or of another `kind`, given in order or by name."""
    if isinstance(values, Mapping):
        for name in values:
            if name not in names:
                raise unknown_name(f"{kind} in {where}:", name, names)
        return values
    if isinstance(values, ca.DM):
        values = values.elements()
    if isinstance(values, np.ndarray) and values.size in values.shape:  # A row or a column.
        values = np.ravel(values)
    listed = list(values) if np.iterable(values) else [values]
    if len(listed) != len(names):
        raise PwmpcError(f"{where} has {len(listed)} entries, for the {kind}s {', '.join(names)}")
    return dict(zip(names, listed, strict=True))


def require_name(name: Any) -> None:
    """Raise unless `name` can stand in a file or a message, and be read back the same."""
    if not (isinstance(name, str) and name and name.isprintable() and name == name.strip()):
        raise PwmpcError(f"a name must be one line of text, unpadded, not {name!r}")
    if len(name) > MAX_LETTERS:
        raise PwmpcError(f"the name '{name[:30]}...' has over {MAX_LETTERS:,} letters")


def require_names(names: Sequence[str], kind: str) -> None:
    """Raise unless these are names that differ by more than letter case, which files ignore."""
    taken: dict[str, str] = {}
    for name in names:
        require_name(name)
        if clash := taken.get(name.casefold()):
            raise PwmpcError(f"the {kind} name '{name}' clashes with '{clash}': choose another")
        taken[name.casefold()] = name
    if sum(map(len, names)) > MAX_LETTERS:
        raise PwmpcError(f"the {kind} names have over {MAX_LETTERS:,} letters in all")


def _bound(value: Any, unbounded: float, name: str) -> float:
    if value is None or str(value).strip("+").replace(".", "") == str(unbounded):
        return unbounded
    return number(value, f"a bound of {name}")
