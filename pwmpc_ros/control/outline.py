"""A candidate before it is solved: its target, its modes and its guess."""

from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.control.route import Route
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.search.mode_sequence import ModeSequence, sequence_of


class Outline(NamedTuple):
    """All that fixes one candidate's problem, and the guess to solve it from.

    Attributes:
        route, target_index: The state that the plan aims at. The index is `tF`.
        way: `n`, the steps to the target. Any knots after those hold the route's end.
        modes: `I`, and then the mode of the last knot.
        table: The guess, with a row for each knot.
    """

    route: Route
    target_index: int
    way: int
    modes: IntArray
    table: Array

    @classmethod
    def along(cls, route: Route, position: int, steps: int) -> "Outline":
        """Return the plan that follows `route` from its step `position`, for `steps` at most."""
        position = int(min(position, route.end))
        target_index = int(min(position + steps, route.end))
        way = target_index - position
        return cls(route, target_index, way, *route.knots(position, target_index))

    @property
    def position(self) -> int:
        """The step of the route that the first knot stands for. It may come before the first."""
        return self.target_index - self.way

    @property
    def ends_the_route(self) -> bool:
        """Whether the target is the route's last state."""
        return self.target_index == self.route.end

    @property
    def held_steps(self) -> int:
        """The number of steps after the target."""
        return len(self.modes) - 1 - self.way

    @property
    def states(self) -> Array:
        """A view of the guess's states."""
        return self.table[:, self.route.solver.stages.state_columns]

    @property
    def sequence(self) -> ModeSequence:
        """The phases of the way."""
        return sequence_of(self.modes[: self.way + 1])

    def whole(self) -> Trajectory:
        """Return the way, and then what is left of the route's lead or first round."""
        model = self.route.task.model
        knots = slice(self.way + 1)
        way = Trajectory.of_table(self.table[knots], model.nx, model.nu, self.modes[knots])
        once = self.route.once
        if self.target_index >= once.steps:
            return way
        return way.then(once.between(self.target_index, once.steps))

    def shifted(self, horizon: int) -> "Outline":
        """Drop the first step. If that leaves less than `horizon`, aim further along the route."""
        route, target_index, way, modes, table = self
        if len(modes) == 1:
            return self
        later = Outline(route, target_index, max(way - 1, 0), modes[1:], table[1:])
        return later.extended(horizon - later.way)

    def extended(self, steps: int) -> "Outline":
        """Aim `steps` further along the route, or at its end, by way of its own steps."""
        route, first, way, modes, table = self
        last = int(min(first + steps, route.end))
        if last <= first:
            return self
        stages = route.solver.stages
        more_modes, more = route.knots(first, last)
        longer = np.concatenate((table[: way + 1], more[1:]))
        longer[way, stages.input_columns] = more[0, stages.input_columns]
        end = table[way]
        longer[way + 1 :, stages.costate_columns] = end[stages.costate_columns]
        longer[-1, stages.multiplier_columns] = end[stages.multiplier_columns]
        modes = np.concatenate((modes[:way], more_modes))
        return Outline(route, last, way + last - first, modes, longer)

    def holding(self, steps: int) -> "Outline":
        """Return this outline with exactly `steps` steps after its target."""
        if steps == self.held_steps:
            return self
        knots = np.minimum(np.arange(self.way + steps + 1), len(self.modes) - 1)
        return self._replace(modes=self.modes[knots], table=self.table[knots])

    def retimed(self, sequence: ModeSequence) -> "Outline":
        """Return the outline whose way is `sequence`, an edit of this one's."""
        old = [s.first + k * (s.end - s.first) // s.steps for s in sequence for k in range(s.steps)]
        way = len(old)
        knots = np.array([*old, *range(self.way, len(self.modes))])
        modes = self.modes[knots]
        modes[:way] = [segment.mode for segment in sequence for _ in range(segment.steps)]
        return self._replace(way=way, modes=modes, table=self.table[knots])

    def relabelled(self, knots: int | slice, mode: int) -> "Outline":
        """Return this outline with another mode at some knots."""
        modes = self.modes.copy()
        modes[knots] = mode
        return self._replace(modes=modes)

    def after(self, modes: IntArray, state: Array) -> "Outline":
        """Return this outline after a straight line from `state` over `modes`."""
        stages = self.route.solver.stages
        line = np.zeros((len(modes), stages.width))
        line[:, stages.state_columns] = np.linspace(state, self.states[0], len(modes), False)
        return self._replace(
            way=len(modes) + self.way,
            modes=np.concatenate((modes, self.modes)),
            table=np.concatenate((line, self.table)),
        )

    def bent_to(self, state: Array) -> "Outline":
        """Return this outline with a guess that begins at `state`, and ends where it did."""
        bent = self._replace(table=self.table.copy())
        fading = np.linspace(1, 0, self.way, endpoint=False)
        bent.states[: self.way] += np.outer(fading, state - self.states[0])
        return bent
