"""Whole ticks beside those of release 0.1.0. It uses only the Python that both have.

python release.py SCENARIO PASSES
"""

import sys

import numpy as np

import pwmpc_ros


def mean_tick(name: str, passes: int) -> float:
    """Return the mean seconds of a tick along a scenario's first trajectory, on the model."""
    scenario = pwmpc_ros.load_scenario(name)
    return float(np.min([pwmpc_ros.run(scenario).tick_seconds for _ in range(passes)], 0).mean())


if __name__ == "__main__":
    print(mean_tick(sys.argv[1], int(sys.argv[2])))
