"""Leaves the lengths of a sequence's phases to the solver, and rounds its answer to whole ticks."""

from collections.abc import Sequence

from pwmpc_ros.model.sequence import Rules
from pwmpc_ros.model.task import Task
from pwmpc_ros.search.edits import flowing
from pwmpc_ros.search.mode_sequence import ModeSequence
from pwmpc_ros.solvers.problem import FreePhase

STRETCH = 2.5
"""One solve changes a length by at most this factor, since a stretched step is not exact."""


def free_phases(task: Task, rules: Rules, sequence: ModeSequence, owed: int) -> list[FreePhase]:
    """Return the phases of `sequence` but its transitions. The first must last for `owed` steps."""
    phases = []
    for index in flowing(task, sequence):
        mode, steps, first, _ = sequence[index]
        least = max(min(rules.dwell[mode] if index else owed, steps), steps / STRETCH)
        phases.append(FreePhase(first, steps, least, STRETCH * steps))
    return phases


def in_whole_ticks(
    sequence: ModeSequence, phases: Sequence[FreePhase], lengths: Sequence[float]
) -> ModeSequence:
    """Return `sequence` with each switch at the tick that is nearest to where `lengths` put it."""
    found = {phase.first: (phase, length) for phase, length in zip(phases, lengths, strict=True)}
    rounded = []
    behind = 0.0
    for segment in sequence:
        steps = segment.steps
        if segment.first in found:
            phase, length = found[segment.first]
            steps = max(round(length + behind), round(phase.least), 1)
            behind += length - steps
        rounded.append(segment.lasting(steps))
    return rounded
