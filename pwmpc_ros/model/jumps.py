"""A system's transitions, read and checked, and the rule by which one fires."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction
from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.expressions import (
    Inequality,
    column,
    equations,
    inequalities,
    largest,
    outside,
)
from pwmpc_ros.model.flow import Flow
from pwmpc_ros.model.system import System, Transition
from pwmpc_ros.model.variables import Variables
from pwmpc_ros.solvers.problem import ALLOWED_VIOLATION

_SAMPLES = 64
_PROJECTIONS = 30
_DEEP = 100  # How far down two expressions are compared.


def fires(armed: Any, is_wall: Any, was: Any, depth: Any) -> Any:
    """Return whether a guard fires, as the state's depth past it goes from `was` to `depth`.

    A guard is `armed` while the state is before it, and fires when that is crossed. Noise or a
    push can put a state past a wall, which then fires if the state goes further in. The arguments
    may be arrays or symbols.
    """
    return (depth >= 0) * (armed + is_wall * (depth > was)) > 0


@dataclass(frozen=True, eq=False)
class Jump:
    """A transition that has been read. It leads from the mode `source` to the mode `target`.

    Attributes:
        is_wall: Whether it bounds its mode. Otherwise it is a gate: the state goes on through its
            guard, in the same mode.
        is_twin: Whether an earlier transition has the same guard, and so fires for both.
    """

    name: str
    source: int
    target: int
    guard: list[Inequality]
    reset: ca.SX
    is_wall: bool = True
    is_twin: bool = False

    @property
    def depth(self) -> ca.SX:
        """How far the state is past the guard: negative before it."""
        return -largest(self.guard)

    @property
    def planned_depth(self) -> ca.SX:
        """The same, with each edge moved by what the solvers let pass."""
        slack = [ALLOWED_VIOLATION * (1 if row.strict else -1) for row in self.guard]
        return -ca.mmax(column(row.value for row in self.guard) + column(slack))

    def missed(self, when: str) -> Inequality:
        """Return the inequality that holds before the guard."""
        return outside(self.guard, f"not crossing the guard of '{self.name}' {when}")


def read_jumps(system: System, variables: Variables, flows: Sequence[Flow]) -> list[Jump]:
    """Return the transitions of each mode in turn."""
    jumps = []
    for source, mode in enumerate(system.modes):
        listed = [_read(each, source, system, variables, flows) for each in mode.transitions]
        for jump in listed:
            twins = [other for other in listed if _have_one_guard(jump, other)]
            whole = functools.reduce(lambda a, b: _followed(a, b, variables.x), twins)
            is_wall = whole.target != source or _turns_back(whole, system, variables, flows[source])
            is_twin = jump is not twins[0]
            jumps.append(replace(whole, name=jump.name, is_wall=is_wall, is_twin=is_twin))
    return jumps


def _have_one_guard(first: Jump, second: Jump) -> bool:
    return first is second or bool(ca.is_equal(first.depth, second.depth, _DEEP))


def _followed(first: Jump, second: Jump, x: ca.SX) -> Jump:
    """Return `first` with the reset of `second` after its own. Only one may change the mode."""
    if first.source not in (first.target, second.target):
        return first
    target = second.target if first.target == first.source else first.target
    return replace(first, target=target, reset=ca.substitute(second.reset, x, first.reset))


def _read(
    transition: Transition, source: int, system: System, variables: Variables, flows: Sequence[Flow]
) -> Jump:
    name = transition.name
    x = variables.x
    mode_names = [mode.name for mode in system.modes]
    to = mode_names[source] if transition.to is None else transition.to
    if to not in mode_names:
        raise unknown_name(f"mode in `to` of '{name}':", to, mode_names)
    target = mode_names.index(to)
    for mode in (source, target):
        if flows[mode].jumps:
            raise PwmpcError(
                f"transition '{name}' happens within a tick, so mode "
                f"'{mode_names[mode]}' must give `rate` alone, and no `next`"
            )
    guard = inequalities(transition.guard, f"the guard of '{name}'")
    if not guard:
        raise PwmpcError(f"the guard of '{name}' always holds: give a comparison of the state")
    if any(ca.is_equal(a.value, -b.value, 2) for a in guard for b in guard):
        raise PwmpcError(
            f"the guard of '{name}' must say from which side it is crossed: "
            "write <= or >= in place of =="
        )
    if not ca.depends_on(largest(guard), x):
        raise PwmpcError(
            f"the guard of '{name}' names no state, so it cannot be crossed within a tick: "
            "make it the region of a mode"
        )
    resets = equations(transition.reset, variables.state_names, f"`reset` of '{name}'")
    reset = column(resets.get(n, x[index]) for index, n in enumerate(variables.state_names))
    return Jump(name, source, target, guard, reset)


def _turns_back(jump: Jump, system: System, variables: Variables, flow: Flow) -> bool:
    """Return whether the reset sends back every sampled state that reaches the guard, and some do.

    The states are drawn around the start at many scales, and Newton's method moves them onto it.
    """
    x = variables.x
    depth = jump.depth
    approach = ca.jtimes(depth, x, flow.rate)
    after = ca.substitute(column([depth, approach]), x, jump.reset)
    results = column([depth, approach, after, ca.gradient(depth, x)])
    point = column([x, variables.u])
    others = [symbol for symbol in ca.symvar(results) if not ca.depends_on(point, symbol)]
    stated = dict(zip(variables.quantity_names, variables.stated.tolist(), strict=True))
    values = column(stated.get(symbol.name(), 1.0) for symbol in others)
    evaluate = ArrayFunction([x, variables.u], ca.substitute(results, column(others), values))

    random = np.random.default_rng(0)
    start = variables.vector(system.start, "the start")
    turned = 0
    for _ in range(_SAMPLES):
        sizes = np.maximum(abs(start), 1.0) * 10 ** random.uniform(0, 3)
        state = start + sizes * random.normal(size=variables.nx)
        state = state.clip(variables.lower[: variables.nx], variables.upper[: variables.nx])
        pushing = variables.idle + variables.input_reach * random.uniform(-1, 1, variables.nu)
        for inputs in (variables.idle, pushing):
            off, approaching, depth_after, leaving = _on_the_guard(evaluate, state, inputs)
            if abs(off) <= ALLOWED_VIOLATION and approaching > 0:
                onward = leaving if abs(depth_after) <= 2 * ALLOWED_VIOLATION else depth_after
                if onward > ALLOWED_VIOLATION * approaching:
                    return False
                turned += onward < math.inf
                break
    return turned > 0


def _on_the_guard(evaluate: ArrayFunction, state: Array, inputs: Array) -> Array:
    """Return the depth and its rate, before the reset and after it, at the guard near `state`."""
    with np.errstate(all="ignore"):
        for _ in range(_PROJECTIONS):
            found = evaluate(state, inputs)
            if not abs(found[0]) > 1e-3 * ALLOWED_VIOLATION:
                break
            state = state - found[0] * found[4:] / (found[4:] @ found[4:])
    return found[:4]
