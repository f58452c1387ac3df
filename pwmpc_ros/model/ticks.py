"""The ways in which a tick can pass: wholly in one mode, or across a transition.

Each way is a smooth map from the state and input to the next state, with the inequalities under
which it is the right one. That is all that a solver needs, so to a plan a transition is one more
mode: the mode of the tick in which its guard is the first to be crossed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import casadi as ca

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.expressions import (
    Inequality,
    column,
    constraints_of,
    inequalities,
    largest,
    outside,
)
from pwmpc_ros.model.flow import Flow
from pwmpc_ros.model.jumps import Jump, fires, read_jumps
from pwmpc_ros.model.system import Expression, Mode, System
from pwmpc_ros.model.variables import Variables

MOST_CROSSINGS = 6
"""For how many guards a plan's tick finds the instant, after that of its first event.

Each is written out in the compiled solver, once for every further event that the tick can hold.
"""

_GAP = 1e-4
"""How far short of a gate a step must end. With no gap, a plan could slip through at a knot."""

_Armed = dict[Jump, ca.SX]
"""For each gate of a mode, whether it has yet to be crossed."""


@dataclass(frozen=True, eq=False)
class Tick:
    """One way for a tick to pass.

    Attributes:
        step: The next state.
        region: Holds where the tick begins in this way's mode.
        guards: Holds where the tick then crosses the guard that it should, or none.
        constraints: What a plan must keep besides.
    """

    step: ca.SX
    region: list[Inequality]
    guards: list[Inequality]
    constraints: list[Inequality]

    @property
    def rows(self) -> list[Inequality]:
        """All of its inequalities."""
        return [*self.region, *self.guards, *self.constraints]


class _Crossing(NamedTuple):
    """The state at a guard and after its reset, and the share of a period that is then left."""

    before: ca.SX
    after: ca.SX
    remainder: ca.SX


class _Rest(NamedTuple):
    """Where the rest of a tick ends, and what must hold for it to have no other event."""

    end: ca.SX
    rows: list[Inequality]


class Automaton:
    """A system's modes and transitions as expressions.

    Attributes:
        flows, regions: One for each of the system's modes.
        shared: The constraints of every mode: the system's own, and those that are `added`.
        jumps: The transitions, by the index that each has as a mode: after the system's own.
        ticks: One for each mode, and then one for each transition.
    """

    def __init__(
        self, system: System, variables: Variables, period: float, added: Sequence[Inequality]
    ) -> None:
        modes = system.modes
        self._x = variables.x
        self._u = variables.u
        self.flows = [Flow(system, mode, variables, period) for mode in modes]
        self.regions = _regions(modes)
        self.shared = [*constraints_of(system, "the shared constraints"), *added]
        self._constraints = [
            constraints_of(mode, f"the constraints of '{mode.name}'") for mode in modes
        ]
        jumps = read_jumps(system, variables, self.flows)
        self.jumps = dict(enumerate(jumps, start=len(modes)))
        self.ticks = [self._flowing(mode) for mode in range(len(modes))]
        self.ticks += [self._jumping(jump) for jump in jumps]

    def jumps_from(self, mode: int) -> list[Jump]:
        """Return the transitions that leave `mode`, in order."""
        return [jump for jump in self.jumps.values() if jump.source == mode and not jump.is_twin]

    def room_after(self, jump: Jump) -> int:
        """Return how many further events a plan's tick can hold after `jump`.

        One that repeats it, or leads straight back, marks a phase that deserves ticks of its own.
        """
        leaving = self.jumps_from(jump.target)
        changes_mode = jump.source != jump.target
        others = [
            j for j in leaving if j is not jump and not (changes_mode and j.target == jump.source)
        ]
        return min(len(others), MOST_CROSSINGS // max(len(leaving), 1))

    def ends(self, jump: Jump) -> set[int]:
        """Return the modes in which a tick that begins with `jump` may end."""
        modes = {jump.target}
        for _ in range(self.room_after(jump)):
            modes |= {other.target for mode in modes for other in self.jumps_from(mode)}
        return modes

    def step(self, mode: int, fraction: Expression) -> ca.SX:
        """Return the state after `fraction` of a period, in a mode or across a transition."""
        if mode not in self.jumps:
            return self.flows[mode].advance(self._x, fraction)
        jump = self.jumps[mode]
        return self._after(jump, self._across(jump, fraction)).end

    def misfit(self, jump: Jump, fraction: Expression) -> ca.SX:
        """Return what is above 0 unless `step` across `jump` has all the events of that time."""
        crossing = self._across(jump, fraction)
        rows = [self._not_yet(jump), *self._reached(jump, fraction), *self._first(jump, crossing)]
        return largest(rows + self._after(jump, crossing).rows)

    def _flowing(self, mode: int) -> Tick:
        x = self._x
        end = self.step(mode, 1)
        guards = []
        for jump in self.jumps_from(mode):
            row = _short_of(jump, "in the step").at(x, end)
            if not jump.is_wall:
                row = replace(row, value=ca.fmin(row.value, -jump.depth))
            guards.append(row)
        constraints = [*self._constraints[mode], *self.shared]
        constraints += self._clearances(mode, x, end, 1, self._armed_gates(mode, x))
        return Tick(end, self.regions[mode], guards, constraints)

    def _jumping(self, jump: Jump) -> Tick:
        crossing = self._across(jump, 1)
        rest = self._after(jump, crossing)
        constraints = [*self._constraints[jump.source], *self.shared, *self._first(jump, crossing)]
        # The step before keeps the state short of a wall, unless a new input moves that.
        if not jump.is_wall or ca.depends_on(jump.depth, self._u):
            constraints.append(self._not_yet(jump))
        constraints += rest.rows
        if jump.target != jump.source:
            constraints += [r.at(self._x, crossing.after) for r in self._constraints[jump.target]]
        return Tick(rest.end, self.regions[jump.source], self._reached(jump, 1), constraints)

    def _across(self, jump: Jump, fraction: Expression) -> _Crossing:
        flow = self.flows[jump.source]
        share = flow.crossing(jump.depth, fraction)
        before = flow.advance(self._x, share * fraction)
        return _Crossing(before, ca.substitute(jump.reset, self._x, before), (1 - share) * fraction)

    def _not_yet(self, jump: Jump) -> Inequality:
        label = f"beginning the step before the guard of '{jump.name}'"
        return Inequality(jump.depth, False, label, ahead=True)

    def _reached(self, jump: Jump, fraction: Expression) -> list[Inequality]:
        unhindered = self.step(jump.source, fraction)
        return [row.at(self._x, unhindered) for row in jump.guard]

    def _first(self, jump: Jump, crossing: _Crossing) -> list[Inequality]:
        """Return the rows under which no other guard is crossed before that of `jump`."""
        armed = self._armed_gates(jump.source, self._x)
        rows = []
        for other in self.jumps_from(jump.source):
            if other is not jump:
                row = other.missed(f"before '{jump.name}'").at(self._x, crossing.before)
                rows.append(_if_armed(replace(row, strict=False), armed.get(other)))
        return rows

    def _after(self, jump: Jump, crossing: _Crossing) -> _Rest:
        """Return the rest of a tick in which `jump` has fired."""
        fired = {other: other is jump for other in self.jumps_from(jump.source)}
        at_first = self._armed_gates(jump.source, self._x)
        armed = self._armed_after(jump.target, crossing.after, at_first, fired)
        events = self.room_after(jump)
        when = f"in the same step as '{jump.name}'"
        return self._onward(jump.target, crossing.after, crossing.remainder, armed, events, when)

    def _onward(
        self, mode: int, start: ca.SX, fraction: ca.SX, armed: _Armed, events: int, when: str
    ) -> _Rest:
        """Flow on from `start`, through as many `events` as come, up to that number."""
        x = self._x
        jumps = self.jumps_from(mode)
        end = self.flows[mode].advance(start, fraction)
        rows = [_if_armed(_short_of(jump, when).at(x, end), armed.get(jump)) for jump in jumps]
        rows += self._clearances(mode, start, end, fraction, armed)
        if not (events and jumps):
            return _Rest(end, rows)

        position, crossing = self._next_event(mode, start, end, fraction, armed)
        fired = {jump: position == index for index, jump in enumerate(jumps)}
        misfit = largest(rows)
        for target in sorted({jump.target for jump in jumps}):
            left = self._armed_after(target, crossing.after, armed, fired)
            rest = self._onward(target, crossing.after, crossing.remainder, left, events - 1, when)
            leads_there = sum(fired[jump] for jump in jumps if jump.target == target)
            end = ca.if_else(leads_there, rest.end, end)
            misfit = ca.if_else(leads_there, largest(rest.rows) if rest.rows else -1, misfit)
        return _Rest(end, [Inequality(misfit, False, f"crossing no further guard {when}", True)])

    def _next_event(
        self, mode: int, start: ca.SX, end: ca.SX, fraction: ca.SX, armed: _Armed
    ) -> tuple[ca.SX, _Crossing]:
        """Return which of `mode`'s transitions fires first from `start` on, or -1; and how."""
        x = self._x
        flow = self.flows[mode]
        jumps = self.jumps_from(mode)
        length = ca.SX.sym("length")  # `fraction` depends on the state, so it goes in with `start`.
        position = ca.SX(-1)
        share = ca.SX(1)
        for index, jump in enumerate(jumps):
            was, depth = (ca.substitute(jump.planned_depth, x, state) for state in (start, end))
            own = flow.crossing(jump.depth, length)
            own = ca.fmax(ca.substitute(own, column([x, length]), column([start, fraction])), 0)
            is_sooner = ca.logic_or(position < 0, own < share)
            is_first = is_sooner * fires(armed.get(jump, was < 0), jump.is_wall, was, depth)
            position = ca.if_else(is_first, index, position)
            share = ca.if_else(is_first, own, share)
        before = flow.advance(start, share * fraction)
        after = before
        for index, jump in enumerate(jumps):
            after = ca.if_else(position == index, ca.substitute(jump.reset, x, before), after)
        return position, _Crossing(before, after, (1 - share) * fraction)

    def _armed_gates(self, mode: int, state: ca.SX) -> _Armed:
        gates = [jump for jump in self.jumps_from(mode) if not jump.is_wall]
        return {gate: ca.substitute(gate.planned_depth, self._x, state) < 0 for gate in gates}

    def _armed_after(
        self, mode: int, state: ca.SX, before: _Armed, fired: dict[Jump, Any]
    ) -> _Armed:
        """Return `_armed_gates` after an event. One of the same instant has yet to fire."""
        return {
            gate: ca.logic_or(is_armed, before.get(gate, 0)) * (1 - fired.get(gate, 0))
            for gate, is_armed in self._armed_gates(mode, state).items()
        }

    def _clearances(
        self, mode: int, start: ca.SX, end: ca.SX, fraction: Expression, armed: _Armed
    ) -> list[Inequality]:
        """Return the rows that keep the flow from `start` to `end` off `mode`'s guards between.

        Otherwise an optimiser dips through a guard and back within a tick, where a real plant has
        an impact. Along the flow, a guard is close to the cubic with its values and slopes at both
        ends. That cubic stays below its Bezier control points, of which the inner two lie a third
        of the way along the ends' tangents.
        """
        flow = self.flows[mode]
        rows = []
        for jump in self.jumps_from(mode):
            label = f"staying clear of the guard of '{jump.name}' within the step"
            for state, reach in ((start, fraction / 3), (end, -fraction / 3)):
                # `reach` may itself depend on the state, so it goes in after `state` has.
                symbol = ca.SX.sym("reach")
                depth = -ca.mmax(column(flow.tangent(row.value, symbol) for row in jump.guard))
                value = ca.substitute(depth, column([self._x, symbol]), column([state, reach]))
                rows.append(_if_armed(Inequality(value, False, label, True), armed.get(jump)))
        return rows


