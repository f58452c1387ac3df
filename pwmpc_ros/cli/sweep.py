"""`pwmpc sweep`: maps the starts and pushes that each controller recovers from."""

import argparse
import itertools
import logging
import random
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.cli import options as shared
from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.feasibility import TOLERANCE
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.step_size import overlong_steps
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.storage.output import output_folder, replacing, write_csv
from pwmpc_ros.storage.text import parse_number, shown
from pwmpc_ros.workflows.sweeps import OUTCOME_FIELDS, Case, Result, Setup, on_dask, on_joblib

_log = logging.getLogger(__name__)

COMPARED = ("iterative", "tracking")
MAX_CASES = 1_000_000

_TABLE = "sweep.csv"
_PICTURE = "sweep.png"

Grid = dict[str, Array]
"""The values that one or two states are changed by."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    shared.add_scenario(parser, "--solver", *shared.PLANT_FLAGS)
    add = parser.add_argument
    grid = "NAME=LOW:HIGH,..."
    add("--out", metavar="DIR", required=True, help="write sweep.csv and sweep.png here")
    add("--starts", metavar=grid, help="offsets to one or two states of the start")
    add("--pushes", metavar=grid, help="pushes on one or two states; with neither flag, both maps")
    add("--ticks", metavar="FIRST:LAST", help="when pushes may come; default: the second quarter")
    points = shared.ranged(int, 2, 1000)
    add("--points", metavar="N", type=points, default=7, help="along each axis; default: 7")
    trials = shared.ranged(int, 1, 1000)
    add("--trials", metavar="N", type=trials, default=1, help="at each point; default: 1")
    shared.add_episode(parser)
    where = parser.add_mutually_exclusive_group().add_argument
    jobs = shared.ranged(int, 1, 1024)
    where("--jobs", metavar="N", type=jobs, default=-1, help="processes; default: one a core")
    where("--dask", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")


def run(options: argparse.Namespace) -> int:
    """Run the sweep, and write what is done even if it is interrupted."""
    scenario = shared.scenario_from(options)
    model = scenario.task.model
    scenario.make_plant()  # Refuses bad plant flags here, and not in a worker.
    hold, policy, _ = shared.episode_from(options, scenario)
    given = {"starts": options.starts, "pushes": options.pushes}
    grids = {
        k: _grid(model, f"--{k}", v, options.points) for k, v in given.items() if v is not None
    }
    folder = output_folder(options.out, (_TABLE, _PICTURE), scenario.files)
    trajectory = scenario.make_controller(policy).trajectory  # Fills the cache for the workers.
    for sentence in overlong_steps(scenario.task, trajectory):
        _log.warning("%s", sentence)
    grids = grids or {
        kind: _default_grid(model, trajectory, kind, options.points) for kind in given
    }
    ticks = _ticks(options.ticks, trajectory.steps)
    count = sum(options.points ** len(grid) for grid in grids.values()) * options.trials
    if count * len(COMPARED) > MAX_CASES:
        raise PwmpcError(f"a sweep has at most {MAX_CASES:,} episodes: lower --points or --trials")
    cases = list(_cases(grids, ticks, options.trials, scenario.plant.seed))

    setup = Setup(scenario.source, scenario.overrides, trajectory, hold)
    if options.dask:
        stream = on_dask(setup, cases, options.dask)
    else:
        stream = on_joblib(setup, cases, options.jobs)
    results: list[Result] = []
    try:
        with shared.progress_bar(scenario.name, len(cases), "episodes") as bar:
            for result in stream:
                results.append(result)
                bar.update()
    finally:
        if results:
            with replacing(folder, scenario.files) as draft:
                _report(draft, scenario.name, grids, results)
            print(f"wrote {_TABLE} and {_PICTURE} in {folder}")
    return 0


def _grid(model: Model, flag: str, text: str, points: int) -> Grid:
    grid: Grid = {}
    for entry in text.split(","):
        name, _, span = (part.strip() for part in entry.partition("="))
        low, _, high = map(parse_number, span.partition(":"))
        if low is None or high is None or not -1e100 < low < high < 1e100:
            example = f"{model.state_names[0]}=-0.1:0.1"
            raise PwmpcError(f"{flag} takes NAME=LOW:HIGH, as {example}; {shown(entry)} is not one")
        if name not in model.state_names:
            raise unknown_name(f"state in {flag}:", name, model.state_names)
        if name in grid or len(grid) == 2:
            raise PwmpcError(f"{flag} takes one state, or two different ones")
        grid[name] = np.linspace(low, high, points).round(12) + 0.0  # No negative zero.
    return grid


def _default_grid(model: Model, trajectory: Trajectory, kind: str, points: int) -> Grid:
    """Vary the first two states by a quarter of the range that they cover on the way."""
    if own := model.extension.sweep_grids.get(kind):
        return _grid(model, kind, own, points)
    spans = np.ptp(trajectory.states[:, :2], axis=0) / 4
    pairs = zip(model.state_names, spans, strict=False)
    return {name: np.linspace(-1, 1, points) * (span or 0.1) for name, span in pairs}


def _ticks(text: str | None, steps: int) -> tuple[int, int]:
    if text is None:
        return steps // 4, steps // 2
    ends = [int(e) if e.strip().isdecimal() and len(e) < 10 else -1 for e in text.split(":")]
    if len(ends) > 2 or not 0 <= ends[0] <= ends[-1] < steps:
        raise PwmpcError(f"--ticks takes FIRST:LAST within 0:{steps - 1}, not {shown(text)}")
    return ends[0], ends[-1]


def _cases(
    grids: dict[str, Grid], ticks: tuple[int, int], trials: int, seed: int
) -> Iterator[Case]:
    """Yield every case. All points and controllers meet the same ticks and plant seeds."""
    generator = random.Random(seed)
    draws = [(generator.randint(*ticks), generator.getrandbits(32)) for _ in range(trials)]
    for kind, grid in grids.items():
        points = itertools.product(*(values.tolist() for values in grid.values()))
        for point, (tick, plant_seed), controller in itertools.product(points, draws, COMPARED):
            change = dict(zip(grid, point, strict=True))
            yield Case(controller, change, tick if kind == "pushes" else None, plant_seed)


def _write_table(path: Path, grids: dict[str, Grid], results: list[Result]) -> None:
    names = list(dict.fromkeys(name for grid in grids.values() for name in grid))
    header = ["controller", "push_tick", "seed", *(f"change_{name}" for name in names)]
    rows = []
    for result in results:
        case = result.case
        changes = [case.change.get(name, 0.0) for name in names]
        outcome = [getattr(result, field) for field in OUTCOME_FIELDS]
        rows.append([case.controller, case.tick, case.seed, *changes, *outcome])
    write_csv(path, [*header, *OUTCOME_FIELDS], rows)


def _report(folder: Path, title: str, grids: dict[str, Grid], results: list[Result]) -> None:
    from pwmpc_ros.plotting.study_plots import plot_recovery

    _write_table(folder / _TABLE, grids, results)
    maps = {}
    for (kind, grid), controller in itertools.product(grids.items(), COMPARED):
        own = [
            result
            for result in results
            if result.case.controller == controller and _kind(result.case) == kind
        ]
        recovered = [result for result in own if result.reached_goal]
        heading = f"{kind}, {controller}: {len(recovered)} of {len(own)} reach the goal"
        maps[heading] = grid, [(result.case.change, result.reached_goal) for result in own]
        worst = max((result.max_violation for result in recovered), default=0.0)
        if worst > TOLERANCE:
            heading += f", and break a constraint by up to {worst:.2g} on the way"
        print(heading)
    plot_recovery(folder / _PICTURE, maps, len(COMPARED), title)


def _kind(case: Case) -> str:
    return "starts" if case.tick is None else "pushes"
