"""`pwmpc learn`: improves the policy in a store, and lists or restores its iterations."""

import argparse
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from pwmpc_ros.cli import options as shared
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.scenario.scenario import Scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.storage.logs import log_files
from pwmpc_ros.storage.output import output_folder, replacing, write_csv
from pwmpc_ros.storage.store import Iteration, Store
from pwmpc_ros.workflows.learner import ITERATED, Outcome, Progress, learn
from pwmpc_ros.workflows.report import REPORT, outcome, report_in, write_report

_TABLE = "learning.csv"
_PICTURE = "learning.png"

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    shared.add_scenario(parser, "--solver", *shared.PLANT_FLAGS)
    add = parser.add_argument
    add("--out", metavar="DIR", required=True, help="the store; one that exists is resumed")
    add(
        "--iterations",
        metavar="K",
        type=shared.ranged(int, 0, 10_000),
        help="in all, counted from the last accepted log or --go-back; by default the scenario's",
    )
    add(
        "--from",
        dest="logs",
        metavar="LOG",
        nargs="+",
        action="extend",
        default=[],
        help="learn from these first: episode files, stores, rollout.csv files or bags",
    )
    add("--plain", action="store_true", help="Algorithm 2 with no re-planning between rollouts")
    add("--paper", action="store_true", help="the same, with only the paper's candidates in a tick")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead("--list", action="store_true", help="only list the stored iterations")
    whole = shared.ranged(int, 0)
    instead("--go-back", metavar="N", type=whole, help="only put iteration N in force again")


def run(options: argparse.Namespace) -> int:
    """Return 0 if the last rollout reaches the goal within its constraints, and 1 if not."""
    scenario = shared.scenario_from(options)
    store = Store(options.out, scenario.task)
    if (options.list or options.go_back is not None) and (
        options.logs or options.iterations is not None
    ):
        raise PwmpcError("--list and --go-back learn nothing: leave out --from and --iterations")
    if options.list:
        return _list(store)
    scenario.make_plant()  # Refuse a bad plant before the work.
    sources = scenario.files | {file for log in options.logs for file in log_files(log)}
    output_folder(store.folder, (_TABLE, _PICTURE, *REPORT), sources)
    if options.go_back is not None:
        restored = store.go_back(options.go_back)
        print(f"iteration {restored.number} is now a copy of iteration {options.go_back}")
        return _report(scenario, store)

    if options.plain:
        scenario.learning = replace(scenario.learning, replan=False)
    if options.paper:
        scenario.settings = replace(scenario.settings, kind="paper")
    total = scenario.learning.iterations if options.iterations is None else options.iterations
    if store.has_policy():
        store.resume()  # Refuse the store of another task, likewise.
    elif not options.logs:
        store.begin(scenario.first_trajectory())
    with options.interrupts.deferred() as interrupted:
        _learn(scenario, store, options.logs, total, interrupted)
        if interrupted():
            with replacing(store.folder, scenario.files, _results_in) as draft:
                _write_curve(store, draft)
            print("interrupted: the same command resumes")
            return 1
    return _report(scenario, store)


def _learn(
    scenario: Scenario,
    store: Store,
    logs: Sequence[str],
    total: int,
    interrupted: Callable[[], bool],
) -> None:
    """Learn from `logs`, and then until `total` iterations have followed the last accepted one."""

    def iterations_left(so_far: Outcome) -> int:
        for warning in so_far.warnings():
            _log.warning("%s", warning)
        if logs and not interrupted():
            if not (so_far.feasible_logs or so_far.fitted or so_far.accepted):
                raise PwmpcError("no log could be used, and the policy is unchanged")
            nothing = "the logs for the fit" if so_far.fitted else "no log"
            print(f"accepted {so_far.accepted or nothing}. {so_far.summary()}")
        newest_first = reversed(_readable(store))
        done = len(list(takewhile(lambda it: it.origin.startswith(ITERATED), newest_first)))
        if done >= total > 0:
            print(f"{done} iterations are stored already: for more, raise --iterations")
        elif done and total:
            print(f"resuming after {done} of {total} iterations")
        return total - done

    with shared.progress_bar(scenario.name, len(logs) or total, "iterations") as bar:

        def show(progress: Progress) -> None:
            bar.unit = " logs" if progress.stage == "projecting" else " iterations"
            bar.total = progress.total
            bar.set_postfix(steps=progress.steps, cost=f"{progress.cost:.6g}", refresh=False)
            bar.update(progress.done - bar.n)

        result = learn(
            scenario, store.folder, logs, iterations_left, on_progress=show, cancelled=interrupted
        )
    print(f"{scenario.name}: {result.summary()}")


def _list(store: Store) -> int:
    iterations = _readable(store)
    if not iterations:
        raise PwmpcError(f"{store.folder} holds no iteration of this system")
    print(f"{'iteration':>9} {'steps':>6} {'cost':>14}  origin")
    for it in iterations:
        origin = "".join(letter if letter.isprintable() else "?" for letter in it.origin)
        print(f"{it.number:9d} {it.steps:6d} {it.cost:14.8g}  {origin}")
    return 0


def _readable(store: Store) -> list[Iteration]:
    return store.iterations(on_error=lambda error: _log.warning("left out: %s", error))


def _results_in(folder: Path) -> list[str]:
    return [_TABLE, _PICTURE, *report_in(folder)]


def _write_curve(store: Store, folder: Path) -> list[tuple[int, int, float]]:
    rows = [(it.number, it.steps, it.cost) for it in _readable(store)]
    write_csv(folder / _TABLE, ("iteration", "steps", "cost"), rows)
    return rows


def _report(scenario: Scenario, store: Store) -> int:
    """Write the curve, and run the policy in force."""
    from pwmpc_ros.plotting.plots import plot_learning

    folder = store.folder
    policy = store.resume().trajectory
    controller = scenario.make_controller(policy)
    rollout = run_episode(controller, scenario.make_plant(policy))
    with replacing(folder, scenario.files, _results_in) as draft:
        curve = _write_curve(store, draft)
        plot_learning(draft / _PICTURE, {scenario.name: curve}, scenario.name)
        write_report(draft, scenario, controller, rollout)
    print(f"the last rollout {outcome(rollout)}")
    print(f"wrote learning.csv, learning.png, rollout.csv, summary.json, rollout.png in {folder}")
    return 0 if rollout.success else 1
