"""The SLIP walker, written again in plain numpy. It imports nothing of the package."""

from itertools import groupby, pairwise

import numpy as np

PERIOD = 0.05
GRAVITY = 9.81
STIFFNESS = 65.4
LEG = 0.9937844919
START = [0, 0.85, 0, 0, 0.0229281548, -0.5, 0, 0]
GOAL = [10, 0.85, 0, 0, 10.5, 9.9770718452, 0, 0]
LOADED = np.array([[True, True], [True, False], [False, True]])  # In double, left and right.


def load(path):
    """Return the states, inputs and modes of a stored iteration."""
    with np.load(path, allow_pickle=False) as file:
        return file["states"], file["inputs"][:-1], file["modes"]


def leg_lengths(states):
    return np.hypot(states[:, [0]] - states[:, 4:6], states[:, [1]] - states[:, 6:8])


def errors(states, inputs, modes):
    """Return by how much each condition is broken at worst: at most 0 if it is kept."""
    loaded = LOADED[modes]

    def rate(x):
        legs = np.stack([x[:, [0]] - x[:, 4:6], np.repeat(x[:, [1]], 2, axis=1)], axis=2)
        length = np.linalg.norm(legs, axis=2)
        force = loaded[:-1] * (STIFFNESS + inputs[:, [0]]) * (LEG - length)
        acceleration = ((force / length)[:, :, None] * legs).sum(axis=1) - [0, GRAVITY]
        return np.hstack([x[:, 2:4], acceleration, ~loaded[:-1] * inputs[:, [1]]])

    x = states[:-1, :6]
    k1 = rate(x)
    k2 = rate(x + PERIOD / 2 * k1)
    k3 = rate(x + PERIOD / 2 * k2)
    k4 = rate(x + PERIOD * k3)
    heights = states[:-1, 6:] + PERIOD * inputs[:, 2:]
    following = np.hstack([x + PERIOD / 6 * (k1 + 2 * k2 + 2 * k3 + k4), heights])
    return {
        "start": abs(states[0] - START).max(),
        "goal": abs(states[-1] - GOAL).max(),
        "dynamics": abs(following - states[1:]).max(),
        "stance foot on the ground": abs(states[:, 6:][loaded]).max(),
        "swinging foot in the air": 0.01 - states[:, 6:][~loaded].min(),
        "leg length": leg_lengths(states)[loaded].max() - LEG,
        "height": max(0.15 - states[:, 1].min(), states[:, 1].max() - 2.5),
        "speed": abs(states[:, 2:4]).max() - 5,
        "inputs": abs(inputs[:, :2]).max() - 10,
    }


def broken(states, inputs, modes):
    """Return the conditions that are broken by more than 1e-6."""
    return {name: e for name, e in errors(states, inputs, modes).items() if not e <= 1e-6}


def time_cost(states, inputs):
    px, py, vx, vy = states[:-1, :4].T
    effort = inputs[:, 0] ** 2 + 0.1 * inputs[:, 1] ** 2
    return np.sum(1 + 1e-4 * ((px - 10) ** 2 + 10 * (py - 0.85) ** 2 + vx**2 + vy**2 + effort))


def keeps_the_dwell(modes):
    """Whether each swing lasts 4 ticks or more, with double support between swings."""
    phases = [(mode, len(list(run))) for mode, run in groupby(modes)]
    long_enough = all(steps >= 4 for mode, steps in phases if mode != 0)
    return long_enough and all(0 in (a[0], b[0]) for a, b in pairwise(phases))
