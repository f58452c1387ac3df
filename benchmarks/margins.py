"""Shows what speed costs in margin: learns on the noisy continuous plant, and tests each gait.

    python benchmarks/margins.py [--seeds 20]

A walk arrives if it reaches the goal, and is within 0.05 of it after a hold of 10 s. Learning
never sees the seeds that it is tested on.
"""

import argparse
import tempfile
from typing import Any

import numpy as np

from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.workflows.learner import learn

SCENARIO = "slip_min_time_dwell"
MARGINS = [(0.0, 0.0), (0.005, 0.3), (0.005, 0.5)]
NOISE = {"kind": "continuous", "noise": [0.002, 0.02]}
EVERYTHING = {
    "kind": "continuous",
    "noise": [0.001, 0.01],
    "mass_scale": 1.05,
    "stiffness_scale": 1.05,
    "delay": 0.025,
    "drop": 0.025,
    "ground": 0.0025,
}


def arrivals(gait: Trajectory, plant: dict[str, Any], seeds: int) -> str:
    """Return how many walks arrive, and their median and largest number of steps."""
    steps = []
    for seed in range(seeds):
        scenario = load_scenario(SCENARIO, {"plant": {**plant, "seed": seed}})
        rollout = run_episode(scenario.make_controller(gait), scenario.make_plant(), hold=10.0)
        if rollout.reached_goal and rollout.goal_error <= 0.05:
            steps.append(rollout.steps)
    lengths = f", in {np.median(steps):.0f} ({max(steps)})" if steps else ""
    return f"{len(steps)} of {seeds}{lengths}"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    seeds = parser.parse_args().seeds
    print(
        "| `margin` | `reserve` | Gait's steps | With noise | With everything |\n"
        + "|---" * 5
        + "|"
    )
    for margin, reserve in MARGINS:
        overrides = {"plant": NOISE, "learning": {"margin": margin, "reserve": reserve}}
        scenario = load_scenario(SCENARIO, overrides)
        with tempfile.TemporaryDirectory() as folder:
            gait = learn(scenario, folder, iterations=40).after.trajectory
        tested = [arrivals(gait, plant, seeds) for plant in (NOISE, EVERYTHING)]
        print(f"| {margin:g} | {reserve:g} | {gait.steps} | {' | '.join(tested)} |", flush=True)


if __name__ == "__main__":
    main()
