"""Trajectories as CSV: the columns `t`, `mode`, the states and the inputs, with one row a state."""

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.errors import OtherSystemError, unknown_name
from pwmpc_ros.model.log import Log, further_names
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import UNSENSED
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory
from pwmpc_ros.storage.csv_cells import spellings
from pwmpc_ros.storage.csv_tables import Table, read_table
from pwmpc_ros.storage.output import write_csv

_JITTER = 0.45  # How far a row's time may be off its tick, in periods.


def write_trajectory(path: str | os.PathLike[str], model: Model, trajectory: Trajectory) -> None:
    """Write `trajectory` at full precision, with any signals. The last row's inputs are empty."""
    inputs = [*trajectory.inputs.tolist(), [None] * model.nu]
    names = () if trajectory.signals is None else model.signal_names
    signals = np.zeros((len(inputs), 0)) if trajectory.signals is None else trajectory.signals
    knots = zip(trajectory.modes, trajectory.states.tolist(), inputs, signals.tolist(), strict=True)
    rows = (
        [round(step * model.period, 12), model.mode_names[mode], *chain(*numbers)]
        for step, (mode, *numbers) in enumerate(knots)
    )
    write_csv(Path(path), [*model.column_names, *names], rows)


def read_trajectory(path: str | os.PathLike[str], model: Model) -> Trajectory:
    """Return the trajectory in a CSV file. It may hold NaN or be infeasible: the caller checks.

    Without a `mode` column, the states and inputs give the modes. Transitions need no marking.
    A `t` column must go up by the period.
    """
    names = [*model.state_names, *model.input_names]
    table = read_table(Path(path), names, ("t", "mode"), MAX_STEPS + 1)
    timed = "t" in table.columns
    values = table.numbers([*names, "t"] if timed else names, may_end_empty=model.input_names)
    _require_two_rows(table)
    if timed:
        _require_ticks(table, values[:, -1], model.period)
    states = values[:, : model.nx].copy()
    inputs = values[:, model.nx : len(names)].copy()
    trajectory = Trajectory(states, inputs[:-1], _modes(table, model, states, inputs))
    for step, mode in enumerate(trajectory.modes[:-1].tolist()):
        if model.transitions[mode]:
            state = trajectory.states[step]
            trajectory.modes[step] = model.crossing(state, trajectory.inputs[step], mode)
    return trajectory


def read_log(path: str | os.PathLike[str], model: Model) -> Log:
    """Return the log in a CSV file, which has the inputs and the sensors, or all the states.

    Its rows may have any times. With no `t`, they are one period apart. An empty cell is a sensor
    that was not read, or an input or a signal that stays as it was.
    """
    sensors = model.sensors
    table = _log_table(Path(path), model)
    names = [name for name in table.columns if name != "mode"]
    values = table.numbers(names, may_be_empty=set(names) - {"t"})
    _require_two_rows(table)
    columns = dict(zip(names, values.T, strict=True))
    absent = np.full(len(values), np.nan)
    both_names = zip(sensors.channels, model.state_names, strict=False)
    states = np.column_stack([columns.get(own, columns.get(n, absent)) for own, n in both_names])
    inputs = values[:, [names.index(name) for name in model.input_names]]
    times = model.period * np.arange(len(values), dtype=np.float64)
    if "t" in columns:
        times = _times(table, columns["t"])
    readings = {name: columns[name] for name in further_names(model) if name in columns}
    return Log(times, states, inputs, _modes(table, model, states, inputs), readings=readings)


def _log_table(path: Path, model: Model) -> Table:
    known = [*model.column_names, *model.sensors.channels, *model.signal_names]

    def table_with(names: Iterable[str]) -> Table:
        return read_table(path, [*names, *model.input_names], known, MAX_STEPS + 1)

    try:
        return table_with(model.sensors.channel_of)
    except OtherSystemError as error:
        if model.sensors.are_stated:
            with suppress(OtherSystemError):
                return table_with(model.state_names)
        raise error from None


def _require_two_rows(table: Table) -> None:
    if len(table.lines) < 2:
        raise table.error(0, "this is the only row, and a trajectory needs at least two")


def _require_ticks(table: Table, times: Array, period: float) -> None:
    with np.errstate(invalid="ignore", over="ignore"):
        due = times[0] + period * np.arange(len(times))
        for row in np.flatnonzero(~(abs(times - due) <= _JITTER * period))[:1].tolist():
            expected = f" where {due[row]:.13g} is due" if row else ""
            rule = f"rows must be in order, one period of {period:g} s apart"
            raise table.error(row, f"t is {times[row]:.13g}{expected}: {rule}", OtherSystemError)


def _times(table: Table, times: Array) -> Array:
    """Return the seconds from the first row. Even times that were rounded are made even again."""
    with np.errstate(invalid="ignore", over="ignore"):
        is_bad = ~np.isfinite(times) | (np.diff(times, prepend=-np.inf) < 0)
        for row in np.flatnonzero(is_bad)[:1].tolist():
            raise table.error(row, f"t is {times[row]:.13g}: rows must be in the order of time")
        units = (10.0**-n for n in range(7) if np.array_equal(times.round(n), times))
        rounding = next(units, 0.0)
        times = times - times[0]
        rows = np.arange(len(times))
        even = rows * (rows - rows.mean()).dot(times) / (rows - rows.mean()).dot(rows)
        is_even = rounding < even[1] and np.ptp(times - even) <= 1.01 * rounding
        return even if is_even else times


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
        elif np.isnan(states[row]).any():
            modes.append(UNSENSED)
        else:
            modes.append(model.source_mode[model.mode_of(states[row], known_inputs[row])])
    return np.array(modes, np.int32)
