"""What passes between a plant and a controller. Times are seconds on the plant's clock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from pwmpc_ros.arrays import Array


@dataclass(slots=True)
class Observation:
    """A measured state.

    Attributes:
        time: When it was measured.
        mode: The mode that the plant finds itself in.
        noise: The standard deviation of each state's measurement, with 0 where it is not
            declared; or None if none is.
        answered: `Command.answers` of the command in force, or None before the first.
        applied_at: When that command took effect.
    """

    time: float
    state: Array
    mode: int
    noise: Array | None = None
    answered: float | None = None
    applied_at: float = 0.0


def forward_pairs(states: Sequence[Observation]) -> Iterator[tuple[Observation, Observation]]:
    """Yield the pairs of neighbours between which time went forward."""
    return ((before, after) for before, after in pairwise(states) if after.time > before.time)


@dataclass(slots=True)
class Command:
    """Inputs, which the plant holds until the next command, or for `valid_for` seconds at most.

    Attributes:
        answers: The time of the observation that the inputs were computed from.
        mode: The mode to take, if the system leaves that choice to the controller.
        preview: What the system's `Extension.preview` tells the plant of the plan, if anything.
    """

    answers: float
    inputs: Array
    valid_for: float
    mode: int | None = None
    preview: Any = None
