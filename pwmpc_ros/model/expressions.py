"""Reads the expressions of a system's description, and says what is wrong with them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.infix import in_infix
from pwmpc_ros.model.parsing import parse_comparisons
from pwmpc_ros.model.system import Equations, Expression, Mode, System
from pwmpc_ros.model.values import by_state


@dataclass(frozen=True, eq=False)
class Inequality:
    """`value <= 0`, or `value < 0` if strict.

    Attributes:
        label: Tells the user which one it is.
        ahead: Whether it concerns a later instant of the step than its start.
        soft: Whether a plant may break it without harm.
    """

    value: ca.SX
    strict: bool
    label: str
    ahead: bool = False
    soft: bool = False

    def at(self, x: ca.SX, state: ca.SX) -> "Inequality":
        """Return the same inequality of a later `state`, in place of the symbols `x`."""
        return replace(self, value=ca.substitute(self.value, x, state), ahead=True)


def largest(rows: Iterable[Inequality]) -> ca.SX:
    """Return the value that is at most 0 where all of `rows` hold."""
    return ca.mmax(column(row.value for row in rows))


def outside(rows: Sequence[Inequality], label: str) -> Inequality:
    """Return the inequality that holds where one of `rows` does not."""
    return Inequality(-largest(rows), not all(row.strict for row in rows), label)


def column(values: Iterable[Expression]) -> ca.SX:
    """Stack expressions into a column, which may be empty."""
    return ca.vertcat(ca.SX(0, 1), *values)


def entries(values: Any, where: str) -> list[ca.SX]:
    """Return the scalar expressions in a vector, or in a sequence of scalars and vectors."""
    try:
        stacked = _stacked(values)
    except (NotImplementedError, RuntimeError, TypeError):
        raise PwmpcError(f"{where} must be numbers or CasADi SX expressions") from None
    if _holds_nan(stacked):
        raise PwmpcError(
            f"there is a NaN in {where}. Python's `math` turns a symbol into one: use casadi.sin, "
            "casadi.sqrt and so on"
        )
    return [stacked[index] for index in range(stacked.numel())]


def scalar(value: Any, where: str) -> ca.SX:
    """Return `value` as one expression."""
    found = entries(value, where)
    if len(found) != 1:
        raise PwmpcError(f"{where} must be one expression, not {len(found)}")
    return found[0]


def equations(given: Equations | None, names: Sequence[str], where: str) -> dict[str, ca.SX]:
    """Return by state name the expressions that are `given` in order or by name."""
    if given is None:
        return {}
    named = by_state(given if isinstance(given, Mapping) else entries(given, where), names, where)
    return {name: scalar(value, f"{name} in {where}") for name, value in named.items()}


def comparisons(given: Any, where: str) -> list[tuple[ca.SX, str]]:
    """Return each single comparison in `given`, with its label."""
    return [
        found
        for position, entry in enumerate(entries(given, where), start=1)
        for found in _conjuncts(entry, f"entry {position} of {where}")
    ]


def written_comparisons(text: Any, symbols: ca.SX, kind: str) -> list[tuple[ca.SX, str]]:
    """Return each comparison of `symbols` in `text`, with a label that quotes it."""
    if not isinstance(text, str):
        raise PwmpcError(f'{kind} must be text, such as "v <= 1", not {text!r}')
    label = f"{kind} {' '.join(text.split())}"
    parsed = parse_comparisons(text, {symbol.name(): symbol for symbol in ca.symvar(symbols)})
    if any(comparison.is_zero() for comparison in parsed):
        raise PwmpcError(f"{label} never holds")
    return [(comparison, label) for comparison in parsed if not comparison.is_one()]


def rows_of(comparison: ca.SX, label: str) -> list[Inequality]:
    """Return the inequality of one comparison, or the two of an equality."""
    value = comparison.dep(0) - comparison.dep(1)
    if comparison.op() == ca.OP_EQ:
        return [Inequality(value, False, label), Inequality(-value, False, label)]
    return [Inequality(value, comparison.op() == ca.OP_LT, label)]


def inequalities(given: Any, where: str) -> list[Inequality]:
    """Turn comparisons such as `x >= 0` into inequalities."""
    return [row for each, label in comparisons(given, where) for row in rows_of(each, label)]


def constraints_of(owner: Mode | System, where: str) -> list[Inequality]:
    """Return the soft constraints of a mode or a system, and then its others."""
    soft = inequalities(owner.soft_constraints, where.replace("constraints", "soft constraints", 1))
    return [*(replace(row, soft=True) for row in soft), *inequalities(owner.constraints, where)]


def _conjuncts(entry: ca.SX, label: str) -> list[tuple[ca.SX, str]]:
    if entry.is_one():  # CasADi folds what always holds, such as `x**2 >= 0`.
        return []
    if entry.is_zero():
        raise PwmpcError(f"{label} never holds")
    if entry.op() == ca.OP_AND:
        return _conjuncts(entry.dep(0), label) + _conjuncts(entry.dep(1), label)
    if entry.op() not in (ca.OP_LE, ca.OP_LT, ca.OP_EQ):
        advice = ": make a mode of each alternative" if entry.op() == ca.OP_OR else ""
        raise PwmpcError(f"{label} must compare expressions with <=, <, >=, > or =={advice}")
    return [(entry, f"{label} ({in_infix(entry)})")]


def _stacked(values: Any) -> ca.SX:
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, list | tuple):
        return column(map(_stacked, values))
    return ca.vec(ca.SX(values))


def _holds_nan(expressions: ca.SX) -> bool:
    program = ca.Function("program", ca.symvar(expressions), [expressions])
    return any(
        program.instruction_id(k) == ca.OP_CONST and math.isnan(program.instruction_constant(k))
        for k in range(program.n_instructions())
    )
