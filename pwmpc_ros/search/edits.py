"""Edits of a sequence of modes. Each yields variants of it, the likeliest first."""

from collections import deque
from collections.abc import Callable, Iterator

from pwmpc_ros.model.sequence import Rules
from pwmpc_ros.model.task import Task
from pwmpc_ros.search.mode_sequence import ModeSequence, Segment, resampled

LONGEST_CYCLE = 4
"""The most modes in a cycle that is dropped or repeated. Transitions do not count."""

_PLACES = 12  # At how many places, evenly spread, a cycle is dropped or repeated.
_NEXT_PHASES = 4  # A disturbance is mended within this many phases, if retiming can mend it.

Edit = Callable[[Task, ModeSequence], Iterator[ModeSequence]]


def hurry(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Shorten all phases at once, or all the longest ones of a mode."""
    for factor in (0.7, 0.85):
        yield rescaled(task, sequence, factor)
    for mode in sorted({segment.mode for segment in sequence}):
        longest = max(segment.steps for segment in sequence if segment.mode == mode)
        for most in (longest * 3 // 4, longest - 1):
            yield [s.lasting(min(s.steps, most)) if s.mode == mode else s for s in sequence]


def shorten(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Take a step from one phase, the longest first. A phase of one step is dropped."""
    for i in _longest_first(task, sequence):
        yield _replaced(sequence, i, sequence[i].lasting(sequence[i].steps - 1))


def lengthen(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Add a step to one phase, the last first."""
    for i in reversed(flowing(task, sequence)):
        yield _replaced(sequence, i, sequence[i].lasting(sequence[i].steps + 1))


def resize(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Stretch or shrink one phase by a share of its length, the large shares first."""
    for factor in (1.4, 0.7, 1.12, 0.9):
        for i in _longest_first(task, sequence):
            steps = max(task.rules.dwell[sequence[i].mode], round(factor * sequence[i].steps))
            yield _replaced(sequence, i, sequence[i].lasting(steps))


def retime_next(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Add a step or three to one of the first phases, or take them from it."""
    for steps in (1, 3):
        for i in flowing(task, sequence)[:_NEXT_PHASES]:
            yield _replaced(sequence, i, sequence[i].lasting(sequence[i].steps + steps))
            if steps < sequence[i].steps or steps == 1:
                yield _replaced(sequence, i, sequence[i].lasting(sequence[i].steps - steps))


def move_next_switch(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Make one of the first switches a step earlier or later. The plan keeps its length."""
    for i in range(min(len(sequence) - 1, _NEXT_PHASES)):
        yield with_switch_moved(sequence, i, -1)
        yield with_switch_moved(sequence, i, 1)


def drop_cycle(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Drop phases that lead back to the mode they begin in, the most first."""
    for first, end in _cycles(task, sequence, range(LONGEST_CYCLE, 0, -1)):
        yield sequence[:first] + sequence[end:]


def repeat_cycle(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Go twice through phases that lead back to the mode they begin in, the fewest first."""
    for first, end in _cycles(task, sequence, range(1, LONGEST_CYCLE + 1)):
        yield sequence[:end] + sequence[first:]


def relabel(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Give the first or the last step of a phase to another mode."""
    for i in flowing(task, sequence):
        for other in _other_modes(task, sequence[i].mode):
            yield _inserted(sequence, i, other, 0, 1)
            yield _inserted(sequence, i, other, sequence[i].steps - 1, 1)


def insert_phase(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Give a half or a quarter of a phase to another mode, with any transitions that it needs."""
    halves = [(0.5, offset) for offset in (0.25, 0.0, 0.5)]
    quarters = [(0.25, offset) for offset in (0.375, 0.0, 0.75, 0.125, 0.625)]
    for share, offset in halves + quarters:
        for i in _longest_first(task, sequence):
            length = sequence[i].steps
            for other in _other_modes(task, sequence[i].mode):
                steps = max(task.rules.dwell[other], round(share * length))
                if steps <= length:
                    before = min(round(offset * length), length - steps)
                    yield _visiting(task, sequence, i, other, before, steps)


def split_phase(task: Task, sequence: ModeSequence) -> Iterator[ModeSequence]:
    """Put the shortest legal visit to another mode in the middle of a phase."""
    dwell = task.rules.dwell
    for i in _longest_first(task, sequence):
        for other in _other_modes(task, sequence[i].mode):
            before = (sequence[i].steps - dwell[other]) // 2
            if before >= dwell[sequence[i].mode]:
                yield _visiting(task, sequence, i, other, before, dwell[other])


def rescaled(task: Task, sequence: ModeSequence, factor: float) -> ModeSequence:
    """Return `sequence` with each phase `factor` times as long, but no shorter than its dwell."""
    scaled = list(sequence)
    for i in flowing(task, sequence):
        least = min(task.rules.dwell[sequence[i].mode], sequence[i].steps)
        scaled[i] = sequence[i].lasting(max(round(factor * sequence[i].steps), least))
    return scaled


def with_switch_moved(sequence: ModeSequence, index: int, steps: int) -> ModeSequence:
    """Return `sequence` with the end of one phase `steps` later, but not past another switch."""
    before, after = sequence[index : index + 2]
    steps = min(max(steps, -before.steps), after.steps)
    moved = [
        Segment(before.mode, before.steps + steps, before.first, before.end + steps),
        Segment(after.mode, after.steps - steps, after.first + steps, after.end),
    ]
    return [*sequence[:index], *moved, *sequence[index + 2 :]]


def bridged(rules: Rules, sequence: ModeSequence) -> ModeSequence:
    """Return `sequence` with the shortest legal way put between any two that may not be neighbours.

    Where there is no such way, they stay as they are.
    """
    joined: ModeSequence = []
    for segment in sequence:
        if segment.steps and joined:
            between = way_between(rules, joined[-1].mode, segment.mode) or []
            joined += [Segment(m, rules.dwell[m], segment.first, segment.first) for m in between]
        if segment.steps:
            joined.append(segment)
    return joined


def way_between(rules: Rules, before: int, after: int) -> list[int] | None:
    """Return the fewest modes that lead from `before` to `after`, without those two; or None."""
    if before == after:
        return []
    ways: dict[int, list[int]] = {before: []}
    queue = deque([before])
    while queue:
        mode = queue.popleft()
        if after in rules.successors[mode]:
            return ways[mode]
        for following in sorted(rules.successors[mode] - ways.keys()):
            ways[following] = [*ways[mode], following]
            queue.append(following)
    return None


def _cycles(task: Task, sequence: ModeSequence, counts: range) -> Iterator[tuple[int, int]]:
    """Yield the first and the end index of some cycles of each of `counts` modes."""
    indices = flowing(task, sequence)
    for count in counts:
        spans = zip(indices, indices[count:], strict=False)
        cycles = [
            (first, end) for first, end in spans if sequence[first].mode == sequence[end].mode
        ]
        yield from cycles[:: -1 - len(cycles) // _PLACES]


def flowing(task: Task, sequence: ModeSequence) -> list[int]:
    """Return the indices of the phases that may last any time: a transition takes one step."""
    return [i for i, segment in enumerate(sequence) if segment.mode < len(task.model.system.modes)]


def _longest_first(task: Task, sequence: ModeSequence) -> list[int]:
    return sorted(flowing(task, sequence), key=lambda i: -sequence[i].steps)


def _other_modes(task: Task, mode: int) -> list[int]:
    return [other for other in range(len(task.model.system.modes)) if other != mode]


def _visiting(
    task: Task, sequence: ModeSequence, index: int, mode: int, before: int, steps: int
) -> ModeSequence:
    """Return `_inserted` with the transitions that it needs, and no more steps in all."""
    longer = bridged(task.rules, _inserted(sequence, index, mode, before, steps))
    return resampled(task, longer, sum(segment.steps for segment in sequence))


def _inserted(
    sequence: ModeSequence, index: int, mode: int, before: int, steps: int
) -> ModeSequence:
    """Give `steps` steps of one phase to `mode`, after the first `before`."""
    old = sequence[index]
    begin = old.first + before
    end = begin + steps
    head = Segment(old.mode, before, old.first, begin)
    tail = Segment(old.mode, old.end - end, end, old.end)
    return _replaced(sequence, index, head, Segment(mode, steps, begin, end), tail)


def _replaced(sequence: ModeSequence, index: int, *new: Segment) -> ModeSequence:
    return [*sequence[:index], *new, *sequence[index + 1 :]]
