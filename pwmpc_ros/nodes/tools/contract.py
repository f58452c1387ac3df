"""Judges a driver's states against the contract of docs/drivers.md."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from pwmpc_ros.model.signals import Command, Observation, forward_pairs

_RATE_TOLERANCE = 0.1
"""The share by which the usual interval between states may exceed the period."""

_ECHO_WITHIN = 0.5
"""Commands must be echoed within this many seconds of the plant's time."""


def timing_breaches(
    states: Sequence[Observation], commands: Sequence[Command], period: float
) -> Iterator[str]:
    """Yield what is wrong with the stamps and echoes of any system's driver."""
    intervals = np.array([after.time - before.time for before, after in forward_pairs(states)])
    jitter = 0.0
    if len(intervals):
        usual = float(np.median(intervals))
        jitter = float(np.percentile(abs(intervals - usual), 90))
        if usual - jitter / 2 > (1 + _RATE_TOLERANCE) * period:
            yield (
                f"the states are stamped every {usual * 1e3:.1f} ms, but the scenario's period is "
                f"{period * 1e3:g} ms: publish at least that often"
            )
    for before, after in pairwise(states):
        shared = ~np.isnan(before.readings + after.readings)
        if not shared.any():  # Each sensor keeps its own time.
            continue
        if after.time < before.time and after.answered is not None:
            yield "the stamp went back, but last_command was not cleared"
        if after.time == before.time and (after.readings != before.readings)[shared].any():
            yield "two different states have the same stamp"
    for state in states:
        if state.answered is not None and not _echo_is_in_order(state, jitter):
            yield "the stamps are not in the order state_stamp, effect_stamp, header"
    due = {command.answers for command in commands if states[0].time <= command.answers}
    overdue = any(answers <= states[-1].time - _ECHO_WITHIN for answers in due)
    if overdue and due.isdisjoint(state.answered for state in states):
        yield "commands were sent, but last_command echoes none of them"


def _echo_is_in_order(state: Observation, jitter: float) -> bool:
    assert state.answered is not None
    return state.answered - jitter <= state.applied_at <= state.time + jitter
