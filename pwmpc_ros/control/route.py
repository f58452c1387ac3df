"""A trajectory that is known to be feasible, on which a plan may end."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.control.hold import Hold
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.model.pose import moved
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.gaits import Cycle
from pwmpc_ros.planning.measures import Measures
from pwmpc_ros.solvers.problem import Solver


class Tail(Enum):
    """What follows a route's lead."""

    STAND = auto()
    """Its last state is held."""
    CYCLE = auto()
    """A gait or a lap goes on for ever."""
    FINISH = auto()
    """Its last state cannot be held, as on a finish line."""


@dataclass(frozen=True, eq=False)
class Route:
    """A lead and a tail: `x0`, `i0` and `q0` in the paper. Its steps count on through a cycle.

    Attributes:
        task: Its goal is where the lead ends.
        cycle: What repeats from there, if anything does.
        steady: Whether plans along it only keep a steady motion or rest, at the cost of
            `Measures.steady_weights`. Otherwise they have the task's cost.
        anywhere: Whether any other place along the symmetry would do as well.
    """

    task: Task
    lead: Trajectory
    solver: Solver
    measures: Measures
    cycle: Cycle | None = None
    steady: bool = False
    anywhere: bool = False

    @cached_property
    def tail(self) -> Tail:
        """What follows the lead."""
        if self.cycle:
            return Tail.CYCLE
        return Tail.STAND if self.steady or self.hold.is_possible else Tail.FINISH

    @cached_property
    def end(self) -> float:
        """`T`: the last step, which is infinite with a cycle."""
        return math.inf if self.cycle else self.lead.steps

    @cached_property
    def hold(self) -> Hold:
        """How to stay at the end of the lead."""
        return Hold(self.task, self.lead, self.solver, self.measures)

    @cached_property
    def near_weights(self) -> Array:
        """The weight on each state's miss, for a plan that need only end near its target."""
        return TUNING.near_weight * self.measures.step_cost / self.measures.leeway**2

    @cached_property
    def once(self) -> Trajectory:
        """The lead, and one round of any cycle."""
        return self.lead.then(self.cycle.loop) if self.cycle else self.lead

    @cached_property
    def phase_starts(self) -> IntArray:
        """The steps of `once` at which a phase begins."""
        return np.flatnonzero(np.diff(self.once.modes, prepend=-1)).astype(np.int32)

    @cached_property
    def table(self) -> Array:
        """`once`, as a solver's guess."""
        table = self.solver.guess(self.once.states, self.once.inputs)
        table[-1, self.solver.stages.input_columns] = self.task.model.idle
        return table

    @cached_property
    def mean(self) -> Array:
        """The `[x, u]` that the tail keeps on average."""
        if not self.cycle:
            return self.hold.reference
        loop = self.cycle.loop
        return np.concatenate([loop.states[:-1].mean(axis=0), loop.inputs.mean(axis=0)])

    def prepare(self) -> None:
        """Work out now what the first tick along it would otherwise wait for."""
        _ = self.tail, self.table, self.near_weights, self.cost_to_go(0)

    def knots(self, first: int, last: int) -> tuple[IntArray, Array]:
        """Return the modes and the table from step `first` to step `last`, with both."""
        if not self.cycle:
            return self.lead.modes[first : last + 1], self.table[first : last + 1]
        steps = np.arange(first, last + 1)
        rounds = np.maximum(steps - self.lead.steps, 0) // self.cycle.loop.steps
        steps -= rounds * self.cycle.loop.steps
        table = self.table[steps]
        columns = self.solver.stages.state_columns
        table[:, columns] = self.cycle.carried(table[:, columns], rounds)
        return self.once.modes[steps], table

    def state(self, step: int) -> Array:
        """Return the state at `step`."""
        rounds, step = self._folded(step)
        state: Array = self.once.states[step]
        return self.cycle.carried(state, rounds) if self.cycle else state

    def cost_to_go(self, step: int) -> float:
        """Return the cost from `step` to the end of `once`, which is negative beyond that."""
        if self.steady:
            return 0.0
        rounds, step = self._folded(step)
        return self._costs[step] - rounds * self._costs[self.lead.steps]

    def shifted(self, shift: Array, origin: Array) -> "Route":
        """Return this route, and its goal, after the motion that adds `shift` to `origin`."""
        task = self.task
        pose = task.model.pose
        start, goal = moved(pose, np.array([task.start, task.goal]), origin, shift)
        return replace(
            self,
            task=task.moved(start, goal, keep_set=False),
            lead=self.lead.shifted(shift, pose, origin),
            cycle=self.cycle and self.cycle.shifted(shift, origin),
        )

    def _folded(self, step: int) -> tuple[int, int]:
        """Return how many rounds of the cycle come before `step`, and its place in `once`."""
        if not self.cycle:
            return 0, step
        rounds = max(step - self.lead.steps, 0) // self.cycle.loop.steps
        return rounds, step - rounds * self.cycle.loop.steps

    @cached_property
    def _costs(self) -> list[float]:
        task = self.task.between(self.once) if self.cycle else self.task
        return list(task.cost_to_go(self.once).tolist())
