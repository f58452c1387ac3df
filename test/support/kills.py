"""Kills a real controller node in mid-walk."""

import io
import signal
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from pwmpc_ros.storage.journal import KILLED
from pwmpc_ros.storage.store import Store
from pwmpc_ros.storage.store_format import read_record
from support.driver import Driver
from support.ros import Graph


def ticks_lost_to_a_kill(scenario, folder, ticks):
    """Return how many of `ticks` answered ticks are missing from the store in `folder`."""
    store = Store(folder / "store", scenario.task)
    store.begin(scenario.first_trajectory())
    before = len(store.episodes())
    with redirect_stdout(io.StringIO()), Graph(Path(tempfile.mkdtemp(dir=folder))) as ros:
        mpc = ros.start("mpc", scenario=scenario.source, lockstep=True, store=str(store.folder))
        driver = Driver(ros, scenario)
        driver.tick(ticks)
        mpc.stop(signal.SIGKILL)
    logs = [read_record(path).log for path in store.episodes()]
    assert len(logs) == before + 1 and store.resume().number == 0
    log = logs[-1]
    assert log.outcome == KILLED
    assert np.array_equal(log.inputs, driver.inputs[: len(log.inputs)])
    return ticks - len(log.inputs)
