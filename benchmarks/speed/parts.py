"""The parts of the benchmark, and the target that each ratio is held against."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from benchmarks.speed import workloads
from benchmarks.speed.compare import Bench, Entry, slowdown, worst
from benchmarks.speed.footprint import footprint
from benchmarks.speed.replay import Job, replay
from benchmarks.speed.report import LABELS, TIME_COLUMNS, milliseconds
from pwmpc_ros.solvers import SOLVERS, make_solver

HORIZONS = (30, 300)


def noisy(bench: Bench) -> None:
    """The walker with sensor noise, perturbed starts and pushes."""
    walks, target = bench.limited(workloads.noisy_walks()), bench.report.target
    recorded, solver = workloads.record(walks), make_solver("compiled", walks[0].stages)
    unfinished = sum(not solver.solve(*case).converged for case in recorded)
    print(f"\nOf all {len(recorded)} problems, the default leaves {unfinished} unconverged.")
    cases = workloads.spaced(recorded, 750)
    _hold_to_targets(bench, "Noisy walks", bench.solves("Noisy walks", walks[0], cases, "tracking"))

    ticks = bench.ticks("Noisy walks", walks, "compiled", "ipopt")
    (mean, p99, slowest), ipopt = milliseconds(ticks["compiled"]), 1e3 * ticks["ipopt"].mean()
    target("Noisy ticks: `ipopt` over default", ipopt / mean, "at least", 10)
    target("Noisy ticks: p99 over mean", p99 / mean, "at most", 4)
    target("Noisy ticks: worst over the mean of `ipopt`", slowest / ipopt, "at most", 1)


def algorithm_1(bench: Bench) -> None:
    """The same walks with no filter, and each plan's end tied to the stored trajectory."""
    walks = bench.limited(workloads.noisy_walks())
    cases = workloads.spaced(workloads.record_algorithm_1(walks), 400)
    _hold_to_targets(bench, "Algorithm 1", bench.solves("Algorithm 1", walks[0], cases, "cost"))


def minimum_time(bench: Bench) -> None:
    """The first ten iterations of plain Algorithm 2, with 40 candidates a tick."""
    rollouts = bench.limited(workloads.learning_rollouts("slip_min_time", 10))
    cases = workloads.spaced(workloads.record(rollouts), 100)
    bench.solves("Minimum time", rollouts[0], cases, "time")
    ticks = bench.ticks("Minimum time", rollouts, "compiled")["compiled"]
    bench.report.target("Minimum time: p99 of a tick, ms", milliseconds(ticks)[1], "at most", 50)


def cart_pole(bench: Bench) -> None:
    """The cart-pole between walls, against a mixed-integer solver on the same horizon."""
    from benchmarks.speed.miqp import Miqp

    episodes = bench.limited(workloads.learning_rollouts("cart_pole", 10))
    scenario, first = episodes[0].scenario, episodes[0].stored
    results = {}
    for label, episode in ((LABELS["compiled"], episodes[0]), ("after learning", episodes[-1])):
        passes, (rollout,) = bench.timed([episode], "compiled")
        results[label] = passes.min(axis=0), rollout.trajectory, rollout.fallback_ticks
    task = scenario.task
    results["SCIP"] = Miqp(task, scenario.settings.horizon).run(first, bench.limit or first.steps)
    rows = [
        [
            label,
            len(seconds),
            1e3 * np.median(seconds),
            *milliseconds(seconds),
            unfinished,
            f"{task.cost(path):.4f}",
            task.goal_error(path.states[-1]),
        ]
        for label, (seconds, path, unfinished) in results.items()
    ]
    header = [
        "Controller",
        "Ticks",
        "Median, ms",
        *TIME_COLUMNS,
        "Unfinished",
        "Cost",
        "Goal error",
    ]
    bench.report.table("Cart-pole, the whole tick:", header, rows)
    times = {label: results[label][0] for label in (LABELS["compiled"], "SCIP")}
    bench.report.panel("Cart-pole: the whole tick", times)


