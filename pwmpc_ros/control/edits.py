"""Other outlines near a given one: phases retimed or added, switches moved, other targets."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.control.route import Outline, Route
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.sequence import Visit, modes_of
from pwmpc_ros.planning.planner import declared_schedules, schedule_modes, straight_line
from pwmpc_ros.planning.relay import relayed

_EDITED_PHASES = 4
_CYCLE_HORIZONS = 6
_QUICK_CYCLES = ((6, 0.3), (8, 0.3), (5, 0.5), (10, 0.25), (4, 0.4), (7, 0.4))
"""How many phases are hurried through, and what share of its length each keeps."""
_RUN_UPS = (0.5, 1.0, 2.0)
"""The lengths of the ways to a missed transition, in horizons."""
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


def delayed(outline: Outline, mode: int) -> Outline:
    """Return `outline` after one more step in `mode`, for a plant that has not switched yet."""
    return outline.retimed([0, *range(outline.way)]).relabelled(0, mode)


def realigned(outline: Outline, mode: int, last_mode: int) -> Iterator[Outline]:
    """Yield `outline` for a plant that has switched to `mode` early, or has not switched yet."""
    if mode == last_mode and outline.way:
        yield delayed(outline, mode)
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
        if by < end - first:
            yield stretched(outline, {phase: -by})
        yield stretched(outline, {phase: by})


def hurried(outline: Outline) -> Iterator[Outline]:
    """Yield `outline` with all its phases shorter, and then with one a step shorter."""
    if outline.way < 2:
        return
    yield rescaled(outline, 0.75)
    lengths = [end - first for first, end in phase_spans(outline)]
    for phase in sorted(range(len(lengths)), key=lambda phase: -lengths[phase])[:_EDITED_PHASES]:
        yield stretched(outline, {phase: -1})


def rescaled(outline: Outline, factor: float) -> Outline:
    """Return `outline` with all its phases `factor` times as long."""
    lengths = [end - first for first, end in phase_spans(outline)]
    changes = {phase: max(round(factor * n), 1) - n for phase, n in enumerate(lengths)}
    return stretched(outline, changes)


def moved_switches(outline: Outline) -> Iterator[Outline]:
    """Yield `outline` with one of its first switches a step earlier or later."""
    for first, _ in phase_spans(outline)[1 : 1 + _EDITED_PHASES]:
        yield outline.relabelled(first - 1, int(outline.modes[first]))
        yield outline.relabelled(first, int(outline.modes[first - 1]))


def quick_cycles(outline: Outline, state: Array, horizon: int) -> Iterator[Outline]:
    """Yield outlines that run through the coming phases quickly, and then join the route nearby.

    They add cycles to the way, and so add chances to correct a large error.
    """
    route = outline.route
    dwell = route.edit_rules.dwell
    ahead = outline.extended(_CYCLE_HORIZONS * horizon)
    spans = phase_spans(ahead)
    for count, factor in _QUICK_CYCLES:
        if count < len(spans):
            phases = [(ahead.modes[first], end - first) for first, end in spans[:count]]
            quick = [(mode, max(round(factor * steps), dwell[mode])) for mode, steps in phases]
            joint = route.nearest_switch(state, ahead.modes[spans[count][0]])
            if joint >= outline.target_index - outline.way - horizon:
                yield _joined(modes_of(quick, 0)[:-1], state, route.outline(joint, horizon))


def run_ups(route: Route, state: Array, mode: int, horizon: int) -> Iterator[Outline]:
    """Yield outlines that stay in `mode` for a while, and join `route` at its nearest transition.

    They make up for an impact that was missed, which no retiming of the rest can.
    """
    for transition in route.task.model.transitions[mode]:
        if transition in route.stored.modes:
            joint = route.outline(route.nearest_switch(state, transition), horizon)
            for share in _RUN_UPS:
                yield _joined(np.full(math.ceil(share * horizon), mode, np.int32), state, joint)


def _joined(modes: IntArray, state: Array, outline: Outline) -> Outline:
    """Return `outline` after a straight line from `state` over `modes`."""
    stages = outline.route.stages
    line = np.zeros((len(modes), stages.width))
    joint = outline.table[0, stages.state_columns]
    line[:, stages.state_columns] = np.linspace(state, joint, len(modes), endpoint=False)
    return outline._replace(
        way=len(modes) + outline.way,
        modes=np.concatenate((modes, outline.modes)),
        table=np.concatenate((line, outline.table)),
    )


def cycling(outline: Outline, belief: Belief, visit: Visit) -> Outline:
    """Return a rest that switches between chosen modes, for a goal that no single one holds."""
    route = outline.route
    task = route.task
    if visit.mode < 0:
        visit = Visit(belief.mode, task.rules.dwell[belief.mode])
    inputs = outline.table[0, route.stages.input_columns]
    plan = relayed(task, belief.state, inputs, visit, TUNING.rest_steps)
    table = outline.table[np.zeros(len(plan.modes), int)]
    table[:, route.stages.state_columns] = plan.states
    return outline._replace(modes=plan.modes, table=table)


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
        guess = straight_line(task, modes)
        table = route.table[np.full(len(modes), -1)]
        table[:, route.stages.state_columns] = guess.states
        table[:-1, route.stages.input_columns] = guess.inputs
        yield Outline(route, route.steps, guess.steps, modes, table)
