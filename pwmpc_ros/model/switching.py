"""Decides which mode a state is in, and which mode a step takes."""

from collections.abc import Iterable

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction
from pwmpc_ros.model.expressions import Inequality, column, largest
from pwmpc_ros.model.ticks import Automaton
from pwmpc_ros.solvers.problem import ALLOWED_VIOLATION

REGION_TOLERANCE = ALLOWED_VIOLATION
"""How far past a region's closed edge a state may lie and still be inside.

It is what the solvers let pass, so that a plan which keeps its regions leads to the planned modes.
"""


def planned_value(row: Inequality) -> ca.SX:
    """Return what a plan keeps at or below 0. It stays clear of a strict edge."""
    return row.value + 2 * REGION_TOLERANCE if row.strict else row.value


class Switching:
    """The regions and guards of a system, as functions of `(x, u, uncertain quantities)`.

    Attributes:
        excess: How far the point lies outside each mode's region: at most 0 inside it.
        state_excess: The same for the edges that name no input.
        region_states: The indices of the states that the regions name.
        by_input: The modes whose regions name an input.
    """

    def __init__(self, automaton: Automaton, x: ca.SX, u: ca.SX, theta: ca.SX) -> None:
        regions = automaton.regions
        excess = column(_excess(region) for region in regions)
        state_excess = column(
            _excess(edge for edge in region if not ca.depends_on(edge.value, u))
            for region in regions
        )
        self.excess = ArrayFunction([x, u, theta], excess)
        self.state_excess = ArrayFunction([x, theta], state_excess)
        self.region_states = [i for i in range(x.numel()) if ca.depends_on(excess, x[i])]
        self.by_input = frozenset(m for m in range(len(regions)) if ca.depends_on(excess[m], u))

        fraction = ca.SX.sym("fraction")
        self._crossed = {
            mode: ArrayFunction([x, u, theta, fraction], _crossed(automaton, mode, x, fraction))
            for mode in {jump.source for jump in automaton.jumps.values()}
        }

    def first_crossed(
        self, x: Array, u: Array, mode: int, estimate: Array, fraction: float
    ) -> int | None:
        """Return the position among `mode`'s transitions of the first whose guard is crossed."""
        crossed = self._crossed[mode](x, u, estimate, fraction).tolist()
        return crossed.index(1.0) if 1.0 in crossed else None


def first_holding(excess: Array) -> int:
    """Return the first region that holds a point with this `excess`; in a gap, the nearest."""
    for mode, value in enumerate(excess.tolist()):
        if value <= 0:
            return mode
    return int(np.argmin(np.where(np.isnan(excess), np.inf, excess)))


def _excess(region: Iterable[Inequality]) -> ca.SX:
    edges = [edge.value + REGION_TOLERANCE * (1 if edge.strict else -1) for edge in region]
    return ca.mmax(column(edges)) if edges else ca.SX(-ca.inf)


def _crossed(automaton: Automaton, mode: int, x: ca.SX, fraction: ca.SX) -> ca.SX:
    """Return 1 for each guard of `mode` that is crossed within `fraction` of a period, else 0.

    Noise can put a state past a guard. It then counts as crossing only if it is on its way further
    in: on its way out, the transition has already happened.
    """
    end = automaton.step(mode, fraction)
    crossed = []
    for jump in automaton.jumps_from(mode):
        ends_past = _excess(row.at(x, end) for row in jump.guard) <= 0
        deepens = ca.logic_and(ends_past, largest(r.at(x, end) for r in jump.guard) < -jump.depth)
        begins_before = jump.depth < 0
        crossed.append(ca.if_else(begins_before, ends_past, deepens))
    return column(crossed)
