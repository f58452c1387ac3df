"""The ways in which a tick can pass: wholly in one mode, or across one transition.

Each way is a smooth map from the state and input to the next state, with the inequalities under
which it is the right one. That is all that a solver needs, so to a plan a transition is one more
mode: the mode of the tick in which its guard is crossed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.expressions import (
    Inequality,
    column,
    constraints_of,
    equations,
    inequalities,
    largest,
    outside,
)
from pwmpc_ros.model.flow import Flow
from pwmpc_ros.model.system import Expression, Mode, System, Transition
from pwmpc_ros.model.variables import Variables


@dataclass(frozen=True, eq=False)
class Jump:
    """A transition that has been read. It leads from the mode `source` to the mode `target`."""

    name: str
    source: int
    target: int
    guard: list[Inequality]
    reset: ca.SX

    @property
    def depth(self) -> ca.SX:
        """How far the state is past the guard: negative before it."""
        return -largest(self.guard)

    def missed(self, when: str) -> Inequality:
        """Return the inequality that holds before the guard."""
        return outside(self.guard, f"not crossing the guard of '{self.name}' {when}")


@dataclass(frozen=True, eq=False)
class Tick:
    """One way for a tick to pass.

    Attributes:
        step: The next state.
        region: Holds where the tick begins in this way's mode.
        guards: Holds where the tick then crosses the guard that it should, and no other.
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


class Passage(NamedTuple):
    """The state at a guard, after its reset, and at the `end` of the `remainder` of a period."""

    before: ca.SX
    after: ca.SX
    end: ca.SX
    remainder: ca.SX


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
        x = variables.x
        names = variables.state_names
        self._x = x
        self._state_names = names
        self._mode_names = [mode.name for mode in modes]
        self.flows = [Flow(system, mode, x, names, period) for mode in modes]
        self.regions = _regions(modes)
        self.shared = [*constraints_of(system, "the shared constraints"), *added]
        self._constraints = [
            constraints_of(mode, f"the constraints of '{mode.name}'") for mode in modes
        ]
        jumps = [
            self._read(transition, source)
            for source, mode in enumerate(modes)
            for transition in mode.transitions
        ]
        self.jumps = dict(enumerate(jumps, start=len(modes)))
        self.ticks = [self._flowing(mode) for mode in range(len(modes))]
        self.ticks += [self._jumping(jump) for jump in jumps]

    def jumps_from(self, mode: int) -> list[Jump]:
        """Return the transitions that leave `mode`, in order."""
        return [jump for jump in self.jumps.values() if jump.source == mode]

    def step(self, mode: int, fraction: Expression) -> ca.SX:
        """Return the state after `fraction` of a period, in a mode or across a transition."""
        if mode in self.jumps:
            return self._across(self.jumps[mode], fraction).end
        return self.flows[mode].advance(self._x, fraction)

    def _read(self, transition: Transition, source: int) -> Jump:
        name = transition.name
        to = self._mode_names[source] if transition.to is None else transition.to
        if to not in self._mode_names:
            raise unknown_name(f"mode in `to` of '{name}':", to, self._mode_names)
        target = self._mode_names.index(to)
        for mode in (source, target):
            if self.flows[mode].jumps:
                raise PwmpcError(
                    f"transition '{name}' happens within a tick, so mode "
                    f"'{self._mode_names[mode]}' must give `rate` alone, and no `next`"
                )
        guard = inequalities(transition.guard, f"the guard of '{name}'")
        if not guard:
            raise PwmpcError(f"the guard of '{name}' always holds: give a comparison of the state")
        if any(ca.is_equal(a.value, -b.value, 2) for a in guard for b in guard):
            raise PwmpcError(
                f"the guard of '{name}' must say from which side it is crossed: "
                "write <= or >= in place of =="
            )
        if not ca.depends_on(largest(guard), self._x):
            raise PwmpcError(
                f"the guard of '{name}' names no state, so it cannot be crossed within a tick: "
                "make it the region of a mode"
            )
        resets = equations(transition.reset, self._state_names, f"`reset` of '{name}'")
        reset = column(resets.get(n, self._x[index]) for index, n in enumerate(self._state_names))
        return Jump(name, source, target, guard, reset)

    def _flowing(self, mode: int) -> Tick:
        end = self.step(mode, 1)
        guards = [jump.missed("in the step").at(self._x, end) for jump in self.jumps_from(mode)]
        constraints = [*self._constraints[mode], *self.shared]
        constraints += self._clearances(mode, self._x, end, 1)
        return Tick(end, self.regions[mode], guards, constraints)

    def _jumping(self, jump: Jump) -> Tick:
        x = self._x
        unhindered = self.step(jump.source, 1)
        before, after, end, remainder = self._across(jump, 1)
        siblings = self.jumps_from(jump.source)
        position = siblings.index(jump)

        guards = [row.at(x, unhindered) for row in jump.guard]
        guards += [other.missed("in the step").at(x, unhindered) for other in siblings[:position]]
        constraints = [*self._constraints[jump.source], *self.shared]
        constraints += [
            other.missed(f"before '{jump.name}'").at(x, before)
            for other in siblings[position + 1 :]
        ]
        constraints += [
            other.missed(f"in the same step as '{jump.name}'").at(x, end)
            for other in self.jumps_from(jump.target)
        ]
        constraints += self._clearances(jump.target, after, end, remainder)
        if jump.target != jump.source:
            constraints += [row.at(x, after) for row in self._constraints[jump.target]]
        return Tick(end, self.regions[jump.source], guards, constraints)

    def _clearances(
        self, mode: int, start: ca.SX, end: ca.SX, fraction: Expression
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
                rows.append(Inequality(value, False, label, ahead=True))
        return rows

    def _across(self, jump: Jump, fraction: Expression) -> Passage:
        flow = self.flows[jump.source]
        share = flow.crossing(jump.depth, fraction)
        before = flow.advance(self._x, share * fraction)
        after = ca.substitute(jump.reset, self._x, before)
        remainder = (1 - share) * fraction
        return Passage(before, after, self.flows[jump.target].advance(after, remainder), remainder)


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