def ten_starts(bench: Bench) -> None:
    """The paper's ten starts on the exact model."""
    ticks = bench.ticks("Ten starts", bench.limited(workloads.ten_starts()), "compiled", "ipopt")
    ratio = ticks["ipopt"].mean() / ticks["compiled"].mean()
    bench.report.target("Ten starts: `ipopt` over default", ratio, "at least", 5)


def scaling(bench: Bench) -> None:
    """A horizon, and a stored trajectory, ten times as long."""
    figures = []
    for horizon in HORIZONS:
        walk = replace(workloads.noisy_walks(horizon=horizon)[0], limit=bench.limit or 90)
        cases = dict(enumerate(workloads.record_algorithm_1([walk])))
        job = Job("compiled", "slip", "cost", cases, 5 * bench.passes)
        answers = replay(job).answers.values()
        seconds, iterations = np.mean([(a.seconds, a.iterations) for a in answers], axis=0)
        with tempfile.TemporaryDirectory() as cache:
            cold = footprint("compiled", horizon, walk.limit or 0, cache)
        times = [1e3 * seconds, 1e6 * seconds / iterations]
        figures.append([*times, cold.solver_memory, cold.peak_memory, cold.build])
    short, long = np.array(figures)
    header = ["Solve, ms", "Iteration, µs", "Solver, MB", "Process, MB", "Cold build, s"]
    rows = [[HORIZONS[0], *short], [HORIZONS[1], *long], ["ratio", *long / short]]
    bench.report.table("The default, by horizon:", ["N", *header], rows)
    _, iteration, memory, _, build = long / short
    target = bench.report.target
    target("N = 300 over N = 30: time for an iteration", iteration, "at most", 12)
    target("N = 300 over N = 30: the solver's memory", memory, "at most", 12)
    target("N = 300 over N = 30: cold build", build, "at most", 2)
    target("Cold build, s", short[-1], "at most", 15)

    walk = workloads.noisy_walks()[0]  # Until its horizon nears the end, where the two part ways.
    walk = replace(walk, limit=bench.limit or walk.stored.steps - 2 * HORIZONS[0])
    both = (walk, workloads.lengthened(walk, 10))
    passes = [[bench.timed([each], "compiled")[0] for each in both] for _ in range(3)]
    usual, longer = (np.vstack(each).min(axis=0).mean() for each in zip(*passes, strict=True))
    target("Tick: stored trajectory ten times longer, over usual", longer / usual, "at most", 1.05)


def start_up(bench: Bench) -> None:
    """From launch to the first command, and a walk's peak memory."""
    rows = []
    for solver in SOLVERS:
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (footprint(solver, 30, bench.limit or 396, cache) for _ in range(2))
        times = [cold.first_command, warm.first_command]
        rows.append([LABELS[solver], *times, cold.peak_memory, warm.peak_memory])
    header = ["Solver", "Empty cache, s", "Warm cache, s", "Peak when empty, MB", "When warm, MB"]
    bench.report.table("From launch to the first command, and a whole walk's memory:", header, rows)


def _hold_to_targets(bench: Bench, title: str, entries: Mapping[str, Entry]) -> None:
    ours, target = entries["compiled"].scores, bench.report.target
    peers = [entry for name, entry in entries.items() if name != "compiled"]
    surplus = max(ours.failed[peer.given].sum() - peer.scores.failed.sum() for peer in peers)
    target(f"{title}: acados SQP over default", slowdown(entries, "acados_sqp"), "at least", 3)
    target(f"{title}: acados RTI over default", slowdown(entries, "acados_rti"), "at least", 1)
    target(f"{title}: worst cost over the best found, %", 100 * worst(ours.excess), "at most", 0.1)
    target(f"{title}: failures, less the best peer's", surplus, "at most", 0)


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (noisy, algorithm_1, minimum_time, cart_pole, ten_starts, scaling, start_up)
}
