"""Measures rigs with few sensors or a wrong model, and the fit to their logs.

    python benchmarks/rigs.py [PART ...]

Only the part `times` depends on the machine's speed.
"""

import argparse
import logging
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import casadi as ca
import numpy as np
from robustness import Rows, print_table

from pwmpc_ros import Rollout, Scenario, Trajectory, learn, load_scenario, run, symbols
from pwmpc_ros.fitting.fit import Fit, Track
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.workflows.fitting import estimates

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import random_rigs, rigs

FIRST_SEED = 500
SEEDS = 20
FORCES = (0.5, 0.15, 0.15)
"""The axis's bias, drag and friction."""


def rollouts(scenario: Scenario, trajectory: Trajectory | None = None) -> list[Rollout]:
    """Run each seed, and hold for 3 s."""
    controller = scenario.make_controller(trajectory)
    seeds = range(FIRST_SEED, FIRST_SEED + SEEDS)
    plants = (make_plant(scenario.task, replace(scenario.plant, seed=seed)) for seed in seeds)
    return [run_episode(controller, plant, hold=3) for plant in plants]


def outcomes(found: list[Rollout]) -> list[str]:
    """Return how many arrived, how many kept their limits too, and their ticks."""
    steps = [each.steps for each in found]
    return [
        f"{sum(each.reached_goal for each in found)} of {len(found)}",
        str(sum(each.success for each in found)),
        f"{np.mean(steps):.1f} ({max(steps)})",
    ]


def sensors() -> Rows:
    """All the states beside a few."""
    yield ["System", "Sensors", "Arrives", "Within its limits", "Ticks, mean (most)"]
    plant = {"kind": "continuous", "noise": [0.002, 0.02]}
    roll = learn(load_scenario("rimless_wheel"))[-1].trajectory
    for name, policy, few in (("rimless_wheel", roll, ["th"]), ("slip", None, rigs.POSITIONS)):
        for measured in (None, few):
            scenario = load_scenario(name, {"measured": measured, "plant": plant})
            yield [
                f"`{name}`",
                ", ".join(measured or ["all"]),
                *outcomes(rollouts(scenario, policy)),
            ]


def learning() -> Rows:
    """An axis whose model lacks three forces, before and after five rounds of logs."""

    def losses(bias: ca.SX, drag: ca.SX, friction: ca.SX) -> ca.SX:
        return bias - drag * rigs.v * ca.fabs(rigs.v) - friction * ca.tanh(rigs.v / 0.02)

    def on_the_rig(scenario: Scenario, seed: int = 0) -> Scenario:
        noisy = rigs.axis_scenario(scenario.source, plant={"noise": rigs.NOISE, "seed": seed})
        return noisy.with_plant(rigs.rig(*FORCES))

    yield ["The model", "Rounds", "Arrives", "Within its limits", "Ticks, mean (most)"]
    unknown = dict.fromkeys(("bias", "drag", "friction"), (0, 0.3))
    systems = {
        "Has the true forces": rigs.axis(losses(*FORCES)),
        "Lacks them": rigs.axis(),
        "Has them as `uncertain`": rigs.axis(
            losses(*symbols(" ".join(unknown))), uncertain=unknown
        ),
    }
    for index, (name, system) in enumerate(systems.items()):
        scenario = rigs.axis_scenario(system)
        with tempfile.TemporaryDirectory() as folder:
            store, log = Path(folder, "store"), Path(folder, "log")
            policy = learn(scenario, store)[-1].trajectory
            yield [name, "0", *outcomes(rollouts(on_the_rig(scenario), policy))]
            for seed in range(5 if index else 0):
                run(on_the_rig(scenario, 2 * FIRST_SEED + seed), policy, out=log)
                policy = learn(scenario, store, logs=[log])[-1].trajectory
            if index:
                yield [name, "5", *outcomes(rollouts(on_the_rig(scenario), policy))]


def fitted(seed: int, rows: int) -> tuple[random_rigs.Rig, Fit, float]:
    """Return a random rig, the fit to a log of it, and the seconds that this took."""
    rig = random_rigs.random_rig(seed)
    log = random_rigs.log_of(rig, seed, rows)
    task = load_scenario(rig.system).task
    began = time.perf_counter()
    fit = Fit.of(task, Track.of(task, log), task.model.uncertain)
    return rig, fit, time.perf_counter() - began


def fits() -> Rows:
    """100 random rigs, with a log of 300 rows each."""
    yield ["Rig", "Quantities", "Within 3 deviations", "Determined", "Of those, within 5%"]
    counts: dict[str, list[tuple[bool, bool, bool]]] = {}
    for seed in range(FIRST_SEED, FIRST_SEED + 100):
        rig, fit, _ = fitted(seed, 300)
        for name, (value, deviation) in estimates(fit).items():
            error = abs(value - rig.truth[name])
            determined = name not in fit.undetermined
            close = determined and error < 0.05 * abs(rig.truth[name])
            counts.setdefault(rig.kind, []).append((error < 3 * deviation, determined, close))
    for kind, found in counts.items():
        yield [kind.replace("_", " "), str(len(found)), *map(str, np.sum(found, axis=0))]


def times() -> Rows:
    """The time of a fit, by the length of its log."""
    lengths = (2500, 5000, 10_000, 20_000)
    yield ["Rig", *(f"{rows:,} rows" for rows in lengths)]
    for seed in range(FIRST_SEED, FIRST_SEED + len(random_rigs.KINDS)):
        found = [fitted(seed, rows) for rows in lengths]
        yield [found[0][0].kind.replace("_", " "), *(f"{seconds:.1f} s" for *_, seconds in found)]


PARTS = {part.__name__: part for part in (sensors, learning, fits, times)}


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    logging.disable(logging.WARNING)
    for name in parser.parse_args().parts or PARTS:
        print_table(PARTS[name]())


if __name__ == "__main__":
    main()
