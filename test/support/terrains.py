"""The ground of the bundled terrain scenarios, written again. It imports nothing of the package."""

import math

import numpy as np


def stairs(x):
    """Return the ground's height."""
    return 0.08 * min(max(math.floor((x - 1.5) / 0.4) + 1, 0), 5)


def stones(x):
    """Return the ground's height, or None in a gap."""
    return None if 1.0 < x < 3.95 and 0 < (x - 1.0) % 0.45 < 0.25 else 0.0


GROUNDS = {"slip_stairs": stairs, "slip_stones": stones}


def footholds(trajectory):
    """Return the place of each loaded foot at each tick."""
    states = trajectory.states
    return np.concatenate([states[trajectory.modes != 2, 4], states[trajectory.modes != 1, 5]])
