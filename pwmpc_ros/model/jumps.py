"""A system's transitions, read and checked, and the rule by which one fires."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import ArrayFunction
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
_PROJECTIONS = 8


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
    """

    name: str
    source: int
    target: int
    guard: list[Inequality]
    reset: ca.SX
    is_wall: bool = True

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
        for transition in mode.transitions:
            jump = _read(transition, source, system, variables, flows)
            is_gate = jump.target == source and _lets_through(
                jump, system, variables, flows[source]
            )
            jumps.append(replace(jump, is_wall=not is_gate))
    return jumps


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


def _lets_through(jump: Jump, system: System, variables: Variables, flow: Flow) -> bool:
    """Return whether most states that reach the guard go on past it after the reset.

    They are drawn around the start, and moved onto the guard by Newton's method.
    """
    x = variables.x
    depth = jump.depth
    approach = ca.jtimes(depth, x, flow.rate)
    after = ca.substitute(column([depth, approach]), x, jump.reset)
    results = column([depth, approach, after, ca.gradient(depth, x)])
    point = column([x, variables.u])
    others = [symbol for symbol in ca.symvar(results) if not ca.depends_on(point, symbol)]
    stated = dict(zip(variables.uncertain_names, variables.nominal.tolist(), strict=True))
    values = column(stated.get(symbol.name(), 1.0) for symbol in others)
    evaluate = ArrayFunction([x, variables.u], ca.substitute(results, column(others), values))

    random = np.random.default_rng(0)
    start = variables.vector(system.start, "the start")
    votes = 0
    for _ in range(_SAMPLES):
        state = start + np.maximum(abs(start), 1.0) * random.normal(size=variables.nx)
        inputs = variables.idle + variables.input_reach * random.uniform(-1, 1, variables.nu)
        with np.errstate(all="ignore"):
            for _ in range(_PROJECTIONS):
                found = evaluate(state, inputs)
                state = state - found[0] * found[4:] / (found[4:] @ found[4:])
        off, approaching, depth_after, leaving = evaluate(state, inputs)[:4]
        if abs(off) <= ALLOWED_VIOLATION and approaching > 0:
            stays_on_it = abs(depth_after) <= 2 * ALLOWED_VIOLATION
            votes += 1 if (leaving if stays_on_it else depth_after) > 0 else -1
    return votes > 0
