"""Reads the expressions of a system's description, and says what is wrong with them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.system import Equations, Expression, Mode

_MAX_LABEL_NODES = 30


@dataclass(frozen=True, eq=False)
class Inequality:
    """`value <= 0`, or `value < 0` if strict. `label` tells the user which one it is."""

    value: ca.SX
    strict: bool
    label: str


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


def inequalities(comparisons: Any, where: str) -> list[Inequality]:
    """Turn comparisons such as `x >= 0` into inequalities. An equality makes two."""
    found = []
    for number, comparison in enumerate(entries(comparisons, where), start=1):
        found += _read_comparison(comparison, f"entry {number} of {where}")
    return found


def regions_of(modes: Sequence[Mode]) -> list[list[Inequality]]:
    """Return each mode's region. A last mode that gives none has all that the others leave."""
    regions = [inequalities(mode.region, f"the region of '{mode.name}'") for mode in modes]
    for mode, region in zip(modes[:-1], regions[:-1], strict=True):
        if not region:
            raise PwmpcError(
                f"mode '{mode.name}' has no region, so the modes after it are never reached: "
                "give it one, or list it last"
            )
    regions[-1] = regions[-1] or [
        Inequality(
            -ca.mmax(column(edge.value for edge in region)),
            not all(edge.strict for edge in region),
            f"the region of '{modes[-1].name}' (outside '{mode.name}')",
        )
        for mode, region in zip(modes[:-1], regions[:-1], strict=True)
    ]
    return regions


def advance(
    mode: Mode, x: ca.SX, names: Sequence[str], period: float, integrator: str, fraction: Expression
) -> ca.SX:
    """Return the state after `fraction` of a period. Discrete dynamics are interpolated."""
    jumps = _by_name(mode.next, names, f"`next` of mode '{mode.name}'")
    rates = _by_name(mode.rate, names, f"`rate` of mode '{mode.name}'")
    if not jumps and not rates:
        raise PwmpcError(f"mode '{mode.name}' has no dynamics: give it `next` or `rate`")
    if both := sorted(jumps.keys() & rates.keys()):
        raise PwmpcError(f"mode '{mode.name}' gives both `next` and `rate` for {', '.join(both)}")

    rate, h = column(rates.get(name, 0) for name in names), fraction * period
    if integrator == "euler":
        after = x + h * rate
    elif integrator == "rk4":
        k2 = ca.substitute(rate, x, x + h / 2 * rate)
        k3 = ca.substitute(rate, x, x + h / 2 * k2)
        k4 = ca.substitute(rate, x, x + h * k3)
        after = x + h / 6 * (rate + 2 * (k2 + k3) + k4)
    else:
        raise unknown_name("integrator", integrator, ["rk4", "euler"])
    for index, name in enumerate(names):
        if name in jumps:
            after[index] = (1 - fraction) * x[index] + fraction * jumps[name]
    return after


def _stacked(values: Any) -> ca.SX:
    if isinstance(values, np.ndarray):
        values = values.tolist()
    return (
        column(map(_stacked, values)) if isinstance(values, list | tuple) else ca.vec(ca.SX(values))
    )


def _holds_nan(expressions: ca.SX) -> bool:
    program = ca.Function("program", ca.symvar(expressions), [expressions])
    return any(
        program.instruction_id(k) == ca.OP_CONST and math.isnan(program.instruction_constant(k))
        for k in range(program.n_instructions())
    )


def _read_comparison(comparison: ca.SX, label: str) -> list[Inequality]:
    if comparison.is_one():  # CasADi folds what always holds, such as `x**2 >= 0`.
        return []
    if comparison.is_zero():
        raise PwmpcError(f"{label} never holds")
    if comparison.op() == ca.OP_AND:
        return [each for side in (0, 1) for each in _read_comparison(comparison.dep(side), label)]
    if comparison.op() not in (ca.OP_LE, ca.OP_LT, ca.OP_EQ):
        advice = ": make a mode of each alternative" * (comparison.op() == ca.OP_OR)
        raise PwmpcError(f"{label} must compare expressions with <=, <, >=, > or =={advice}")
    if ca.n_nodes(comparison) <= _MAX_LABEL_NODES and "@" not in str(comparison):
        label += f" {comparison}"
    value = comparison.dep(0) - comparison.dep(1)
    reverse = [Inequality(-value, False, label)] * (comparison.op() == ca.OP_EQ)
    return [Inequality(value, comparison.op() == ca.OP_LT, label), *reverse]


def _by_name(equations: Equations | None, names: Sequence[str], where: str) -> dict[str, ca.SX]:
    if equations is None:
        return {}
    if isinstance(equations, Mapping):
        for name in equations:
            if name not in names:
                raise unknown_name(f"state in {where}:", name, names)
        return {name: scalar(value, f"{name} in {where}") for name, value in equations.items()}
    found = entries(equations, where)
    if len(found) != len(names):
        raise PwmpcError(f"{where} has {len(found)} entries, for the states {', '.join(names)}")
    return dict(zip(names, found, strict=True))
