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
        """Return this piece with another number of steps."""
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


def resampled(task: Task, pieces: Sequence[Segment], total: int) -> list[Segment]:
    """Return `pieces`, stretched or shrunk in proportion to `total` steps, if the dwells allow.

    A transition keeps its one step.
    """
    flowing = [piece.mode < len(task.model.system.modes) and piece.steps > 0 for piece in pieces]
    old = np.array([piece.steps for piece in pieces])
    least = np.minimum(old, [task.rules.dwell[piece.mode] for piece in pieces])
    new = old.copy()
    while change := int(np.sign(total - new.sum())):
        eligible = np.flatnonzero(flowing & (new + change >= least))
        if not len(eligible):
            break
        lag = change * (new[eligible] + change / 2) / old[eligible]
        new[eligible[np.argmin(lag)]] += change
    return [piece.lasting(int(steps)) for piece, steps in zip(pieces, new, strict=True)]


def retimed(trajectory: Trajectory, pieces: Sequence[Segment]) -> Trajectory:
    """Return `trajectory` resampled along `pieces`: a guess, which does not follow the model.

    Where a stretch is left out, the jump in the state is spread over the whole trajectory. A
    motion that loses one of its cycles thus lengthens all the others.
    """
    pieces = [piece for piece in pieces if piece.steps > 0]
    old = trajectory.states
    spans = [np.linspace(p.first, p.end, p.steps, endpoint=False) for p in pieces]
    times = np.concatenate([*spans, [trajectory.steps]])
    states = _sampled(old, times)
    ramp = np.linspace(0, 1, len(states))[:, None]
    step = 0
    reached = 0
    for piece in pieces:
        if step and piece.first != reached:
            jump = old[piece.first] - old[reached]
            states += ramp * jump
            states[step:] -= jump
        step += piece.steps
        reached = piece.end
    modes = modes_of([piece[:2] for piece in pieces], int(trajectory.modes[-1]))
    return Trajectory(
        states, trajectory.inputs[times[:-1].astype(int).clip(max=reached - 1)], modes
    )


def _sampled(rows: Array, times: Array) -> Array:
    below = np.minimum(times.astype(int), len(rows) - 2)
    share = (times - below)[:, None]
    return (1 - share) * rows[below] + share * rows[below + 1]
