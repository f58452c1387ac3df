"""The record of one episode: what a controller saw, and what it sent."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.model.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Log:
    """`n` measured states. Unlike a trajectory, it need not follow the model or be complete.

    Attributes:
        times: Shape `(n,)`: when each state was measured, in seconds. A lost state is a gap.
        states: Shape `(n, states)`.
        inputs: Shape `(n, inputs)`: the command that answered each state; NaN if none did.
        modes: Shape `(n,)`, int32: the mode that the plant reported.
        outcome: How the episode ended, in words, if that is known.
        readings: What else the plant recorded, such as joint angles: `(n,)` under each name.
    """

    times: Array
    states: Array
    inputs: Array
    modes: IntArray
    outcome: str = ""
    readings: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, trajectory: Trajectory, period: float, outcome: str = "") -> "Log":
        """Return the log that follows `trajectory` from time 0, with no gap."""
        inputs = np.vstack([trajectory.inputs, np.full(trajectory.inputs.shape[1], np.nan)])
        times = period * np.arange(len(inputs), dtype=np.float64)
        return cls(times, trajectory.states, inputs, trajectory.modes, outcome)

    def trajectory(self) -> Trajectory:
        """Return the rows as they are, one step each, whatever the gaps between them."""
        return Trajectory(self.states, self.inputs[:-1], self.modes)
