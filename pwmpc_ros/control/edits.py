"""Other outlines near a given one: phases retimed or added, switches moved, other targets."""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.control.route import Outline, Route
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.model import Model
from pwmpc_ros.planning.planner import declared_schedules, schedule_modes

_EDITED_PHASES = 4
_LONGEST_CYCLE = 4
_SCHEDULES = 16
_LINE_STEPS = (15, 30, 60, 120)


def phase_spans(outline: Outline) -> list[tuple[int, int]]:
    """Return the first step of each phase of the way, and the step after its last."""
    switches = np.flatnonzero(np.diff(outline.modes[: outline.way])) + 1
    return list(pairwise([0, *switches.tolist(), outline.way])) if outline.way else []


def stretched(outline: Outline, changes: dict[int, int]) -> Outline:
    """Return `outline` with each phase of `changes`, by its number, that many steps longer."""
    steps = [
        np.linspace(first, end, max(end - first + changes.get(phase, 0), 0), endpoint=False)
        for phase, (first, end) in enumerate(phase_spans(outline))
    ]
    return outline.retimed(np.concatenate(steps).astype(np.int32))


def realigned(outline: Outline, mode: int, last_mode: int) -> Iterator[Outline]:
    """Yield `outline` for a plant that has switched to `mode` early, or has not switched yet."""
    if mode == last_mode and outline.way:
        yield outline.retimed([0, *range(outline.way)]).relabelled(0, mode)
    for first, _ in phase_spans(outline)[1:3]:
        if outline.modes[first] == mode:
            yield outline.relabelled(slice(first), mode)
            yield outline.retimed(list(range(first, outline.way)))
            return


def reclassified(outline: Outline, model: Model) -> Outline:
    """Return `outline` with each knot in the mode whose region really holds it."""
    modes = outline.modes.copy()
    states = outline.table[:, : model.nx]
    inputs = outline.table[:, model.nx : model.nx + model.nu]
    for k in range(len(modes) - 1):
        modes[k] = model.mode_of(states[k], inputs[k], int(modes[k]))
    return outline._replace(modes=modes)


def retimings(outline: Outline, by: int) -> Iterator[Outline]:
    """Yield `outline` with one of its first phases `by` steps longer or shorter."""
    for phase, (first, end) in enumerate(phase_spans(outline)[:_EDITED_PHASES]):
        if by < end - first + (by == 1):
            yield stretched(outline, {phase: -by})
        yield stretched(outline, {phase: by})


def rescaled(outline: Outline, factor: float, phases: int | None = None) -> Outline:
    """Return `outline` with its first `phases`, or all, `factor` times as long."""
    lengths = [end - first for first, end in phase_spans(outline)[:phases]]
    changes = {phase: max(round(factor * n), 1) - n for phase, n in enumerate(lengths)}
    return stretched(outline, changes)


def moved_switches(outline: Outline) -> Iterator[Outline]:
    """Yield `outline` with one of its first switches a step earlier or later."""
    for first, _ in phase_spans(outline)[1 : 1 + _EDITED_PHASES]:
        yield outline.relabelled(first - 1, int(outline.modes[first]))
        yield outline.relabelled(first, int(outline.modes[first - 1]))


def added_cycles(outline: Outline, factor: float) -> Iterator[Outline]:
    """Yield `outline` with its first cycle of phases taken twice, `factor` times as long each."""
    spans = phase_spans(outline)
    for begin in range(min(2, len(spans))):
        for end in range(begin + 2, min(begin + _LONGEST_CYCLE + 1, len(spans))):
            if outline.modes[spans[begin][0]] == outline.modes[spans[end][0]]:
                steps = [*range(spans[end][0]), *range(spans[begin][0], outline.way)]
                twice = outline.retimed(steps)
                yield rescaled(twice, factor, end + end - begin)


def scheduled(route: Route, state: Array) -> Iterator[Outline]:
    """Yield straight lines from `state` to the end of `route`, over the system's schedules.

    A system that has none gets the modes that the line passes through.
    """
    task = route.task.moved(start=state)
    try:
        sequences = [schedule_modes(task, s) for s in islice(declared_schedules(task), _SCHEDULES)]
    except PwmpcError:  # The system has none for so odd a start.
        return
    model = task.model
    for steps in () if sequences else _LINE_STEPS:
        line = np.linspace(state, route.stored.states[-1], steps + 1)
        sequences.append(np.array([model.mode_of(x) for x in line], np.int32))
    for modes in sequences:
        yield straight(route, state, modes)


def straight(route: Route, state: Array, modes: IntArray) -> Outline:
    """Return the straight line from `state` to the end of `route`, over `modes`."""
    table = route.table[np.full(len(modes), -1)]
    table[:, route.stages.state_columns] = np.linspace(state, route.stored.states[-1], len(modes))
    return Outline(route, route.steps, len(modes) - 1, modes, table)
