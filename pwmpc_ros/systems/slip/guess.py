"""A first guess of a walk, from which a local solver finds the right footholds."""

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.sequence import phases_of
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.systems.slip.gait import over_its_feet
from pwmpc_ros.systems.slip.messages import contacts_of
from pwmpc_ros.systems.slip.terrain import Terrain, terrain_of

_PX, _PY, _VX, _VY = range(4)
_FEET = (4, 5)
_SWING_SPEED = 1

_COASTING = 0.5
"""The time constant with which the first forward speed dies away [s]."""

_SETTLING = 0.2
"""The same for the first error in height [s]."""

_ROOM = 0.05
"""How far from a hazard a foothold is guessed, where there is room [m]."""


def guess_walk(task: Task, modes: IntArray) -> Trajectory:
    """Return a walk through `modes`, in which each foot stands on firm ground under the mass."""
    model = task.model
    terrain = terrain_of(model)
    start = task.start
    contacts = np.array([contacts_of(model, mode) for mode in modes])
    times = model.period * np.arange(len(modes))
    swinging = np.flatnonzero(~contacts.all(axis=1))
    duration = model.period * (swinging[-1] + 2 if len(swinging) else len(modes))
    progress = np.minimum(times / duration, 1.0)

    path = start[_PX] + start[_VX] * _COASTING * (1 - np.exp(-times / _COASTING))
    goal = {n: v for n, v in zip(model.state_names, task.goal, strict=True) if not np.isnan(v)}
    path += (over_its_feet(goal).get("px", path[-1]) - path[-1]) * progress
    states = np.tile(np.where(np.isnan(task.goal), start, task.goal), (len(modes), 1))
    for foot, column in enumerate(_FEET):
        ends = start[column], task.goal[column]
        states[:, column] = _foot_path(contacts[:, foot], path, *ends, terrain)
    if terrain.hazards:
        path = _over_the_footholds(path, states[:, _FEET], contacts)

    trend = np.zeros_like(path) + terrain.trend(path)
    first = start[_PY] - trend[0]
    last = first if np.isnan(task.goal[_PY]) else task.goal[_PY] - trend[-1]
    states[:, _PX] = path
    states[:, _PY] = trend + last + (first - last) * np.exp(-times / _SETTLING)
    states[:, _VX] = np.gradient(path, model.period)
    states[0] = start
    return _with_swing_speeds(model, states, modes)


def _with_swing_speeds(model: Model, states: Array, modes: IntArray) -> Trajectory:
    inputs = np.zeros((len(modes) - 1, model.nu))
    inputs[:, _SWING_SPEED] = np.diff(states[:, _FEET].sum(axis=1)) / model.period
    return Trajectory(states, inputs, modes)


def _foot_path(loaded: Array, path: Array, start: float, goal: float, terrain: Terrain) -> Array:
    """Return a foot's position at each tick: in each stance, under the middle of `path`."""
    ticks = [0]
    places = [start]
    tick = 0
    for stands, length in phases_of(loaded):
        if stands:
            if tick == 0:
                place = start
            elif tick + length == len(loaded) and not np.isnan(goal):
                place = goal
            else:
                place = terrain.nearest_foothold(path[tick : tick + length].mean(), _ROOM)
            ticks += [tick, tick + length]
            places += [place, place]
        tick += length
    return np.interp(np.arange(len(loaded)), ticks, places)


def _over_the_footholds(path: Array, feet: Array, contacts: Array) -> Array:
    """Return `path`, bent to pass over the loaded foot in the middle of each later swing."""
    ticks = [0]
    shifts = [0.0]
    tick = 0
    for loaded_feet, length in phases_of(contacts.sum(axis=1)):
        middle = tick + length // 2
        if loaded_feet == 1 and not contacts[: tick + 1, contacts[middle]].all():
            ticks.append(middle)
            shifts.append(feet[middle, contacts[middle]].item() - path[middle])
        tick += length
    return path + np.interp(np.arange(len(path)), [*ticks, len(path) - 1], [*shifts, 0.0])
