"""The one account of events: which transitions fire along a motion, and in what order.

The model's own plant and the filter follow the model's integrator through it, and the continuous
plant follows its own.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction
from pwmpc_ros.model.expressions import column
from pwmpc_ros.model.jumps import fires
from pwmpc_ros.model.ticks import Automaton
from pwmpc_ros.solvers.problem import ALLOWED_VIOLATION

ACCURACY = 1e-10
"""That of an event's time, as a share of the time between two checks; and of an integrator."""

CHECKS = 4
"""How often in a period, at least, guards are checked."""

MOST_EVENTS = 20
"""After this many events in a period, a system is taken to chatter."""

CHATTER_STEPS = 200
"""A system that chatters takes this many fixed steps a period, and has its events between them."""


class Passage(NamedTuple):
    """The state and the mode at the end of a motion, and the transitions on the way."""

    state: Array
    mode: int
    fired: list[int]


class Events:
    """A system's guards and resets, as functions of `(x, u, further quantities)`.

    Attributes:
        leaving: For each of the system's modes, the transitions that leave it.
        is_wall, depths, planned_depths: For each mode, those of its transitions, as in `Jump`.
        resets, targets: By transition.
        guard_quantities: The indices of the further quantities that a guard names.
    """

    def __init__(self, automaton: Automaton, x: ca.SX, u: ca.SX, theta: ca.SX) -> None:
        jumps = automaton.jumps
        modes = range(len(automaton.flows))
        point = [x, u, theta]
        fraction = ca.SX.sym("fraction")
        by_mode = [automaton.jumps_from(mode) for mode in modes]
        planned = [column(jump.planned_depth for jump in each) for each in by_mode]
        self.leaving = [[i for i, jump in jumps.items() if jump in each] for each in by_mode]
        self.is_wall = [np.array([jump.is_wall for jump in each], bool) for each in by_mode]
        self.depths = [ArrayFunction(point, column(j.depth for j in each)) for each in by_mode]
        self.planned_depths = [ArrayFunction(point, each) for each in planned]
        self.resets = {index: ArrayFunction(point, jump.reset) for index, jump in jumps.items()}
        self.targets = {index: jump.target for index, jump in jumps.items()}
        named = ca.which_depends(column(planned), theta, 1, False)
        self.guard_quantities = {index for index, is_named in enumerate(named) if is_named}
        self._fixed_gates = [
            [i for i, jump in enumerate(each) if not (jump.is_wall or ca.depends_on(jump.depth, u))]
            for each in by_mode
        ]
        self._flows = {
            mode: ArrayFunction([*point, fraction], automaton.step(mode, fraction))
            for mode in {end for jump in jumps.values() for end in (jump.source, jump.target)}
        }
        self._checks = {
            mode: ArrayFunction([*point, fraction], _checks(automaton, mode, x, fraction))
            for mode in modes
            if by_mode[mode]
        }
        self._misfits = {
            index: ArrayFunction([*point, fraction], automaton.misfit(jump, fraction))
            for index, jump in jumps.items()
        }

    def first(self, x: Array, u: Array, mode: int, values: Array, fraction: float) -> int | None:
        """Return the first transition that leaves `mode` within `fraction` of a period, if any."""
        firing = np.flatnonzero(self._checks[mode](x, u, values, fraction))
        if len(firing) <= 1:
            return self.leaving[mode][firing[0]] if len(firing) else None
        return next(iter(self.follow(x, u, mode, values, fraction, most=1).fired), None)

    def passed(self, x: Array, u: Array, mode: int, values: Array) -> list[int]:
        """Return the gates of `mode` that `x` is past, whatever the input, and so cannot cross."""
        gates = self._fixed_gates[mode]
        if not gates:
            return []
        depths = self.planned_depths[mode](x, u, values)
        return [self.leaving[mode][position] for position in gates if depths[position] >= 0]

    def fits(self, x: Array, u: Array, transition: int, values: Array, fraction: float) -> bool:
        """Return whether the tick of `transition` holds all the events of this step."""
        return bool(self._misfits[transition](x, u, values, fraction)[0] <= 3 * ALLOWED_VIOLATION)

    def follow(
        self, x: Array, u: Array, mode: int, values: Array, fraction: float, most: float = math.inf
    ) -> Passage:
        """Go from event to event for `fraction` of a period, or until `most` of them have fired."""
        watch = Watch(self, self.planned_depths, mode, x, u, values)
        fired: list[int] = []
        while fraction > 0 and len(fired) < most:
            start = watch.state
            flow = self._flows[watch.mode]

            def path(time: float, start: Array = start, flow: ArrayFunction = flow) -> Array:
                return flow(start, u, values, time)

            if len(fired) < MOST_EVENTS:
                time = watch.along(path, fraction)
            else:
                time = min(fraction, 1 / CHATTER_STEPS)
            fraction -= time
            fired += watch.arrive(path(time))
        return Passage(watch.state, watch.mode, fired)


