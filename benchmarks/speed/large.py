"""Systems of 12 to 48 states, beside acados."""

import numpy as np

from benchmarks.speed.compare import COST_TOLERANCE, Bench, slowdown
from benchmarks.speed.footprint import cold_build
from benchmarks.speed.report import milliseconds
from benchmarks.speed.systems import LARGE
from benchmarks.speed.workloads import Case
from pwmpc_ros.model.task import Task
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.problem import Problem

HORIZON = 30
TICKS = 40
NOISE = 0.002


def large(bench: Bench) -> None:
    """Chains of 12, 24 and 48 states, and a rigid body with 12 inputs."""
    rows = []
    target = bench.report.target
    for name, system in LARGE.items():
        task = Task(system())
        cases = _regulate(task, bench.limit or TICKS)
        entries = bench.contest(name, cases, "large", {"compiled": None, "acados_sqp": None})
        ours = entries["compiled"]
        theirs = entries.get("acados_sqp")
        mean, _, slowest = milliseconds(ours.seconds)
        build = cold_build(name)
        ratio = slowdown(entries, "acados_sqp")
        rows.append(
            [
                f"`{name}`",
                build,
                mean,
                slowest,
                int(ours.scores.failed.sum()),
                int((ours.scores.excess > COST_TOLERANCE).sum()),
                1e3 * theirs.seconds.mean() if theirs else "",
                int(theirs.scores.failed.sum()) if theirs else "",
                ratio,
            ]
        )
        target(f"`{name}`: acados SQP over default", ratio, 10)
        target(f"`{name}`: cold build, s", build, most=20)
        if name == "chain_48":
            share = ours.seconds.max() / task.model.period
            target(f"`{name}`: worst solve over the period", share, most=0.5)
    header = ["System", "Cold build, s", "Mean, ms", "Worst, ms", "Failed", "Over 0.1% dearer"]
    header += ["acados SQP, ms", "acados failed", "Over default"]
    bench.report.table("Large systems, one solve:", header, rows)
    target("A six-link arm: cold build, s", cold_build("arm"), most=60)


def _regulate(task: Task, ticks: int) -> list[Case]:
    """Return the warm problems of a receding horizon with a free end, under noise on each state."""
    model = task.model
    solver = CompiledSolver(model.stages)
    chance = np.random.default_rng(0)
    free_end = np.full(model.nx, np.nan)
    guess = solver.guess(np.tile(task.start, (HORIZON + 1, 1)), np.zeros((HORIZON, model.nu)))
    modes = np.full(HORIZON + 1, model.mode_of(task.start), np.int32)
    state = task.start
    cases = []
    for _ in range(ticks + 1):
        modes = np.array([model.mode_of(state), *modes[2:], modes[-1]], np.int32)
        problem = Problem(state, modes, free_end, task.parameters())
        cases.append((problem, guess))
        plan = solver.solve(problem, guess)
        state = plan.states[1] + chance.normal(0, NOISE, model.nx)
        guess = np.vstack([plan.table[1:-1], plan.table[-2:]])
        guess[-2, model.stages.state_columns] = plan.states[-1]
    return cases[1:]
