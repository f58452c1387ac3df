"""Guesses for a trajectory whose phases have been shortened, lengthened or dropped."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.model.sequence import modes_of, phases_of
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory


class Segment(NamedTuple):
    """`steps` steps in `mode`, to be modelled on the old steps from `first` up to `end`."""

    mode: int
    steps: int
    first: int
    end: int

    def lasting(self, steps: int) -> "Segment":
        """Return this segment with another number of steps."""
        return self._replace(steps=steps)


ModeSequence = list[Segment]
"""The phases of a plan. Each says which steps of an older plan to take its guess from."""


def sequence_of(modes: IntArray) -> ModeSequence:
    """Return the phases of the steps between knots with these `modes`, as they are."""
    sequence = []
    first = 0
    for mode, steps in phases_of(modes[:-1].tolist()):
        sequence.append(Segment(mode, steps, first, first + steps))
        first += steps
    return sequence


def resampled(task: Task, sequence: Sequence[Segment], total: int) -> list[Segment]:
    """Return `sequence`, stretched or shrunk in proportion to `total` steps, if the dwells allow.

    A transition keeps its one step.
    """
    flowing = [
        segment.mode < len(task.model.system.modes) and segment.steps > 0 for segment in sequence
    ]
    old = np.array([segment.steps for segment in sequence])
    least = np.minimum(old, [task.rules.dwell[segment.mode] for segment in sequence])
    new = old.copy()
    while change := int(np.sign(total - new.sum())):
        eligible = np.flatnonzero(flowing & (new + change >= least))
        if not len(eligible):
            break
        lag = change * (new[eligible] + change / 2) / old[eligible]
        new[eligible[np.argmin(lag)]] += change
    return [segment.lasting(int(steps)) for segment, steps in zip(sequence, new, strict=True)]


def retimed(trajectory: Trajectory, sequence: Sequence[Segment]) -> Trajectory:
    """Return `trajectory` resampled along `sequence`: a guess, which does not follow the model.

    Where a stretch is left out, the jump in the state is spread over the whole trajectory. A
    motion that loses one of its cycles thus lengthens all the others.
    """
    sequence = [segment for segment in sequence if segment.steps > 0]
    old = trajectory.states
    spans = [np.linspace(s.first, s.end, s.steps, endpoint=False) for s in sequence]
    times = np.concatenate([*spans, [trajectory.steps]])
    states = _sampled(old, times)
    ramp = np.linspace(0, 1, len(states))[:, None]
    step = 0
    reached = 0
    for segment in sequence:
        if step and segment.first != reached:
            jump = old[segment.first] - old[reached]
            states += ramp * jump
            states[step:] -= jump
        step += segment.steps
        reached = segment.end
    modes = modes_of([segment[:2] for segment in sequence], int(trajectory.modes[-1]))
    return Trajectory(
        states, trajectory.inputs[times[:-1].astype(int).clip(max=reached - 1)], modes
    )


def _sampled(rows: Array, times: Array) -> Array:
    below = np.minimum(times.astype(int), len(rows) - 2)
    share = (times - below)[:, None]
    return (1 - share) * rows[below] + share * rows[below + 1]
