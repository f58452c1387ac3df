"""Shows how far the walker's plant may be from its model, for us and for the tracking MPC.

    python benchmarks/robustness.py [--seeds 20] [--only TABLE] [--jobs 1] [--budget N]

A walk arrives if it reaches the goal, and is still there after a hold of 10 s. It falls if the
controller faults, or the mass sinks below its bound. A plant with nothing random in it is run
once. Each tick has a budget that matches the node's deadline, so no figure depends on the
machine's speed.
"""

import argparse
import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, field
from itertools import product, takewhile
from typing import Any

import numpy as np

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.simulation.settings import PlantSettings

CONTROLLERS = ("iterative", "tracking")
HOLD_SECONDS = 10.0
FIRST_SEED = 1000
FULL_SIZE_SEEDS = 200
BUDGET = 1500
"""The factorisations that fit in 30 ms. `benchmarks/orders.py budget` measures that."""
STRIDE_TICKS = range(103, 121)
"""Each phase of one footstep, in mid-walk."""
STANDING_TICK = 340
MOST_TIMES = 16

Changes = dict[str, Any]
Rows = Iterator[list[str]]

STEADY: dict[str, Callable[[float], Changes]] = {
    "Mass +10%": lambda times: {"mass_scale": 1 + 0.1 * times},
    "Mass -10%": lambda times: {"mass_scale": 1 - 0.1 * times},
    "Stiffness +10%": lambda times: {"stiffness_scale": 1 + 0.1 * times},
    "Stiffness -10%": lambda times: {"stiffness_scale": 1 - 0.1 * times},
}
UNSIGNED: dict[str, Callable[[float], Changes]] = {
    "Delay of 50 ms": lambda times: {"delay": 0.05 * times},
    "Noise of 2 mm, 2 cm/s": lambda times: {"noise": (0.002 * times, 0.02 * times)},
    "5% of messages lost": lambda times: {"drop": 0.05 * times},
    "Ground within 5 mm": lambda times: {"ground": 0.005 * times},
}
DISTURBANCES = STEADY | UNSIGNED
NOISE = UNSIGNED["Noise of 2 mm, 2 cm/s"](1)


@dataclass(frozen=True)
class Case:
    """One episode: the plant's settings, a push [m/s] after each of some ticks, and a stop."""

    changes: Changes
    seed: int = 0
    pushes: dict[int, float] = field(default_factory=dict)
    stop: int | None = None


@dataclass(frozen=True)
class Walk:
    """How an episode went. `seconds` and `metres` count from its stop, if it has one."""

    arrived: bool
    fell: bool
    cost: float
    violation: float
    breached: bool
    policy_share: float
    seconds: float
    metres: float


@functools.cache
def controller(kind: str, budget: int) -> Controller:
    """Return this process's controller of that kind."""
    overrides = {"plant": {"kind": "continuous"}, "controller": {"kind": kind, "budget": budget}}
    return load_scenario("slip", overrides).make_controller()


def walk(kind: str, budget: int, case: Case) -> Walk:
    """Run one episode on the continuous plant."""
    walker = controller(kind, budget)
    task = walker.safe_set.task
    model = task.model
    plant = make_plant(
        task, PlantSettings("continuous", seed=FIRST_SEED + case.seed, **case.changes)
    )
    pushes = {tick: model.vector({"vx": speed}, "the push") for tick, speed in case.pushes.items()}
    rollout = run_episode(walker, plant, hold=HOLD_SECONDS, pushes=pushes, stop=case.stop)
    places, heights = rollout.trajectory.states[:, :2].T
    since = case.stop or 0
    return Walk(
        arrived=rollout.reached_goal,
        fell=bool(rollout.fault) or heights.min() < model.lower[1],
        cost=rollout.cost,
        violation=rollout.max_violation,
        breached=bool(rollout.breach),
        policy_share=rollout.policy_share,
        seconds=(rollout.steps - since) * model.period,
        metres=abs(places[since:] - places[since]).max(),
    )


def together(times: float, mass_sign: int, stiffness_sign: int) -> Changes:
    """Return every disturbance at once, at `times` its size."""
    changes = {
        "mass_scale": 1 + 0.1 * times * mass_sign,
        "stiffness_scale": 1 + 0.1 * times * stiffness_sign,
    }
    for size in UNSIGNED.values():
        changes |= size(times)
    return changes


