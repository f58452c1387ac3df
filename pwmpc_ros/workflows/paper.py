"""The experiments of Rosolia and Ames. Each draws its figures and yields rows of one table."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.plotting.plots import Labels, animate_rollout, plot_learning, plot_rollout
from pwmpc_ros.plotting.study_plots import plot_tick_times, plot_traces
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.rollout import Rollout
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver
from pwmpc_ros.storage.store import Store
from pwmpc_ros.systems.slip.trials import (
    HEADINGS,
    PUSH,
    PUSH_IN_WORDS,
    PUSH_TICK,
    PUSH_TICKS,
    STARTS,
    as_change,
)
from pwmpc_ros.workflows.learner import learn

Row = tuple[str, str, str]
"""What is measured, the paper's figure, and ours."""

_NOT_GIVEN = "-"


@dataclass(frozen=True)
class Study:
    """Where the figures go and how much to run. `bar(description, total, unit)` is a tqdm bar."""

    folder: Path
    iterations: int
    timed_ticks: int
    bar: Callable[[str, int, str], Any]

    def each(self, description: str, items: Sequence[Any]) -> Iterator[Any]:
        """Yield `items`, which are episodes to run, under a progress bar."""
        with self.bar(description, len(items), "episodes") as bar:
            for item in items:
                yield item
                bar.update()


def starts(study: Study) -> Iterator[Row]:
    """Walk from each of the paper's ten starts."""
    scenario = load_scenario("slip")
    controller = scenario.make_controller()
    walks = [run_episode(controller, offset=as_change(s)) for s in study.each("starts", STARTS)]
    traces = {"stored": controller.trajectory}
    traces.update({str(start): walk.trajectory for start, walk in zip(STARTS, walks, strict=True)})
    title = "The first 4 s from the ten starts, and the stored trajectory (dashed)"
    _plot(study.folder / "starts.png", title, controller, traces, 0, 80, legend=False)
    yield "Steps of the first trajectory", "396", str(scenario.first_trajectory().steps)
    yield "Ten starts: reach the goal", "10 of 10", _count(walks)
    yield "Ten starts: largest final error", _NOT_GIVEN, f"{max(w.goal_error for w in walks):.1e}"
    yield "Ten starts: largest constraint violation", _NOT_GIVEN, _worst(walks)


def push(study: Study) -> Iterator[Row]:
    """Push both controllers as the paper does; then in every phase of a step, and harder."""
    traces = {}
    for kind, name, paper in (
        ("iterative", "Algorithm 1", "reaches the goal"),
        ("tracking", "tracking MPC", "fails"),
    ):
        controller = load_scenario("slip", {"controller": {"kind": kind}}).make_controller()
        for scale, size in ((1, "The push"), (2, "Twice the push")):
            walks = [
                run_episode(controller, pushes={tick: scale * as_change(PUSH)})
                for tick in study.each(f"{size.lower()}, {name}", PUSH_TICKS)
            ]
            if scale == 1:
                traces.update({"stored": controller.trajectory, name: walks[0].trajectory})
                yield f"The push at tick {PUSH_TICK}: {name}", paper, _ending(walks[0])
            where = f"{size} at each tick from {PUSH_TICKS[0]} to {PUSH_TICKS[-1]}: {name}"
            yield where, _NOT_GIVEN, f"{_count(walks)} reach the goal; violation {_worst(walks)}"
    title = f"A push of {PUSH_IN_WORDS}, at tick {PUSH_TICK}"
    _plot(study.folder / "push.png", title, controller, traces, PUSH_TICK - 15, PUSH_TICK + 75)


