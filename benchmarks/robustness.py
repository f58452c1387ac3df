"""Shows how far the walker's plant may be from its model, for us and for the tracking MPC.

    python benchmarks/robustness.py [--seeds 20] [--only arrivals|pushes|limits] [--jobs 1]

A walk arrives if it reaches the goal, and is within 0.05 of it after a hold of 10 s. It falls if
the controller faults, or the mass sinks below its bound. No figure depends on the machine's speed.
"""

import argparse
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.simulation.settings import PlantSettings

CONTROLLERS = ("iterative", "tracking")
HOLD_SECONDS, STAYS_WITHIN = 10.0, 0.05
PUSH_TICK = 440  # Two seconds after the walk's end.
MOST_TIMES = 16

Changes = dict[str, Any]

DISTURBANCES: dict[str, Callable[[float], Changes]] = {
    "Mass +10%": lambda times: {"mass_scale": 1 + 0.1 * times},
    "Mass -10%": lambda times: {"mass_scale": 1 - 0.1 * times},
    "Stiffness +10%": lambda times: {"stiffness_scale": 1 + 0.1 * times},
    "Stiffness -10%": lambda times: {"stiffness_scale": 1 - 0.1 * times},
    "Noise of 2 mm, 2 cm/s": lambda times: {"noise": (0.002 * times, 0.02 * times)},
    "Delay of 50 ms": lambda times: {"delay": 0.05 * times},
    "5% of messages lost": lambda times: {"drop": 0.05 * times},
    "Ground within 5 mm": lambda times: {"ground": 0.005 * times},
}


@dataclass(frozen=True)
class Walk:
    """How one episode went."""

    arrived: bool
    fell: bool
    steps: int
    error: float


Levels = list[tuple[float, list[Walk]]]
"""The walks at each multiple of a disturbance."""


@functools.cache
def controller(kind: str) -> Controller:
    """Return this process's controller of that kind."""
    overrides = {"plant": {"kind": "continuous"}, "controller": {"kind": kind}}
    return load_scenario("slip", overrides).make_controller()


def walk(kind: str, changes: Changes, seed: int, push: float) -> Walk:
    """Run one episode on the continuous plant, with a push of `push` m/s at the goal."""
    task = controller(kind).task
    plant = make_plant(task, PlantSettings("continuous", seed=seed, **changes))
    pushes = {PUSH_TICK: task.model.vector({"vx": push}, "the push")}
    rollout = run_episode(controller(kind), plant, hold=HOLD_SECONDS, pushes=pushes)
    fell = bool(rollout.fault) or rollout.trajectory.states[:, 1].min() < task.model.lower[1]
    arrived = rollout.reached_goal and rollout.goal_error <= STAYS_WITHIN
    return Walk(arrived, fell, rollout.steps, rollout.goal_error)


class Bench:
    """Makes the tables' rows. A plant with nothing random in it is run once, for every seed."""

    def __init__(self, seeds: int, jobs: int) -> None:
        self._seeds, self._parallel = seeds, Parallel(jobs)
        self._known: dict[str, list[Walk]] = {}

    def walks(self, kind: str, changes: Changes, push: float = 0.0) -> list[Walk]:
        """Return the walk of each seed."""
        if (key := f"{kind} {changes} {push}") not in self._known:
            runs = self._seeds if changes.keys() & {"noise", "drop", "ground"} else 1
            walks = self._parallel(delayed(walk)(kind, changes, s, push) for s in range(runs))
            self._known[key] = walks * (self._seeds // runs)
        return self._known[key]

    def arrivals(self) -> Iterator[list[str]]:
        """Each disturbance alone, and then all at half size."""
        yield ["Plant", "We arrive", "Steps", "Error after the hold", "Tracker arrives", "Falls"]
        plants = {"Undisturbed": {}} | {name: size(1) for name, size in DISTURBANCES.items()}
        for mass, stiffness in ("++", "+-", "-+", "--"):
            plants[f"All at half size, mass {mass}, stiffness {stiffness}"] = {
                key: value
                for name, size in DISTURBANCES.items()
                if "10%" not in name or name in (f"Mass {mass}10%", f"Stiffness {stiffness}10%")
                for key, value in size(0.5).items()
            }
        for name, changes in plants.items():
            ours, theirs = (self.walks(kind, changes) for kind in CONTROLLERS)
            steps, errors = [w.steps for w in ours], [w.error for w in ours]
            yield [
                name,
                _count(ours, "arrived"),
                f"{np.median(steps):.0f} ({max(steps)})",
                f"{np.median(errors):.4f} ({max(errors):.4f})",
                _count(theirs, "arrived"),
                _count(theirs, "fell"),
            ]

    def pushes(self) -> Iterator[list[str]]:
        """Pushes while it stands at the goal."""
        yield ["Push, m/s", "We return", "With noise", "Tracker returns"]
        noise = DISTURBANCES["Noise of 2 mm, 2 cm/s"](1)
        for push in (0.2, -0.2, 0.4, -0.4, 0.8, -0.8):
            ours, theirs = (self.walks(kind, {}, push)[0].arrived for kind in CONTROLLERS)
            noisy = _count(self.walks("iterative", noise, push), "arrived")
            yield [f"{push:+g}", "yes" if ours else "no", noisy, "yes" if theirs else "no"]

    def limits(self) -> Iterator[list[str]]:
        """Each disturbance, doubled from half its size until a walk falls."""
        yield ["Disturbance", "We all arrive up to", "We first fall at", "The tracker, at"]
        for name, size in DISTURBANCES.items():
            ours, theirs = (self._doubled(kind, size) for kind in CONTROLLERS)
            safe = takewhile(lambda level: all(each.arrived for each in level[1]), ours)
            limit = max((times for times, _ in safe), default=0)
            yield [name, f"x{limit:g}", _first_fall(ours), _first_fall(theirs)]

    def _doubled(self, kind: str, size: Callable[[float], Changes]) -> Levels:
        levels, times = [], 0.5
        while times <= MOST_TIMES and min(np.ravel(*size(times).values())) > 0:
            levels.append((times, self.walks(kind, size(times))))
            if any(each.fell for each in levels[-1][1]):
                break
            times *= 2
        return levels


def _first_fall(levels: Levels) -> str:
    times, walks = levels[-1]
    if any(each.fell for each in walks):
        return f"x{times:g} ({_count(walks, 'fell')})"
    return f"not by x{times:g}"


def _count(walks: list[Walk], outcome: str) -> str:
    return f"{sum(getattr(each, outcome) for each in walks)} of {len(walks)}"


def main() -> None:
    """Print the tables."""
    tables = ("arrivals", "pushes", "limits")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", choices=tables)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    bench = Bench(options.seeds, options.jobs)
    for table in [options.only] if options.only else tables:
        for number, row in enumerate(getattr(bench, table)()):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
