"""A plant's readings as CSV: the column `t` and one for each reading, with one row a state."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.trajectory import MAX_STEPS
from pwmpc_ros.storage.csv_tables import read_table
from pwmpc_ros.storage.output import write_csv

READINGS = "readings.csv"
"""The file's name, beside the `rollout.csv` that it belongs to."""


def write_readings(path: Path, period: float, readings: Mapping[str, Array]) -> None:
    """Write `readings`, of which there must be at least one."""
    table = np.column_stack(list(readings.values())).tolist()
    rows = ([round(step * period, 12), *row] for step, row in enumerate(table))
    write_csv(path, ["t", *readings], rows)


def read_readings(path: Path, names: list[str]) -> dict[str, Array]:
    """Return those of the columns `names` that the file has."""
    table = read_table(path, ["t"], names, MAX_STEPS + 1)
    found = [name for name in names if name in table.columns]
    return dict(zip(found, table.numbers(found).T, strict=True))
