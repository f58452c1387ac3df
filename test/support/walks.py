"""Logs of the SLIP walker, good and bad."""

import functools
from dataclasses import replace

import numpy as np

from pwmpc_ros.model.log import Log
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode

scenario = functools.cache(load_scenario)


@functools.cache
def walk(name="slip_min_time_dwell"):
    """Return the exact log of a scenario's first walk."""
    rollout = run_episode(scenario(name).make_controller())
    return Log.of(rollout.trajectory, 0.05, "arrived")


def noisy(log, seed=0):
    """Add 2 mm to each position, and 2 cm/s to each velocity."""
    spread = [0.002, 0.002, 0.02, 0.02, 0.002, 0.002, 0.002, 0.002]
    noise = np.random.default_rng(seed).normal(0, spread, log.states.shape)
    return replace(log, states=log.states + noise)


def rows(log, which):
    """Return the chosen rows, with their own stamps."""
    return Log(log.times[which], log.states[which], log.inputs[which], log.modes[which])


def fallen(log):
    """Return a log that sinks to the ground half way."""
    log = rows(log, np.arange(200))
    log.states[-10:, 1] = np.linspace(0.8, 0.05, 10)
    return log


def with_nan(log):
    log = rows(log, np.arange(len(log.times)))
    log.states[17, 2] = np.nan
    return log
