"""Trajectories as CSV: the columns `t`, `mode`, the states and the inputs, with one row a state."""

import os
from pathlib import Path

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.errors import OtherSystemError, unknown_name
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory
from pwmpc_ros.storage.csv_cells import spellings
from pwmpc_ros.storage.csv_tables import Table, read_table
from pwmpc_ros.storage.output import write_csv

_JITTER = 0.45  # How far a row's time may be off its tick, in periods.


def write_trajectory(path: str | os.PathLike[str], model: Model, trajectory: Trajectory) -> None:
    """Write `trajectory` at full precision. The last row's inputs are empty."""
    inputs = [*trajectory.inputs.tolist(), [None] * model.nu]
    rows = (
        [round(step * model.period, 12), model.mode_names[mode], *state.tolist(), *inputs[step]]
        for step, (mode, state) in enumerate(zip(trajectory.modes, trajectory.states, strict=True))
    )
    write_csv(Path(path), ["t", "mode", *model.state_names, *model.input_names], rows)


def read_trajectory(path: str | os.PathLike[str], model: Model) -> Trajectory:
    """Return the trajectory in a CSV file. It may hold NaN or be infeasible: the caller checks.

    Without a `mode` column, the states and inputs give the modes. Transitions need no marking.
    A `t` column must go up by the period.
    """
    trajectory = _read(Path(path), model, gaps=False).trajectory()
    for step, mode in enumerate(trajectory.modes[:-1].tolist()):
        if model.transitions[mode]:
            state = trajectory.states[step]
            trajectory.modes[step] = model.crossing(state, trajectory.inputs[step], mode)
    return trajectory


def read_log(path: str | os.PathLike[str], model: Model) -> Log:
    """Read as `read_trajectory` does, but let `t` skip the periods whose states were lost."""
    return _read(Path(path), model, gaps=True)


def _read(path: Path, model: Model, gaps: bool) -> Log:
    names = [*model.state_names, *model.input_names]
    table = read_table(path, names, ("t", "mode"), MAX_STEPS + 1)
    timed = "t" in table.columns
    values = table.numbers([*names, "t"] if timed else names, may_end_empty=model.input_names)
    if len(values) < 2:
        raise table.error(0, "this is the only row, and a trajectory needs at least two")
    ticks = np.arange(len(values), dtype=np.float64)
    if timed:
        ticks = _ticks(table, values[:, -1], model.period, gaps)
    states = values[:, : model.nx].copy()
    inputs = values[:, model.nx : len(names)].copy()
    return Log(model.period * ticks, states, inputs, _modes(table, model, states, inputs))


def _ticks(table: Table, times: Array, period: float, gaps: bool) -> Array:
    """Return the number of periods from the first row to each."""
    with np.errstate(invalid="ignore", over="ignore"):
        periods = (times - times[0]) / period
        due = np.arange(len(times), dtype=float)
        steps = np.round(np.diff(periods))
        if gaps and np.mean(steps == 1) > 0.5:  # Otherwise it was taken at another rate.
            due[1:] = np.cumsum(np.where((steps > 1) & (steps < MAX_STEPS), steps, 1))
        off = np.flatnonzero(~(abs(periods - due) <= _JITTER))
        if len(off):
            row = int(off[0])
            expected = f" where {times[0] + period * due[row]:.13g} is due" if row else ""
            rule = f"rows must be in order, one period of {period:g} s apart"
            raise table.error(row, f"t is {times[row]:.13g}{expected}: {rule}", OtherSystemError)
    return due


def _modes(table: Table, model: Model, states: Array, inputs: Array) -> IntArray:
    names = spellings(model.mode_names)
    known_inputs = np.where(np.isnan(inputs), model.idle, inputs)
    modes = []
    for row, cell in enumerate(table.columns.get("mode", [""] * len(states))):
        if cell and cell.casefold() not in names:
            problem = str(unknown_name("mode", cell[:80], model.mode_names))
            raise table.error(row, problem, OtherSystemError)
        if cell:
            modes.append(model.mode_names.index(names[cell.casefold()]))
        else:
            modes.append(model.source_mode[model.mode_of(states[row], known_inputs[row])])
    return np.array(modes, np.int32)
