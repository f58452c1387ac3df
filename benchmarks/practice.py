"""Learns on the noisy plant by plain Algorithm 2, and tests the gait on seeds that it never saw.

    python benchmarks/practice.py [--rounds 10] [--runs 3] [--seeds 20]

Each run learns `slip_min_time_robust` with other noise. A walk arrives if it reaches the goal, and
is within 0.05 of it after a hold of 10 s.
"""

import argparse
import tempfile

from margins import NOISE, arrivals

from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.storage.store import Store
from pwmpc_ros.workflows.learner import learn

SEEDS_APART = 10_000


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    print("| Seed | Steps after each round | The last gait arrives |\n|---|---|---|")
    for seed in range(0, options.runs * SEEDS_APART, SEEDS_APART):
        overrides = {"plant": {"seed": seed}, "learning": {"replan": False}}
        scenario = load_scenario("slip_min_time_robust", overrides)
        with tempfile.TemporaryDirectory() as folder:
            learn(scenario, folder, iterations=options.rounds)
            iterations = Store(folder, scenario.task).iterations()
        curve = ", ".join(str(iteration.steps) for iteration in iterations)
        tested = arrivals(iterations[-1].trajectory, NOISE, options.seeds)
        print(f"| {seed} | {curve} | {tested} |", flush=True)


if __name__ == "__main__":
    main()