class Watch:
    """Keeps the state and the mode of a motion under constant inputs, and fires its transitions.

    `depths` are those of `events`, exact or as planned.
    """

    def __init__(
        self,
        events: Events,
        depths: list[ArrayFunction],
        mode: int,
        state: Array,
        inputs: Array,
        values: Array,
    ) -> None:
        self._events = events
        self._depths = depths
        self._values = values
        self.inputs = inputs
        self.mode = mode
        self._move_to(state)

    def due(self, state: Array) -> list[int]:
        """Return the transitions that have fired by the time of `state`, as they are listed."""
        events = self._events
        firing = fires(
            self._were < 0, events.is_wall[self.mode], self._were, self._depths_at(state)
        )
        return [events.leaving[self.mode][position] for position in np.flatnonzero(firing)]

    def along(self, path: Callable[[float], Array], end: float) -> float:
        """Go along `path` as far as its first event. Return when that is, or else `end`."""
        before = 0.0
        for after in np.linspace(0, end, CHECKS + 1)[1:].tolist():
            state = path(after)
            if self.due(state):
                return first_time(lambda time: self.due(path(time)), before, after)
            self._move_to(state)
            before = after
        return end

    def arrive(self, state: Array) -> list[int]:
        """Move to `state`, and through each reset that is due there. Return what fired.

        Of several that change the mode, only the first does so.
        """
        events = self._events
        source = self.mode
        fired = []
        for transition in self.due(state):
            target = events.targets[transition]
            if source in (self.mode, target):
                state = events.resets[transition](state, self.inputs, self._values)
                self.mode = self.mode if target == source else target
                fired.append(transition)
        self._move_to(state)
        return fired

    def _move_to(self, state: Array) -> None:
        self.state = state
        self._were = self._depths_at(state)

    def _depths_at(self, state: Array) -> Array:
        return self._depths[self.mode](state, self.inputs, self._values)


def first_time(happened: Callable[[float], object], before: float, after: float) -> float:
    """Return the time just after an event that lies between these two."""
    for _ in range(math.ceil(-math.log2(ACCURACY))):
        middle = (before + after) / 2
        if happened(middle):
            after = middle
        else:
            before = middle
    return after


def _checks(automaton: Automaton, mode: int, x: ca.SX, fraction: ca.SX) -> ca.SX:
    """Return 1 for each guard of `mode` that the unhindered flow would fire, and else 0."""
    path = [automaton.step(mode, fraction * check / CHECKS) for check in range(1, CHECKS + 1)]
    firing = []
    for jump in automaton.jumps_from(mode):
        depths = [ca.substitute(jump.planned_depth, x, state) for state in (x, *path)]
        each = [fires(was < 0, jump.is_wall, was, depth) for was, depth in pairwise(depths)]
        firing.append(ca.mmax(column(each)))
    return column(firing)