def minimum_time(study: Study) -> Iterator[Row]:
    """Learn to walk in the least time: as the paper does, and with re-planning."""
    curves = {}
    as_printed = {"controller": {"kind": "paper"}}
    for name, source, overrides, paper in (
        ("Algorithm 2", "slip_min_time", as_printed, "193 steps after 40 iterations"),
        ("with our candidates", "slip_min_time", {"learning": {"replan": False}}, _NOT_GIVEN),
        ("with re-planning", "slip_min_time", {}, _NOT_GIVEN),
        ("with re-planning and dwell times", "slip_min_time_dwell", {}, _NOT_GIVEN),
    ):
        scenario = load_scenario(source, overrides)
        with (
            tempfile.TemporaryDirectory() as store,
            study.bar(name, study.iterations, "iterations") as bar,
        ):
            report = lambda progress, bar=bar: bar.update(progress.done - bar.n)  # noqa: E731
            best = learn(scenario, store, (), study.iterations, on_progress=report).after
            iterations = Store(store, scenario.task).iterations()
        curves[name] = [(it.number, it.steps, it.cost) for it in iterations]
        count = f"{best.number} iteration{'s' * (best.number != 1)}"
        yield f"Minimum time: {name}", paper, f"{best.steps} steps after {count}"
    plot_learning(study.folder / "minimum_time.png", curves, "Minimum time")
    labels = Labels.of(scenario.task)
    title = f"The learned gait: {best.steps} steps"
    plot_rollout(study.folder / "gait.png", labels, best.trajectory, title)
    animate_rollout(study.folder / "gait.gif", labels, best.trajectory, title)


def solve_times(study: Study) -> Iterator[Row]:
    """Time the ticks after a disturbed start and the push, on our solver and the paper's way."""
    seconds = {}
    for source, name, paper in (
        ("slip", "M = 1", "mean under 50 ms, worst 114 ms"),
        ("slip_min_time", "minimum time, M = 40", "mean up to 400 ms, worst 900 ms"),
    ):
        scenario = load_scenario(source)
        ours = scenario.make_controller()
        rebuilt = RebuiltIpoptSolver(ours.task.model.stages)
        theirs = Controller(ours.task, ours.trajectory, ours.settings, rebuilt)
        for controller, solver in ((theirs, "IPOPT rebuilt each solve"), (ours, ours.solver.name)):
            label = f"{name}, {solver}"
            seconds[label] = ticks = _timed(study, label, controller)
            figures = f"mean {_milliseconds(ticks.mean())}, worst {_milliseconds(ticks.max())}"
            yield f"Tick: {label}", paper if controller is theirs else _NOT_GIVEN, figures
    plot_tick_times(study.folder / "solve_times.png", seconds, scenario.task.model.period)


EXPERIMENTS = {
    "starts": starts,
    "push": push,
    "minimum-time": minimum_time,
    "solve-times": solve_times,
}
FIGURES = ("starts.png", "push.png", "minimum_time.png", "gait.png", "gait.gif", "solve_times.png")
"""All that the experiments draw."""


def _timed(study: Study, label: str, controller: Controller) -> Array:
    with study.bar(label, study.timed_ticks, "ticks") as bar:

        def on_tick(tick: int, _: object) -> bool:
            bar.update(tick - bar.n)
            return tick == study.timed_ticks

        pushes = {PUSH_TICK: as_change(PUSH)}
        walk = run_episode(controller, offset=as_change(STARTS[0]), pushes=pushes, on_tick=on_tick)
    return walk.tick_seconds


def _milliseconds(seconds: float) -> str:
    return f"{1000 * float(f'{seconds:.3g}'):g} ms"


def _count(walks: Sequence[Rollout]) -> str:
    return f"{sum(walk.reached_goal for walk in walks)} of {len(walks)}"


def _worst(walks: Sequence[Rollout]) -> str:
    """Return the largest violation among the walks that arrived."""
    sizes = [walk.max_violation for walk in walks if walk.reached_goal]
    return f"{max(sizes):.2g}" if sizes else _NOT_GIVEN


def _ending(walk: Rollout) -> str:
    if walk.reached_goal:
        return "reaches the goal"
    return f"fails: {walk.fault}" if walk.fault else f"ends {walk.goal_error:.2g} from the goal"


def _plot(
    path: Path,
    title: str,
    controller: Controller,
    traces: dict[str, Trajectory],
    first: int,
    last: int,
    legend: bool = True,
) -> None:
    period = controller.task.model.period
    parts = {name: each.states[first : last + 1, : len(HEADINGS)] for name, each in traces.items()}
    times = period * np.arange(first, last + 1, dtype=np.float64)
    timed = {name: (times[: len(part)], part) for name, part in parts.items()}
    plot_traces(path, title, HEADINGS, timed, legend)