def _short_of(jump: Jump, when: str) -> Inequality:
    """Return the inequality that holds where a step may end without firing `jump`."""
    row = jump.missed(when)
    return row if jump.is_wall else replace(row, value=row.value + _GAP, strict=False)


def _if_armed(row: Inequality, armed: ca.SX | None) -> Inequality:
    """Return a `row` about a wall as it is. One about a gate holds too if that is not `armed`."""
    return row if armed is None else replace(row, value=ca.if_else(armed, row.value, -1))


def _regions(modes: Sequence[Mode]) -> list[list[Inequality]]:
    """Return each mode's region. One that gives none has all that the modes before it leave.

    Chosen modes leave everything to each other: the controller decides between them.
    """
    given = [inequalities(mode.region, f"the region of '{mode.name}'") for mode in modes]
    regions = []
    for index, mode in enumerate(modes):
        rivals = [
            (rival, region)
            for rival, region in zip(modes[:index], given, strict=False)
            if not (rival.chosen and mode.chosen)
        ]
        for rival, region in rivals:
            if not region and rival.transitions:
                raise PwmpcError(
                    f"mode '{rival.name}' has no region, and its transitions do not give it one: "
                    "the state must tell the mode at each tick. If only the past does, as in "
                    "hysteresis, add a state that the resets set, and name it in the regions"
                )
            if not region:
                raise PwmpcError(
                    f"mode '{rival.name}' has no region, so the modes after it are never reached: "
                    "give it one, list it last, or leave the choice to the controller with `chosen`"
                )
        left_over = [
            outside(region, f"the region of '{mode.name}' (outside '{rival.name}')")
            for rival, region in rivals
        ]
        regions.append(given[index] or left_over)
    return regions
