"""Edits of a sequence of modes. Each yields the variants of some phases, the likeliest first."""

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


def hurry(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Shorten all phases at once, or all the longest ones of a mode."""
    least = task.rules.dwell
    for share in (0.7, 0.85):
        yield [p.lasting(max(min(p.steps, least[p.mode]), round(share * p.steps))) for p in pieces]
    for mode in sorted({piece.mode for piece in pieces}):
        longest = max(piece.steps for piece in pieces if piece.mode == mode)
        for most in (longest * 3 // 4, longest - 1):
            yield [p.lasting(min(p.steps, most)) if p.mode == mode else p for p in pieces]


def shorten(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Take a step from one phase, the longest first. A phase of one step is dropped."""
    for i in _longest_first(task, pieces):
        yield _replaced(pieces, i, pieces[i].lasting(pieces[i].steps - 1))


def lengthen(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Add a step to one phase, the last first."""
    for i in reversed(flowing(task, pieces)):
        yield _replaced(pieces, i, pieces[i].lasting(pieces[i].steps + 1))


def resize(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Stretch or shrink one phase by a share of its length, the large shares first."""
    for factor in (1.4, 0.7, 1.12, 0.9):
        for i in _longest_first(task, pieces):
            steps = max(task.rules.dwell[pieces[i].mode], round(factor * pieces[i].steps))
            yield _replaced(pieces, i, pieces[i].lasting(steps))


def rescale(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Stretch or shrink all phases alike, the small changes first."""
    for factor in (1.25, 0.75, 2.0, 0.5):
        yield rescaled(task, pieces, factor)


def retime_next(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Add a step or three to one of the first phases, or take them from it."""
    for steps in (1, 3):
        for i in flowing(task, pieces)[:_NEXT_PHASES]:
            yield _replaced(pieces, i, pieces[i].lasting(pieces[i].steps + steps))
            if steps < pieces[i].steps or steps == 1:
                yield _replaced(pieces, i, pieces[i].lasting(pieces[i].steps - steps))


def move_next_switch(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Make one of the first switches a step earlier or later. The plan keeps its length."""
    for i in range(min(len(pieces) - 1, _NEXT_PHASES)):
        before, after = pieces[i : i + 2]
        for by in (-1, 1):
            moved = [
                Segment(before.mode, before.steps + by, before.first, before.end + by),
                Segment(after.mode, after.steps - by, after.first + by, after.end),
            ]
            yield [*pieces[:i], *moved, *pieces[i + 2 :]]


def drop_cycle(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Drop phases that lead back to the mode they begin in, the most first."""
    for first, end in _cycles(task, pieces, range(LONGEST_CYCLE, 0, -1)):
        yield pieces[:first] + pieces[end:]


def repeat_cycle(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Go twice through phases that lead back to the mode they begin in, the fewest first."""
    for first, end in _cycles(task, pieces, range(1, LONGEST_CYCLE + 1)):
        yield pieces[:end] + pieces[first:]


def relabel(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Give the first or the last step of a phase to another mode."""
    for i in flowing(task, pieces):
        for other in _other_modes(task, pieces[i].mode):
            yield _inserted(pieces, i, other, 0, 1)
            yield _inserted(pieces, i, other, pieces[i].steps - 1, 1)


def insert_phase(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Give a half or a quarter of a phase to another mode, with any transitions that it needs."""
    halves = [(0.5, offset) for offset in (0.25, 0.0, 0.5)]
    quarters = [(0.25, offset) for offset in (0.375, 0.0, 0.75, 0.125, 0.625)]
    for share, offset in halves + quarters:
        for i in _longest_first(task, pieces):
            length = pieces[i].steps
            for other in _other_modes(task, pieces[i].mode):
                steps = max(task.rules.dwell[other], round(share * length))
                if steps <= length:
                    before = min(round(offset * length), length - steps)
                    yield _visiting(task, pieces, i, other, before, steps)


def split_phase(task: Task, pieces: ModeSequence) -> Iterator[ModeSequence]:
    """Put the shortest legal visit to another mode in the middle of a phase."""
    dwell = task.rules.dwell
    for i in _longest_first(task, pieces):
        for other in _other_modes(task, pieces[i].mode):
            before = (pieces[i].steps - dwell[other]) // 2
            if before >= dwell[pieces[i].mode]:
                yield _visiting(task, pieces, i, other, before, dwell[other])


def rescaled(task: Task, pieces: ModeSequence, factor: float) -> ModeSequence:
    """Return `pieces` with each phase `factor` times as long, but no shorter than its dwell."""
    scaled = list(pieces)
    for i in flowing(task, pieces):
        least = min(task.rules.dwell[pieces[i].mode], pieces[i].steps)
        scaled[i] = pieces[i].lasting(max(round(factor * pieces[i].steps), least))
    return scaled


def bridged(rules: Rules, pieces: ModeSequence) -> ModeSequence:
    """Return `pieces` with the shortest legal way put between any two that may not be neighbours.

    Where there is no such way, they stay as they are.
    """
    joined: ModeSequence = []
    for piece in pieces:
        if piece.steps and joined:
            between = way_between(rules, joined[-1].mode, piece.mode) or []
            joined += [Segment(m, rules.dwell[m], piece.first, piece.first) for m in between]
        if piece.steps:
            joined.append(piece)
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


def _cycles(task: Task, pieces: ModeSequence, counts: range) -> Iterator[tuple[int, int]]:
    """Yield the first and the end index of some cycles of each of `counts` modes."""
    indices = flowing(task, pieces)
    for count in counts:
        spans = zip(indices, indices[count:], strict=False)
        cycles = [(first, end) for first, end in spans if pieces[first].mode == pieces[end].mode]
        yield from cycles[:: -1 - len(cycles) // _PLACES]


def flowing(task: Task, pieces: ModeSequence) -> list[int]:
    """Return the indices of the phases that may last any time: a transition takes one step."""
    return [i for i, piece in enumerate(pieces) if piece.mode < len(task.model.system.modes)]


def _longest_first(task: Task, pieces: ModeSequence) -> list[int]:
    return sorted(flowing(task, pieces), key=lambda i: -pieces[i].steps)


def _other_modes(task: Task, mode: int) -> list[int]:
    return [other for other in range(len(task.model.system.modes)) if other != mode]


def _visiting(
    task: Task, pieces: ModeSequence, index: int, mode: int, before: int, steps: int
) -> ModeSequence:
    """Return `_inserted` with the transitions that it needs, and no longer than `pieces` in all."""
    longer = bridged(task.rules, _inserted(pieces, index, mode, before, steps))
    return resampled(task, longer, sum(piece.steps for piece in pieces))


def _inserted(pieces: ModeSequence, index: int, mode: int, before: int, steps: int) -> ModeSequence:
    """Give `steps` steps of one phase to `mode`, after the first `before`."""
    old = pieces[index]
    begin = old.first + before
    end = begin + steps
    head = Segment(old.mode, before, old.first, begin)
    tail = Segment(old.mode, old.end - end, end, old.end)
    return _replaced(pieces, index, head, Segment(mode, steps, begin, end), tail)


def _replaced(pieces: ModeSequence, index: int, *new: Segment) -> ModeSequence:
    return [*pieces[:index], *new, *pieces[index + 1 :]]
