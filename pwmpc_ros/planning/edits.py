"""Edits of a sequence of modes. Each yields the variants of some phases, the likeliest first."""

from collections import deque
from collections.abc import Callable, Iterator

from pwmpc_ros.model.sequence import Rules
from pwmpc_ros.model.task import Task
from pwmpc_ros.planning.retiming import Piece, resampled

LONGEST_CYCLE = 4
"""The most modes in a cycle that is dropped or repeated. Transitions do not count."""

_PLACES = 12  # At how many places, evenly spread, a cycle is dropped or repeated.

Pieces = list[Piece]
Edit = Callable[[Task, Pieces], Iterator[Pieces]]


def hurry(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Shorten all phases at once, or all the longest ones of a mode."""
    least = task.rules.dwell
    for share in (0.7, 0.85):
        yield [p.lasting(max(min(p.steps, least[p.mode]), round(share * p.steps))) for p in pieces]
    for mode in sorted({piece.mode for piece in pieces}):
        longest = max(piece.steps for piece in pieces if piece.mode == mode)
        for most in (longest * 3 // 4, longest - 1):
            yield [p.lasting(min(p.steps, most)) if p.mode == mode else p for p in pieces]


def shorten(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Take a step from one phase, the longest first. A phase of one step is dropped."""
    for i in _longest_first(task, pieces):
        yield _replaced(pieces, i, pieces[i].lasting(pieces[i].steps - 1))


def lengthen(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Add a step to one phase, the last first."""
    for i in reversed(flowing(task, pieces)):
        yield _replaced(pieces, i, pieces[i].lasting(pieces[i].steps + 1))


def resize(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Stretch or shrink one phase by a share of its length, the large shares first."""
    for factor in (1.4, 0.7, 1.12, 0.9):
        for i in _longest_first(task, pieces):
            steps = max(task.rules.dwell[pieces[i].mode], round(factor * pieces[i].steps))
            yield _replaced(pieces, i, pieces[i].lasting(steps))


def drop_cycle(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Drop phases that lead back to the mode they begin in, the most first."""
    for first, end in _cycles(task, pieces, range(LONGEST_CYCLE, 0, -1)):
        yield pieces[:first] + pieces[end:]


def repeat_cycle(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Go twice through phases that lead back to the mode they begin in, the fewest first."""
    for first, end in _cycles(task, pieces, range(1, LONGEST_CYCLE + 1)):
        yield pieces[:end] + pieces[first:]


def relabel(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Give the first or the last step of a phase to another mode."""
    for i in flowing(task, pieces):
        for other in _other_modes(task, pieces[i].mode):
            yield _inserted(pieces, i, other, 0, 1)
            yield _inserted(pieces, i, other, pieces[i].steps - 1, 1)


def insert_phase(task: Task, pieces: Pieces) -> Iterator[Pieces]:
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


def split_phase(task: Task, pieces: Pieces) -> Iterator[Pieces]:
    """Put the shortest legal visit to another mode in the middle of a phase."""
    dwell = task.rules.dwell
    for i in _longest_first(task, pieces):
        for other in _other_modes(task, pieces[i].mode):
            before = (pieces[i].steps - dwell[other]) // 2
            if before >= dwell[pieces[i].mode]:
                yield _visiting(task, pieces, i, other, before, dwell[other])


def bridged(rules: Rules, pieces: Pieces) -> Pieces:
    """Return `pieces` with the shortest legal way put between any two that may not be neighbours.

    Where there is no such way, they stay as they are.
    """
    joined: Pieces = []
    for piece in pieces:
        if piece.steps and joined:
            between = way_between(rules, joined[-1].mode, piece.mode) or []
            joined += [Piece(m, rules.dwell[m], piece.first, piece.first) for m in between]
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


def _cycles(task: Task, pieces: Pieces, counts: range) -> Iterator[tuple[int, int]]:
    """Yield the first and the end index of some cycles of each of `counts` modes."""
    indices = flowing(task, pieces)
    for count in counts:
        spans = zip(indices, indices[count:], strict=False)
        cycles = [(first, end) for first, end in spans if pieces[first].mode == pieces[end].mode]
        yield from cycles[:: -1 - len(cycles) // _PLACES]


def flowing(task: Task, pieces: Pieces) -> list[int]:
    """Return the indices of the phases that may last any time: a transition takes one step."""
    return [i for i, piece in enumerate(pieces) if piece.mode < len(task.model.system.modes)]


def _longest_first(task: Task, pieces: Pieces) -> list[int]:
    return sorted(flowing(task, pieces), key=lambda i: -pieces[i].steps)


def _other_modes(task: Task, mode: int) -> list[int]:
    return [other for other in range(len(task.model.system.modes)) if other != mode]


def _visiting(task: Task, pieces: Pieces, index: int, mode: int, before: int, steps: int) -> Pieces:
    """Return `_inserted` with the transitions that it needs, and no longer than `pieces` in all."""
    longer = bridged(task.rules, _inserted(pieces, index, mode, before, steps))
    return resampled(task, longer, sum(piece.steps for piece in pieces))


def _inserted(pieces: Pieces, index: int, mode: int, before: int, steps: int) -> Pieces:
    """Give `steps` steps of one phase to `mode`, after the first `before`."""
    old = pieces[index]
    begin = old.first + before
    end = begin + steps
    head = Piece(old.mode, before, old.first, begin)
    tail = Piece(old.mode, old.end - end, end, old.end)
    return _replaced(pieces, index, head, Piece(mode, steps, begin, end), tail)


def _replaced(pieces: Pieces, index: int, *new: Piece) -> Pieces:
    return [*pieces[:index], *new, *pieces[index + 1 :]]
