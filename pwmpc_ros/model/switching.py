"""Decides which mode a state is in."""

from collections.abc import Iterable

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction
from pwmpc_ros.model.expressions import Inequality, column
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
    """The regions of a system, as functions of `(x, u, further quantities)`.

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
        self._excess = excess

    def names_any(self, symbols: ca.SX) -> bool:
        """Return whether a region depends on one of these `symbols`."""
        return bool(ca.depends_on(self._excess, symbols))


def first_holding(excess: Array) -> int:
    """Return the first region that holds a point with this `excess`; in a gap, the nearest."""
    for mode, value in enumerate(excess.tolist()):
        if value <= 0:
            return mode
    return int(np.argmin(np.where(np.isnan(excess), np.inf, excess)))


def _excess(region: Iterable[Inequality]) -> ca.SX:
    edges = [edge.value + REGION_TOLERANCE * (1 if edge.strict else -1) for edge in region]
    return ca.mmax(column(edges)) if edges else ca.SX(-ca.inf)
