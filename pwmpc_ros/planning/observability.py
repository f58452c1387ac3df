"""Finds the states that a system's sensors cannot tell."""

from collections.abc import Iterator

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.diagnosis import Finding
from pwmpc_ros.planning.planner import end_state

_SAMPLES = 40
_RANK = 1e-9
_HIDDEN = 1e-3
"""A state is not observable if it has this share of a direction that no sensor sees."""


def check_sensors(task: Task, trajectory: Trajectory | None = None) -> Iterator[Finding]:
    """Yield each state that no run along `trajectory`, or near the straight way, would reveal."""
    model = task.model
    if not model.sensors.are_stated:
        return
    scales = model.stages.scales.variables[: model.nx]
    seen = np.zeros((0, model.nx))
    drifts = np.zeros(model.nx, bool)
    for state, inputs, mode in _points(task, trajectory):
        later, jacobian = model.linearised_step(state, inputs, mode, model.nominal)
        change = (jacobian[:, : model.nx] - np.eye(model.nx)) * scales / scales[:, None]
        rows = _sensor_rows(task, state) * scales
        if np.isfinite(change).all() and np.isfinite(rows).all():
            seen = _span(np.vstack([seen, _closure(rows, change)]))
            drifts |= (later != state) & (mode == model.source_mode[mode])
    hidden = 1 - (seen**2).sum(axis=0) > _HIDDEN**2
    sensors = ", ".join(model.sensors.channel_of)
    for index in np.flatnonzero(hidden):
        text = f"the state {model.state_names[index]} cannot be observed from {sensors}"
        if drifts[index]:
            yield Finding("error", f"{text}, so its error can only grow: measure it")
        else:
            yield Finding("note", f"{text}. Only events change it, so it is counted from the start")


def _points(task: Task, trajectory: Trajectory | None) -> Iterator[tuple[Array, Array, int]]:
    model = task.model
    if trajectory and trajectory.steps:
        firsts = np.unique(trajectory.modes[:-1], return_index=True)[1]
        for step in {*firsts, *np.linspace(0, trajectory.steps - 1, _SAMPLES).astype(int)}:
            yield trajectory.states[step], trajectory.inputs[step], trajectory.modes[step]
        return
    random = np.random.default_rng(0)
    scales = model.stages.scales.variables
    for state in np.linspace(task.start, end_state(task), _SAMPLES):
        point = np.append(state, model.idle) + scales * random.uniform(-0.5, 0.5, len(scales))
        for mode in range(len(model.system.modes)):
            yield point[: model.nx], point[model.nx :], mode


def _sensor_rows(task: Task, state: Array) -> Array:
    model = task.model
    derived = model.sensors.derived(state, model.nominal)[1][:, : model.nx]
    return np.vstack([np.eye(model.nx), derived])[list(model.sensors.channel_of.values())]


def _closure(rows: Array, change: Array) -> Array:
    """Return a basis of the rows of the observability matrix."""
    basis = _span(rows)
    for _ in range(len(change)):
        basis = _span(np.vstack([basis, basis @ change]))
    return basis


def _span(rows: Array) -> Array:
    """Return orthonormal rows that span the same."""
    sizes = np.linalg.norm(rows, axis=1)
    rows = rows[sizes > _RANK] / sizes[sizes > _RANK, None]
    if not len(rows):
        return rows
    _, values, directions = np.linalg.svd(rows, full_matrices=False)
    basis: Array = directions[values > 1e3 * _RANK]
    return basis
