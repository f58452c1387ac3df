"""A sequence of states, with the inputs between them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.model.pose import Pose, moved

MAX_STEPS = 100_000
"""The longest trajectory that is planned, read or stored."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`T` steps, one period apart.

    Attributes:
        states: Shape `(T + 1, states)`.
        inputs: Shape `(T, inputs)`. Row `t` leads from state `t` to state `t + 1`.
        modes: Shape `(T + 1,)`, int32: the index of each state's mode.
        fitted: By name, the values that it is feasible for, if it was learned on a fitted model.
        signals: Shape `(T + 1, signals)`: their values, if it is a rollout that had any.
    """

    states: Array
    inputs: Array
    modes: IntArray
    fitted: Mapping[str, float] | None = None
    signals: Array | None = None

    @classmethod
    def of_table(cls, table: Array, nx: int, nu: int, modes: IntArray) -> "Trajectory":
        """Return a copy of the plan in a solver's table, for `nx` states and `nu` inputs."""
        return cls(table[:, :nx].copy(), table[:-1, nx : nx + nu].copy(), modes)

    @property
    def steps(self) -> int:
        """The number of steps, `T`."""
        return len(self.inputs)

    def between(self, first: int, last: int) -> "Trajectory":
        """Return the part from state `first` to state `last`."""
        states = slice(first, last + 1)
        signals = None if self.signals is None else self.signals[states]
        inputs = self.inputs[first:last]
        return Trajectory(self.states[states], inputs, self.modes[states], self.fitted, signals)

    def shifted(
        self, shift: Array, pose: Pose | None = None, origin: Array | None = None
    ) -> "Trajectory":
        """Return this trajectory with `shift` added to each state.

        With a `pose` it turns as a whole, about `origin` or else its first state.
        """
        origin = self.states[0] if origin is None else origin
        return Trajectory(moved(pose, self.states, origin, shift), self.inputs, self.modes)

    def then(self, later: "Trajectory") -> "Trajectory":
        """Return this trajectory and then `later`, which begins where this one ends."""
        return Trajectory(
            np.concatenate([self.states[:-1], later.states]),
            np.concatenate([self.inputs, later.inputs]),
            np.concatenate([self.modes[:-1], later.modes]),
        )
