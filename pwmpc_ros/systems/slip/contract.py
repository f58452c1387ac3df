"""Judges a walker's driver against the contract of docs/drivers.md."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Command, Observation, forward_pairs
from pwmpc_ros.systems.slip.liftoff import Sent, measure_liftoff
from pwmpc_ros.systems.slip.messages import contacts_of

_SIDES = ("left", "right")

_STILL = 0.002
"""How far a foot that is to stay put may seem to move in a period, beyond its noise [m]."""

_SPREADS = 8
"""A change of fewer standard deviations of a sensor than this may be noise."""

_SPEED_SLACK = 0.05
_SPEED_SHARE = 0.3
"""A velocity may differ from the positions' rate by `_SPEED_SLACK` [m/s], plus this share of it."""

_USUAL = 0.25
"""A mismatch of velocities in a smaller share of the states is put down to pushes or to jitter."""

_LIFTOFF_TOLERANCE = 0.2
"""The share of a period by which the true lift-off time may differ from the scenario's."""

_MEDIAN_OF_CHANGE = 0.954
"""The median size of the difference between two standard normal numbers."""

Pair = tuple[Observation, Observation]


def walker_breaches(
    states: Sequence[Observation], commands: Sequence[Command], model: Model
) -> Iterator[str]:
    """Yield what is wrong with the way that the walker's driver reports and moves."""
    sent = _by_stamp(commands)
    pairs = _a_period_apart(states, model.period)
    least_noise = _foot_noise(pairs, model)
    mismatches = sum(_speed_mismatches(*pair, _noise(pair[1], least_noise)) for pair in pairs)
    if mismatches > _USUAL * len(pairs):
        yield "the velocity does not match the change of position (units? axes?)"
    for before, after in pairs:
        yield from _foot_breaches(before, after, _noise(after, least_noise), sent, model)
    yield from _liftoff_breaches(states, sent, model)


def walker_measurements(
    states: Sequence[Observation], commands: Sequence[Command], model: Model
) -> dict[str, str]:
    """Return what the states tell of the driver, in words, by label."""
    found = measure_liftoff(_in_order(states), _by_stamp(commands), model)
    if found is None:
        return {"lift-off": "unknown until a controller lifts a foot"}
    return {
        "lift-off": f"a rising foot stays loaded for {found.seconds * 1e3:.0f} ms, give or take "
        f"{found.error * 1e3:.0f} (lifts seen: {found.lifts}); the scenario's liftoff_time is "
        f"{_stated_liftoff(model) * 1e3:g} ms"
    }


def _foot_breaches(
    before: Observation, after: Observation, noise: Array, sent: Sent, model: Model
) -> Iterator[str]:
    change = after.state - before.state
    moved = abs(change) > _STILL + _SPREADS * noise
    command = sent.get(after.answered)
    expired = command is not None and before.time >= after.applied_at + command.valid_for
    for foot, side in enumerate(_SIDES):
        stands = contacts_of(model, before.mode)[foot] and contacts_of(model, after.mode)[foot]
        if moved[4 + foot] and stands and not _was_steered(before, after, foot, sent):
            yield f"the {side} foot moved forward while in contact"
        # A foot that was landing goes on down.
        rose = moved[6 + foot] and change[6 + foot] > 0
        if expired and (moved[4 + foot] or rose):
            yield f"the {side} foot moved after the command had expired"


def _was_steered(before: Observation, after: Observation, foot: int, sent: Sent) -> bool:
    """Return whether `foot` was told to rise and then to land: a whole swing may lie between."""
    commands = [sent.get(state.answered) for state in (before, after)]
    first, second = (0.0 if command is None else command.inputs[2 + foot] for command in commands)
    return bool(first > 0 > second)


def _liftoff_breaches(states: Sequence[Observation], sent: Sent, model: Model) -> Iterator[str]:
    found = measure_liftoff(_in_order(states), sent, model)
    if found is None:
        return
    stated = _stated_liftoff(model)
    slack = found.error + _LIFTOFF_TOLERANCE * model.period
    seen = f"a rising foot stays loaded for {found.seconds * 1e3:.0f} ms"
    if found.seconds > model.period + slack:
        yield f"{seen}, which is over a period: unload it sooner"
    elif abs(found.seconds - stated) > slack:
        better = min(found.seconds, model.period)
        yield f"{seen}, not {stated * 1e3:g} ms: set `parameters.liftoff_time` to {better:.3f}"


def _speed_mismatches(before: Observation, after: Observation, noise: Array) -> bool:
    seconds = after.time - before.time
    change = after.state - before.state
    speed = (before.state[2:4] + after.state[2:4]) / 2
    # A push changes the speed at once, anywhere between the two.
    slack = _SPEED_SLACK + _SPEED_SHARE * abs(speed) + abs(change[2:4]) / 2 + _SPREADS * noise[2:4]
    return bool((abs(change[:2] - speed * seconds) > slack * seconds + _SPREADS * noise[:2]).any())


def _a_period_apart(states: Sequence[Observation], period: float) -> list[Pair]:
    """Return pairs of states about a period apart. Across a lost state, anything may happen."""
    kept = list(states[:1])
    for state in states[1:]:
        if not 0 <= state.time - kept[-1].time < 0.7 * period:
            kept.append(state)
    return [pair for pair in forward_pairs(kept) if pair[1].time - pair[0].time < 1.5 * period]


def _foot_noise(pairs: Sequence[Pair], model: Model) -> float:
    """Return the standard deviation of a position, from the loaded feet's heights."""
    changes = [
        abs(after.state[6 + foot] - before.state[6 + foot])
        for before, after in pairs
        for foot in (0, 1)
        if contacts_of(model, before.mode)[foot] and contacts_of(model, after.mode)[foot]
    ]
    return float(np.median(changes)) / _MEDIAN_OF_CHANGE if changes else 0.0


def _noise(state: Observation, least: float) -> Array:
    declared = np.zeros_like(state.state) if state.noise is None else state.noise
    return np.maximum(declared, least)


def _in_order(states: Sequence[Observation]) -> list[Observation]:
    return [*states[:1], *(after for before, after in pairwise(states) if after.time > before.time)]


def _by_stamp(commands: Sequence[Command]) -> Sent:
    return {command.answers: command for command in commands}


def _stated_liftoff(model: Model) -> float:
    return model.system.constants.get("liftoff_time", model.period)
