"""The moves that repair a whole trajectory. Each yields guesses near an infeasible plan."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, zip_longest

import numpy as np

from pwmpc_ros.arrays import IntArray
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.planner import classified
from pwmpc_ros.planning.repair import Attempt, Repair
from pwmpc_ros.search import edits
from pwmpc_ros.search.mode_sequence import Segment, retimed, sequence_of
from pwmpc_ros.search.search import Move

_TRADES = 10  # Between how many pairs of phases steps are traded.
_LARGE_TRADES = 2  # How many of those pairs first trade a third of what the giver can spare.
_LENGTH_EDITS = (edits.resize, edits.repeat_cycle, edits.lengthen, edits.shorten)


class Repairs:
    """The moves for one task. All but `change_length` keep the number of steps."""

    def __init__(self, task: Task) -> None:
        self.reclassify: Repair = Move("reclassify", partial(_reclassify, task))
        self.move_switch: Repair = Move("move_switch", partial(_move_switch, task))
        self.trade_steps: Repair = Move("trade_steps", partial(_trade_steps, task))
        self.insert_phase: Repair = Move("insert_phase", partial(_insert_phase, task))
        self.change_length: Repair = Move("change_length", partial(_change_length, task))


def _reclassify(task: Task, best: Attempt) -> Iterator[Trajectory]:
    """Yield the plan in the modes that its states are really in, wholly or in part."""
    plan = best.plan
    seen = _seen_modes(task, plan)
    wrong = np.flatnonzero(plan.modes != seen)
    if len(wrong):
        yield Trajectory(plan.states, plan.inputs, seen)
        yield Trajectory(plan.states, plan.inputs, _simulated_modes(task, plan))
        for last in (wrong[len(wrong) // 2], wrong[0]):
            modes = np.concatenate([seen[: last + 1], plan.modes[last + 1 :]])
            yield Trajectory(plan.states, plan.inputs, modes)


def _move_switch(task: Task, best: Attempt) -> Iterator[Trajectory]:
    """Yield the plan with one switch moved: first those near a state in the wrong mode."""
    plan = best.plan
    arrival = Segment(int(plan.modes[-1]), 0, plan.steps, plan.steps)
    sequence = [*sequence_of(plan.modes), arrival]
    flowing = edits.flowing(task, sequence)
    switches = [i for i in flowing if i + 1 in flowing]
    wrong = np.flatnonzero(plan.modes != _seen_modes(task, plan))
    if len(wrong):
        switches.sort(key=lambda i: abs(sequence[i].end - 0.5 - wrong).min())
    for steps in (1, 3):
        for i in switches:
            yield retimed(plan, edits.with_switch_moved(sequence, i, steps))
            yield retimed(plan, edits.with_switch_moved(sequence, i, -steps))


def _trade_steps(task: Task, best: Attempt) -> Iterator[Trajectory]:
    """Yield the plan with steps moved to the phases that need them most, from those that least do.

    In the best timing, every phase has the same Hamiltonian.
    """
    assert best.hamiltonian is not None
    sequence = sequence_of(best.plan.modes)
    flowing = edits.flowing(task, sequence)
    rates = {i: best.hamiltonian[sequence[i].first : sequence[i].end].mean() for i in flowing}
    spare = {i: sequence[i].steps - task.rules.dwell[sequence[i].mode] for i in flowing}
    givers = [i for i in flowing if spare[i] > 0]
    pairs = [(giver, taker) for giver in givers for taker in flowing if giver != taker]
    pairs.sort(key=lambda pair: rates[pair[1]] - rates[pair[0]])
    for rank, (giver, taker) in enumerate(pairs[:_TRADES]):
        for steps in (spare[giver] // 3, 1) if rank < _LARGE_TRADES else (1,):
            traded = list(sequence)
            traded[giver] = sequence[giver].lasting(sequence[giver].steps - steps)
            traded[taker] = sequence[taker].lasting(sequence[taker].steps + steps)
            yield retimed(best.plan, traded)


def _insert_phase(task: Task, best: Attempt) -> Iterator[Trajectory]:
    for edited in edits.insert_phase(task, sequence_of(best.plan.modes)):
        yield retimed(best.plan, edited)


def _change_length(task: Task, best: Attempt) -> Iterator[Trajectory]:
    """Yield the plan with a phase resized or a cycle repeated. The edits take turns."""
    sequence = sequence_of(best.plan.modes)
    turns = zip_longest(*(edit(task, sequence) for edit in _LENGTH_EDITS), fillvalue=())
    for edited in chain.from_iterable(turns):
        if any(segment.steps > 0 for segment in edited):
            yield retimed(best.plan, edited)


def _seen_modes(task: Task, plan: Trajectory) -> IntArray:
    return classified(task, plan.states, plan.inputs, plan.modes).modes


def _simulated_modes(task: Task, plan: Trajectory) -> IntArray:
    """Return the modes that a plant passes through under the inputs of `plan`."""
    model = task.model
    state = task.start
    modes = plan.modes.copy()
    for step, inputs in enumerate(plan.inputs):
        modes[step] = model.mode_of(state, inputs, modes[step])
        state = model.step(state, inputs, modes[step])
    modes[-1] = model.mode_of(state, choice=modes[-1])
    return modes
