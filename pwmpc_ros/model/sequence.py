"""Mode sequences, and the rules on which of them a system can follow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pwmpc_ros.arrays import IntArray

Phases = list[tuple[int, int]]
"""A mode sequence in short: each phase's mode and number of steps."""


def phases_of(modes: Iterable[int]) -> Phases:
    """Return the runs of equal modes."""
    return [(int(mode), len(list(run))) for mode, run in groupby(modes)]


def modes_of(phases: Iterable[tuple[int, int]], last: int) -> IntArray:
    """Return the mode of each step in `phases`, and then `last` for the final state."""
    return np.array([mode for mode, steps in phases for _ in range(steps)] + [last], np.int32)


def in_words(modes: Iterable[int], names: Sequence[str], most: int = 12) -> str:
    """Return the first `most` phases, as in "free 10, left 5"."""
    phases = [f"{names[mode]} {steps}" for mode, steps in phases_of(modes)]
    return ", ".join(phases[:most]) + f", ... ({len(phases)} phases)" * (len(phases) > most)


@dataclass(slots=True)
class Visit:
    """The mode that a plant was last in, and for how many steps in a row."""

    mode: int = -1
    steps: int = 0

    def step(self, mode: int) -> None:
        """Count a step in `mode`."""
        self.mode, self.steps = mode, self.steps + 1 if mode == self.mode else 1


@dataclass(frozen=True)
class Rules:
    """For each mode, the fewest steps that a visit lasts and the modes that may follow it."""

    names: Sequence[str]
    dwell: Sequence[int]
    successors: Sequence[frozenset[int]]

    def allow(self, mode: int, ahead: IntArray, visit: Visit) -> bool:
        """Return whether a step in `mode` may follow `visit`, and lead into the legal `ahead`."""
        joint = [mode, *ahead[: max(self.dwell) + 1].tolist()]
        return not self.breach(joint, visit.steps if mode == visit.mode else 0)

    def breach(self, modes: Iterable[int], elapsed: int | None = None) -> tuple[int, str] | None:
        """Return the first step at which `modes` breaks a rule, and how; or None.

        The first mode has already lasted `elapsed` steps; by default, long enough. The last
        one may go on after the sequence ends.
        """
        current, lasted = -1, 0
        for step, mode in enumerate(modes):
            if step == 0:
                current, lasted = mode, self.dwell[mode] if elapsed is None else elapsed
            elif mode != current:
                name, least = self.names[current], self.dwell[current]
                if mode not in self.successors[current]:
                    return step, f"mode '{self.names[mode]}' may not follow '{name}'"
                if lasted < least:
                    return step, f"mode '{name}' lasts {lasted} steps, and needs {least}"
                current, lasted = mode, 0
            lasted += 1
        return None
