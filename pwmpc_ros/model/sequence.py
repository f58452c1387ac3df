"""Mode sequences, and the rules on which of them a system can follow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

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
    if len(phases) > most:
        phases[most:] = [f"... ({len(phases)} phases)"]
    return ", ".join(phases)


@dataclass(slots=True)
class Visit:
    """The mode that a plant was last in, and for how many steps in a row."""

    mode: int = -1
    steps: int = 0

    def step(self, mode: int) -> None:
        """Count a step in `mode`."""
        self.steps = self.steps + 1 if mode == self.mode else 1
        self.mode = mode


@dataclass(frozen=True)
class Rules:
    """For each mode, the fewest steps that a visit lasts and the modes that may follow it."""

    names: Sequence[str]
    dwell: Sequence[int]
    successors: Sequence[frozenset[int]]

    def breach(self, modes: Iterable[int], elapsed: int | None = None) -> tuple[int, str] | None:
        """Return the first step at which `modes` breaks a rule, and how; or None.

        The first mode has already lasted `elapsed` steps; by default, long enough. The last
        one may go on after the sequence ends.
        """
        current = -1
        lasted = 0
        for step, mode in enumerate(modes):
            if step == 0:
                lasted = self.dwell[mode] if elapsed is None else elapsed
            elif mode != current:
                name = self.names[current]
                least = self.dwell[current]
                if mode not in self.successors[current]:
                    return step, f"mode '{self.names[mode]}' may not follow '{name}'"
                if lasted < least:
                    return step, f"mode '{name}' lasts {lasted} steps, and needs {least}"
                lasted = 0
            current = mode
            lasted += 1
        return None

    def narrowed(self, modes: Sequence[int], share: float, floors: Sequence[int]) -> "Rules":
        """Return rules that keep to the switches in `modes`, and to a `share` of its durations.

        Each mode has a floor. If it lasts for at least so many steps there, it keeps that many.
        """
        shortest, followers = self._habits(modes)
        dwell = [
            max(least, round(share * steps), min(floor, steps))
            for least, steps, floor in zip(self.dwell, shortest, floors, strict=True)
        ]
        successors = [seen or own for seen, own in zip(followers, self.successors, strict=True)]
        return Rules(self.names, dwell, successors)

    def admitting(self, modes: Sequence[int]) -> "Rules":
        """Return these rules, loosened just enough for `modes` to keep them."""
        shortest, followers = self._habits(modes)
        dwell = [min(own, steps or own) for own, steps in zip(self.dwell, shortest, strict=True)]
        successors = [seen | own for seen, own in zip(followers, self.successors, strict=True)]
        return Rules(self.names, dwell, successors)

    def _habits(self, modes: Sequence[int]) -> tuple[list[int], list[frozenset[int]]]:
        """Return each mode's shortest whole visit in `modes`, or 0, and its followers."""
        phases = phases_of(modes)
        switches = [(before, after) for (before, _), (after, _) in pairwise(phases)]
        shortest = []
        followers = []
        for mode in range(len(self.names)):
            shortest.append(min((steps for each, steps in phases[1:-1] if each == mode), default=0))
            followers.append(frozenset(after for before, after in switches if before == mode))
        return shortest, followers
