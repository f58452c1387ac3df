"""Learns the rimless wheel and the hopper on their models, and runs them with true impacts.

    python benchmarks/impacts.py [--seeds 20] [SCENARIO ...]

Each gait runs on the continuous plant: undisturbed, after a push, and with noisy sensors.
"""

import argparse

import numpy as np

from pwmpc_ros import Rollout, learn, load_scenario, run

NOISE = {
    "rimless_wheel": {"th": 0.002, "w": 0.02},
    "hopper": {"x": 0.002, "z": 0.002, "f": 0.002, "vx": 0.02, "vz": 0.02},
}
FIRST_SEED = 500
GAP = (1.2, 2.0)
PUSHES = {"rimless_wheel": {30: {"w": 0.1}}, "hopper": {40: {"vx": 0.2}}}


def outcome(rollouts: list[Rollout]) -> str:
    """Return how many arrive, in how many steps, and the worst violation of a constraint."""
    steps = [rollout.steps for rollout in rollouts if rollout.reached_goal]
    lengths = f", in {np.median(steps):.0f} steps (at most {max(steps)})" if steps else ""
    worst = max(rollout.max_violation for rollout in rollouts)
    return f"{len(steps)} of {len(rollouts)} arrive{lengths}; worst violation {worst:.2g}"


def stands_in_the_gap(rollout: Rollout) -> bool:
    """Return whether the hopper's foot was ever on the ground between the edges of its gap."""
    x, z, _, _, foot = rollout.trajectory.states.T
    footholds = foot[np.hypot(x - foot, z) <= 1]
    return bool(((footholds > GAP[0]) & (footholds < GAP[1])).any())


def measure(name: str, seeds: int) -> None:
    """Print the results of one scenario."""
    first, *_, best = learn(load_scenario(name))
    print(f"{name}: learning takes it from {first.steps} steps to {best.steps}", flush=True)
    exact = load_scenario(name, {"plant": {"kind": "continuous"}})
    print("  undisturbed:", outcome([run(exact, best.trajectory)]))
    print("  pushed:", outcome([run(exact, best.trajectory, pushes=PUSHES[name])]), flush=True)
    plants = [
        {"kind": "continuous", "noise": NOISE[name], "seed": FIRST_SEED + seed}
        for seed in range(seeds)
    ]
    noisy = [run(load_scenario(name, {"plant": plant}), best.trajectory) for plant in plants]
    print("  with noise:", outcome(noisy), flush=True)
    if name == "hopper":
        print(f"  {sum(map(stands_in_the_gap, noisy))} of those stand in the gap")


def main() -> None:
    """Measure each scenario that is asked for."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", default=list(NOISE))
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    for name in options.scenarios:
        if name not in NOISE:
            parser.error(f"choose from {', '.join(NOISE)}, not {name}")
        measure(name, options.seeds)


if __name__ == "__main__":
    main()
