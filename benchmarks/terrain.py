"""Walks the terrain scenarios with noise, and checks each foothold against the true ground.

python benchmarks/terrain.py [SCENARIO ...] [--seeds N]
"""

import argparse
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "test"))

import pwmpc_ros
from support.terrains import GROUNDS, footholds

HOLD = 2.0


def main() -> None:
    """Print a line for each scenario."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help=f"of {', '.join(GROUNDS)}")
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    if unknown := set(options.names) - set(GROUNDS):
        parser.error(f"unknown scenarios: {', '.join(sorted(unknown))}")
    for name in options.names or GROUNDS:
        arrived = 0
        in_a_gap = 0
        for seed in range(options.seeds):
            scenario = pwmpc_ros.load_scenario(name, {"plant": {"seed": seed}})
            rollout = pwmpc_ros.run(scenario, hold=HOLD)
            arrived += rollout.reached_goal
            in_a_gap += any(GROUNDS[name](x) is None for x in footholds(rollout.trajectory))
            if not rollout.reached_goal:
                ended = f"ended at px = {rollout.trajectory.states[-1, 0]:.2f}"
                print(f"    seed {seed}: {ended}. {rollout.fault}")
        print(f"{name}: {arrived} of {options.seeds} arrive, and {in_a_gap} stand in a gap")


if __name__ == "__main__":
    main()
