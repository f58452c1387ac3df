"""Tests of a reading against what was expected of it. None depends on the states' units."""

import math

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.model import Model

EXACT = 1e-10
"""A prediction is exact if it is off by no more than this share of the terms that make it up."""

TURNS = {math.tau: "2 pi", 360.0: "360"}

TURN_TOLERANCE = 0.03
"""A jump that is within this share of a full turn is one."""

NEAR = 3.0
"""A state is near a region within this many standard deviations."""

INSIDE = 0.5
"""A state that is moved into a region ends this many standard deviations inside it."""


def is_exact(model: Model, reading: Array, expected: Array, inputs: Array, mode: int) -> bool:
    """Return whether `reading` differs from `expected` by rounding alone.

    The size of the terms in a step is taken from the Jacobian of one under `inputs` in `mode`.
    """
    if reading.tobytes() == expected.tobytes():
        return True
    following, jacobian = model.linearised_step(expected, inputs, mode, model.nominal)
    terms = abs(jacobian) @ abs(np.concatenate([expected, model.nominal])) + abs(following)
    return bool((abs(reading - expected) <= EXACT * terms).all())


def wrapping_fault(model: Model, last: Array, reading: Array, expected: Array) -> str:
    """Return the fault if a state has come round by a full turn since the `last` reading, or ""."""
    for index, name in enumerate(model.state_names):
        if index in model.sensors.velocity_of.values():
            continue
        miss = abs(reading[index] - expected[index])
        lowest, highest = sorted((last[index], reading[index]))
        for turn, spelt in TURNS.items():
            slack = TURN_TOLERANCE * turn
            wraps_at_half = -turn / 2 - slack <= lowest and highest <= turn / 2 + slack
            wraps_at_whole = -slack <= lowest and highest <= turn + slack
            if abs(miss - turn) <= slack and (wraps_at_half or wraps_at_whole):
                return (
                    f"{name} jumped by a full turn of {spelt}, from {last[index]:.4g} to "
                    f"{reading[index]:.4g}: if its sensor wraps, give it in radians and list it "
                    "under the system's `angles`"
                )
    return ""


def moved_into_region(model: Model, mean: Array, spread: Array, mode: int) -> Array | None:
    """Return the likeliest `mean` whose state is in the region of `mode`, or None if none is near.

    With `e` the excess over the region and `d_i` its change over one `spread` of state `i`, the
    excess has the standard deviation `s = |d|`. Each state moves by `-spread_i d_i e / s^2`, and a
    little further.
    """
    state = mean[: model.nx]
    excess = model.region_excess(state)[mode]
    if excess <= 0:
        return mean
    changes = np.zeros(len(mean))
    for index in model.region_states:
        nudged = state.copy()
        nudged[index] += spread[index]
        changes[index] = model.region_excess(nudged)[mode] - excess
    deviation = np.linalg.norm(changes)
    if not excess <= NEAR * deviation:
        return None
    return mean - spread * changes * (excess + INSIDE * deviation) / deviation**2


def fits_better(reading: Array, noise: Array, first: Array, second: Array) -> bool:
    """Return whether `reading` is clearly nearer to `first` than to `second`.

    Each state has a vote from -1 to 1, and one that is within its noise of both abstains.
    """
    from_first = (reading - first) ** 2
    from_second = (reading - second) ** 2
    scale = from_first + from_second + (NEAR * noise) ** 2 + (EXACT * reading) ** 2
    votes = np.divide(from_second - from_first, scale, out=np.zeros_like(scale), where=scale > 0)
    return bool(votes.sum() > 0.5)
