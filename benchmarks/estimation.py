"""Measures the estimator against the true state of walks on the continuous plant.

    python benchmarks/estimation.py [--seeds 5] [--only errors|speed]

The errors do not depend on the machine. The times do: compare them only within one run.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np

from pwmpc_ros import load_scenario
from pwmpc_ros.estimation.estimator import Estimator
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.simulation.loop import run_episode

NOISE = {"kind": "continuous", "noise": [0.002, 0.02]}
UNDECLARED = "Noise that is not declared"
PLANTS = {
    "Exact sensors": {"kind": "continuous"},
    "Noise": NOISE,
    UNDECLARED: NOISE,
    "Noise, mass +10%": {**NOISE, "mass_scale": 1.1},
    "Noise, stiffness -10%": {**NOISE, "stiffness_scale": 0.9},
    "Noise, ground within 5 mm": {**NOISE, "ground": 0.005},
    "Noise, delay of 50 ms": {**NOISE, "delay": 0.05},
}
GROUPS = ([0, 1], [2, 3], [4, 5])
"""The body's position, its velocity, and the feet's positions along the ground."""

SETTLING_TICKS = 20
HOLD_SECONDS = 3.0


@dataclass
class Walk:
    """The observations and commands of one episode, and the true state at each tick."""

    model: Model
    exchanges: list
    truths: np.ndarray


def walk(plant_keys: dict, seed: int = 0, declared: bool = True) -> Walk:
    """Run `slip` on this plant, and keep what passed between the two."""
    scenario = load_scenario("slip", {"plant": {**plant_keys, "seed": seed}})
    plant = scenario.make_plant()
    observe = plant.observe
    seen = []
    commands = []

    def observe_and_keep() -> Observation:
        observation = observe()
        seen.append(observation if declared else replace(observation, noise=None))
        return seen[-1]

    plant.observe = observe_and_keep
    rollout = run_episode(
        scenario.make_controller(),
        plant,
        hold=HOLD_SECONDS,
        on_tick=lambda _, decision: commands.append(decision.command),
    )
    exchanges = list(zip(seen, commands, strict=False))
    return Walk(scenario.task.model, exchanges, rollout.trajectory.states)


def replay(walked: Walk, estimator: Estimator) -> tuple[list, list[float]]:
    """Return the belief at each tick, and the seconds that each took."""
    estimator.reset()
    beliefs = []
    seconds = []
    for observation, command in walked.exchanges:
        began = time.perf_counter()
        estimator.hear(observation)
        beliefs.append(estimator.belief())
        estimator.send(command)
        seconds.append(time.perf_counter() - began)
    return beliefs, seconds


def print_errors(seeds: int) -> None:
    """Print the root mean square of each error, and in brackets that of its spread."""
    print("| Plant | Position, mm | Velocity, mm/s | Feet, mm | Mass, % |")
    print("|---|---|---|---|---|")
    for name, keys in PLANTS.items():
        errors = []
        spreads = []
        mass = keys.get("mass_scale", 1.0) / keys.get("stiffness_scale", 1.0)
        for seed in range(seeds if "noise" in keys else 1):
            walked = walk(keys, seed, declared=name != UNDECLARED)
            beliefs, _ = replay(walked, Estimator(walked.model))
            truths = walked.truths[round(keys.get("delay", 0.0) / walked.model.period) :]
            for belief, truth in list(zip(beliefs, truths, strict=False))[SETTLING_TICKS:]:
                errors.append(
                    [*1e3 * (belief.state - truth), *100 * (belief.estimate[:1] / mass - 1)]
                )
                spreads.append([*1e3 * belief.spread, *100 * belief.estimate_spread[:1] / mass])
        cells = [
            f"{root_mean_square(errors, group):.2f} ({root_mean_square(spreads, group):.2f})"
            for group in (*GROUPS, [-1])
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def root_mean_square(rows: list, columns: list[int]) -> float:
    """Return that of these columns, taken together."""
    return float(np.sqrt(np.mean(np.array(rows)[:, columns] ** 2)))


def print_times() -> None:
    """Print the median time of a tick's estimation, with compiled and interpreted arithmetic."""
    walks = {
        "On the model": walk({}),
        "Noise": walk(NOISE),
        UNDECLARED: walk(NOISE, declared=False),
        "Noise, delay of 25 ms": walk({**NOISE, "delay": 0.025}),
    }
    print("| Plant | Compiled, us | Interpreted, us | Ratio |")
    print("|---|---|---|---|")
    for name, walked in walks.items():
        medians = []
        for compiled in (True, False):
            estimator = Estimator(walked.model, compiled=compiled)
            medians.append(1e6 * min(np.median(replay(walked, estimator)[1]) for _ in range(5)))
        print(f"| {name} | {medians[0]:.0f} | {medians[1]:.0f} | {medians[1] / medians[0]:.1f} |")


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", choices=["errors", "speed"])
    options = parser.parse_args()
    if options.only != "speed":
        print_errors(options.seeds)
    if options.only != "errors":
        print_times()


if __name__ == "__main__":
    main()
