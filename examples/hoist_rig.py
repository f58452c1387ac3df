"""A stand-in for a real hoist, and a PD loop that logs one lift of it.

    python examples/hoist_rig.py lift.csv

The log has what a rig would give: the encoder at about 100 Hz, and the load cell at 10 Hz.
"""

import csv
import math
import sys

import numpy as np

from pwmpc_ros import CustomPlant

MASS = 10.0
DRUM_RADIUS = 0.05
IMBALANCE = 4.0
DRAG = 2.5
FRICTION = 1.5
ENCODER_NOISE = 0.01


def load_at(height):
    """Return the load in kg. The carriage lifts a chain off the floor as it rises."""
    return 0.3 + 0.2 * height


class Rig(CustomPlant):
    """The hoist as it really is. Unlike the model's, its friction sticks."""

    def step(self, state, inputs, seconds):
        """Return the height and the speed after `seconds`."""
        x, v = state
        steps = math.ceil(seconds / 0.002)
        h = seconds / steps
        for _ in range(steps):
            load = load_at(x)
            force = inputs[0] - 9.81 * load - IMBALANCE - DRAG * v * abs(v)
            free = v + h * force / (MASS + load)
            after = math.copysign(max(abs(free) - h * FRICTION / (MASS + load), 0.0), free)
            x += h * (v + after) / 2
            v = after
        return [x, v]

    def sense_signals(self, state, time):
        """Return what the load cell reads."""
        return {"load": load_at(state[0])}


def log_a_lift(path, seed=0):
    """Lift by 2 m under a PD loop whose set point wavers on the way, and write the log."""
    random = np.random.default_rng(seed)
    state = [0.0, 0.0]
    time = 0.0
    with open(path, "w", newline="", encoding="utf-8") as file:  # noqa: PTH123
        writer = csv.writer(file)
        writer.writerow(["t", "encoder", "load", "force"])
        for row in range(900):
            encoder = state[0] / DRUM_RADIUS + random.normal(0, ENCODER_NOISE)
            target = 0.9 if 1.5 < time < 2.7 else 2.0
            force = np.clip(10 + 60 * (target - encoder * DRUM_RADIUS) - 45 * state[1], -30, 30)
            load = "" if row % 10 else f"{load_at(state[0]):.4f}"
            writer.writerow([f"{time:.5f}", f"{encoder:.4f}", load, f"{force:.3f}"])
            seconds = random.uniform(0.008, 0.012)
            state = Rig().step(state, [force], seconds)
            time += seconds


if __name__ == "__main__":
    log_a_lift(sys.argv[1])
