"""A stored trajectory, made ready to plan along, and the outline of a plan that ends on it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.sequence import Rules
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers.problem import Solver


def input_reach(model: Model) -> Array:
    """Return half of each input's range; 1 if it has no bounds."""
    reach = (model.upper - model.lower)[model.nx :] / 2
    return np.where(np.isfinite(reach) & (reach > 0), reach, 1.0)


class Route:
    """One feasible trajectory of a task: `x0`, `i0` and `q0` in the paper.

    A route that is too short to tell its own pace and cost takes those of the route `like`.

    Attributes:
        steps: `T`.
        table: The trajectory as a solver's guess.
    """

    def __init__(
        self, task: Task, stored: Trajectory, solver: Solver, like: "Route | None" = None
    ) -> None:
        self._like = like
        self.task = task
        self.stored = stored
        self.steps = stored.steps
        self.stages = solver.stages
        self.table = solver.guess(stored.states, stored.inputs)
        self.table[-1, self.stages.input_columns] = task.model.idle

    @cached_property
    def cost_to_go(self) -> list[float]:
        """The task's cost from each stored state to the end."""
        return list(self.task.cost_to_go(self.stored).tolist())

    @cached_property
    def pace(self) -> Array:
        """How much each state changes in a step, as a root mean square. It is never 0."""
        if self._like:
            return self._like.pace
        changes = np.diff(self.stored.states, axis=0)
        pace = np.sqrt((changes**2).sum(axis=0) / max(self.steps, 1))
        return np.where(pace > 0, pace, pace.max() or 1.0)

    @cached_property
    def step_cost(self) -> float:
        """The cost of an average step or, if that is more, of one under full inputs. Never 0."""
        if self._like:
            return self._like.step_cost
        task = self.task
        model = task.model
        end = self.stored.states[-1]
        full_input = model.cost(end, model.idle + input_reach(model), np.nan_to_num(task.goal))
        average = abs(self.cost_to_go[0]) / max(self.steps, 1)
        return float(np.nanmax([average, task.cost_weight * full_input])) or 1.0

    @cached_property
    def near_weights(self) -> Array:
        """The cost of each state's squared distance from a target that a plan may end near."""
        return TUNING.near_weight * self.step_cost / self.pace**2

    @cached_property
    def edit_rules(self) -> Rules:
        """The rules that an edited mode sequence keeps.

        Where steered inputs make the switches, the model allows any at any step, and no plant
        does. So an edit keeps to the stored transitions, and to a share of the stored durations.
        """
        rules = self.task.rules
        if self._like:
            return self._like.edit_rules
        if not self.stages.steered_inputs:
            return rules
        return rules.narrowed(self.stored.modes.tolist(), TUNING.shortest_phase)

    def outline(self, position: int, horizon: int) -> "Outline":
        """Return the plan that follows the stored steps from `position`, for `horizon` at most."""
        position = min(position, self.steps)
        target_index = min(position + horizon, self.steps)
        knots = slice(position, target_index + 1)
        way = target_index - position
        return Outline(self, target_index, way, self.stored.modes[knots], self.table[knots])

    def nearest(self, state: Array, mode: int) -> int:
        """Return the stored step nearest to `state`, in the same mode if any is."""
        alike = np.array(self.task.model.source_mode)[self.stored.modes] == mode
        return self._nearest_of(state, alike)

    def nearest_switch(self, state: Array, mode: int) -> int:
        """Return the stored step nearest to `state` at which a phase of `mode` begins."""
        modes = self.stored.modes
        return self._nearest_of(state, (modes == mode) & (np.diff(modes, prepend=-1) != 0))

    def _nearest_of(self, state: Array, eligible: Any) -> int:
        distances = (((self.stored.states - state) / self.pace) ** 2).sum(axis=1)
        if eligible.any():
            distances[~eligible] = np.inf
        return int(np.argmin(distances))


class Outline(NamedTuple):
    """All that fixes one candidate's problem, and the guess to solve it from.

    Attributes:
        route, target_index: The stored state that the plan aims at. The index is `tF`.
        way: `n`, the steps to the target. Any knots after those rest at the route's end.
        modes: `I`, and then the mode of the last knot.
        table: The guess, with a row for each knot.
    """

    route: Route
    target_index: int
    way: int
    modes: IntArray
    table: Array

    @property
    def ends_the_route(self) -> bool:
        """Whether the target is the route's last state."""
        return self.target_index == self.route.steps

    @property
    def rest(self) -> int:
        """The number of steps after the target."""
        return len(self.modes) - 1 - self.way

    @property
    def ends_near_its_target(self) -> bool:
        """Whether each state of the last knot is within `near_radius` of the target's."""
        route = self.route
        end = self.table[-1, route.stages.state_columns]
        miss = abs(end - route.stored.states[self.target_index]) / route.pace
        return bool(max(miss.tolist()) <= TUNING.near_radius)

    def shifted(self, horizon: int) -> "Outline":
        """Drop the first step. If that leaves less than `horizon`, aim further along the route."""
        route, target_index, way, modes, table = self
        if len(modes) == 1:
            return self
        later = Outline(route, target_index, max(way - 1, 0), modes[1:], table[1:])
        return later.extended(horizon - later.way)

    def extended(self, steps: int) -> "Outline":
        """Aim `steps` further along the route, or at its end, by way of the stored steps."""
        route, first, way, modes, table = self
        last = min(first + steps, route.steps)
        if last <= first:
            return self
        stages = route.stages
        longer = np.concatenate((table, route.table[first + 1 : last + 1]))
        longer[way, stages.input_columns] = route.table[first, stages.input_columns]
        longer[way + 1 :, stages.costate_columns] = table[way, stages.costate_columns]
        longer[-1, stages.multiplier_columns] = table[way, stages.multiplier_columns]
        modes = np.concatenate((modes[:-1], route.stored.modes[first : last + 1]))
        return Outline(route, last, way + last - first, modes, longer)

    def resting(self, steps: int) -> "Outline":
        """Return this outline with exactly `steps` of rest after its target."""
        if steps == self.rest:
            return self
        knots = np.minimum(np.arange(self.way + steps + 1), len(self.modes) - 1)
        return self._replace(modes=self.modes[knots], table=self.table[knots])

    def retimed(self, steps: IntArray | list[int]) -> "Outline":
        """Return the outline whose way takes these of the old steps, which may repeat."""
        knots = np.concatenate((steps, np.arange(self.way, len(self.modes)))).astype(int)
        return self._replace(way=len(steps), modes=self.modes[knots], table=self.table[knots])

    def relabelled(self, knots: int | slice, mode: int) -> "Outline":
        """Return this outline with another mode at some knots."""
        modes = self.modes.copy()
        modes[knots] = mode
        return self._replace(modes=modes)
