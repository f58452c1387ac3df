"""Kills the controller node at seeded moments of a walk, and counts what its store lost.

    source scripts/env.bash
    python benchmarks/kills.py [KILLS]

Each walk is in lockstep with a driver that knows what was answered. It exits 1 if a kill loses
more than a second of the walk, or leaves the store damaged.
"""

import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np

from pwmpc_ros.scenario.scenario import load_scenario
from support.kills import ticks_lost_to_a_kill


def main(kills: int = 20) -> int:
    """Print the loss at each moment, and return the exit code."""
    scenario = load_scenario("slip")
    period = scenario.task.model.period
    moments = np.random.default_rng(0).integers(20, scenario.first_trajectory().steps - 20, kills)
    with tempfile.TemporaryDirectory() as folder:
        lost = [ticks_lost_to_a_kill(scenario, Path(folder), tick) for tick in moments.tolist()]
    for tick, ticks in zip(moments, lost, strict=True):
        print(f"killed after tick {tick}: {ticks} ticks lost")
    print(f"the most lost in {kills} kills: {max(lost) * period:.2f} s")
    return 0 if max(lost) * period <= 1 else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
