"""Plans for a system with no inputs, whose modes are all that there is to choose.

It goes forward a step at a time with every choice that the rules allow. Of the ways that end near
each other, only the cheapest goes on. That is dynamic programming on a grid that follows the ways,
with a finer one over those that are nearest to the goal.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.feasibility import TOLERANCE
from pwmpc_ros.model.task import EXACT, Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.search.budget import Budget

WIDTH = 300
"""The most ways that go on from one step."""

MOST_WAYS = 60_000
"""The most in all. A long trajectory gets a narrower beam."""


class _Way(NamedTuple):
    """A way's last state, and the mode that led there, which has lasted for `lasted` steps."""

    cost: float
    state: Array
    mode: int
    lasted: int
    before: "_Way | None"


def arrivals(task: Task, steps: int, budget: Budget) -> Iterator[Trajectory]:
    """Yield the cheapest trajectory that it finds of each length, up to `steps`."""
    first = task.model.mode_of(task.start)
    ways = [_Way(0.0, task.start, first, task.rules.dwell[first], None)]
    width = min(WIDTH, MOST_WAYS // steps + 2)
    for _ in range(steps):
        longer = sorted((new for way in ways for new in _onward(task, way)), key=lambda w: w.cost)
        if not longer or budget.spent:
            return
        if arrived := next((way for way in longer if task.goal_error(way.state) <= EXACT), None):
            yield _trajectory(task, arrived)
        nearest = sorted(longer, key=lambda way: task.goal_error(way.state))[: len(longer) // 3]
        ways = _thinned(longer, width // 2) + _thinned(nearest or longer, width // 2)


def _onward(task: Task, way: _Way) -> Iterator[_Way]:
    model = task.model
    rules = task.rules
    cost = way.cost + model.cost(way.state, model.idle, np.nan_to_num(task.goal))
    for mode in {model.mode_of(way.state, model.idle, choice) for choice in model.chosen}:
        may_switch = way.lasted >= rules.dwell[way.mode] and mode in rules.successors[way.mode]
        is_legal = mode == way.mode or may_switch or way.before is None
        if is_legal and (model.constraint_values(way.state, model.idle, mode) <= TOLERANCE).all():
            state = model.step(way.state, model.idle, mode)
            lasted = min(way.lasted + 1 if mode == way.mode else 1, rules.dwell[mode])
            if np.isfinite(state).all() and model.allows(state):
                yield _Way(cost, state, mode, lasted, way)


def _thinned(ways: list[_Way], width: int) -> list[_Way]:
    """Return the first of `ways` in each cell, of the finest grid that leaves `width` or fewer."""
    states = np.array([way.state for way in ways])
    places = (states - states.min(axis=0)) / np.maximum(np.ptp(states, axis=0), 1e-300)
    visits = [(way.mode, way.lasted) for way in ways]
    cells = float(width)
    while True:
        keys = np.hstack([np.floor(cells * places), visits])
        kept = np.sort(np.unique(keys, axis=0, return_index=True)[1])
        if len(kept) <= width or cells < 1:
            return [ways[index] for index in kept]
        cells *= 0.75


def _trajectory(task: Task, last: _Way) -> Trajectory:
    ways = [last]
    while ways[-1].before:
        ways.append(ways[-1].before)
    ways.reverse()
    modes = [*(way.mode for way in ways[1:]), task.model.mode_of(last.state, choice=last.mode)]
    states = np.array([way.state for way in ways])
    return Trajectory(states, np.zeros((len(ways) - 1, 0)), np.array(modes, np.int32))