class Bench:
    """Makes the tables' rows."""

    def __init__(self, seeds: int, budget: int, workers: Executor) -> None:
        self._budget = budget
        self._seeds = seeds
        self._workers = workers
        self._known: dict[str, list[Walk]] = {}

    def arrivals(self) -> Rows:
        """Each disturbance alone, then all at half size, then all at full size."""
        yield [
            "Plant",
            *("We arrive", "We fall", "Our cost", "Our violation", "`policy_share`"),
            *("Tracker arrives", "It falls", "Its cost", "Its violation"),
        ]
        plants = {"Undisturbed": self._seeded({})}
        for name, size in DISTURBANCES.items():
            plants[name] = self._seeded(size(1))
        for signs in product((1, -1), repeat=2):
            name = "All at half size, mass {:+.0%}, stiffness {:+.0%}".format(*np.divide(signs, 20))
            plants[name] = self._seeded(together(0.5, *signs))
        plants["All at full size, mass ±10%, stiffness exact"] = [
            Case(together(1, (-1) ** seed, 0), seed) for seed in range(FULL_SIZE_SEEDS)
        ]
        for name, cases in plants.items():
            ours, theirs = (self._walks(kind, cases) for kind in CONTROLLERS)
            share = np.median([each.policy_share for each in ours])
            yield [name, *_outcomes(ours), f"{share:.2f}", *_outcomes(theirs)]

    def pushes(self) -> Rows:
        """Pushes at each phase of a footstep, and while it stands at the goal."""
        yield ["Push, m/s", "In mid-walk", "The tracker", "Standing", "Standing, with noise"]
        for speed in (0.4, -0.4, 0.8, -0.8, 1.2, -1.2):
            walking = [Case({}, pushes={tick: speed}) for tick in STRIDE_TICKS]
            standing = {STANDING_TICK: speed}
            cells = [
                *(self._walks(kind, walking) for kind in CONTROLLERS),
                self._walks("iterative", [Case({}, pushes=standing)]),
                self._walks("iterative", self._seeded(NOISE, pushes=standing)),
            ]
            yield [f"{speed:+g}", *(_count(walks, "arrived") for walks in cells)]

    def stops(self) -> Rows:
        """A stop at each phase of a footstep, with noise."""
        yield ["Stands", "Seconds, median (most)", "Metres, median (most)"]
        walks = self._walks("iterative", [Case(NOISE, tick, stop=tick) for tick in STRIDE_TICKS])
        spans = ([each.seconds for each in walks], [each.metres for each in walks])
        yield [_count(walks, "arrived"), *(f"{np.median(s):.2f} ({max(s):.2f})" for s in spans)]

    def limits(self) -> Rows:
        """Each disturbance, doubled until a walk falls."""
        yield ["Disturbance", "We all arrive up to", "We first fall at", "The tracker, at"]
        for name, size in DISTURBANCES.items():
            ours, theirs = (self._doubled(kind, size) for kind in CONTROLLERS)
            safe = takewhile(lambda level: all(each.arrived for each in level[1]), ours.items())
            limit = max((times for times, _ in safe), default=0)
            yield [name, f"x{limit:g}", _first_fall(ours), _first_fall(theirs)]

    def _doubled(self, kind: str, size: Callable[[float], Changes]) -> dict[int, list[Walk]]:
        levels = {}
        times = 1
        while times <= MOST_TIMES and np.min(*size(times).values()) > 0:
            levels[times] = self._walks(kind, self._seeded(size(times)))
            if any(each.fell for each in levels[times]):
                break
            times *= 2
        return levels

    def _seeded(self, changes: Changes, **events: Any) -> list[Case]:
        seeds = self._seeds if changes.keys() & {"noise", "drop", "ground"} else 1
        return [Case(changes, seed, **events) for seed in range(seeds)]

    def _walks(self, kind: str, cases: list[Case]) -> list[Walk]:
        key = f"{kind} {cases}"
        if key not in self._known:
            self._known[key] = list(
                self._workers.map(functools.partial(walk, kind, self._budget), cases)
            )
        return self._known[key]


def _outcomes(walks: list[Walk]) -> list[str]:
    """Return the arrivals, the falls, and the cost and the violation of the walks that arrive."""
    costs = [each.cost for each in walks if each.arrived]
    cost = f"{np.median(costs):,.0f}" if costs else "-"
    sizes = [1000 * each.violation for each in walks if each.arrived]
    violation = f"{np.median(sizes):.0f} ({max(sizes):.0f})" if sizes else "-"
    if breaches := sum(each.breached for each in walks if each.arrived):
        violation += f", {breaches} not soft"
    return [_count(walks, "arrived"), str(sum(each.fell for each in walks)), cost, violation]


def _first_fall(levels: dict[int, list[Walk]]) -> str:
    times = max(levels)
    if any(each.fell for each in levels[times]):
        return f"x{times} ({_count(levels[times], 'fell')})"
    return f"not by x{times}"


def _count(walks: Iterable[Walk], outcome: str) -> str:
    outcomes = [getattr(each, outcome) for each in walks]
    return f"{sum(outcomes)} of {len(outcomes)}"


def print_table(rows: Rows) -> None:
    """Print each row as it comes, in Markdown. The first is the header."""
    for number, row in enumerate(rows):
        print(f"| {' | '.join(row)} |", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")
    print()


def main() -> None:
    """Print the tables."""
    tables = ("arrivals", "pushes", "stops", "limits")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", choices=tables)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--budget", type=int, default=BUDGET, help="0 for none")
    options = parser.parse_args()
    bench = Bench(options.seeds, options.budget, ProcessPoolExecutor(options.jobs))
    for table in [options.only] if options.only else tables:
        print_table(getattr(bench, table)())


if __name__ == "__main__":
    main()
