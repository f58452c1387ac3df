"""Replays recorded problems on each contender, in a process of its own.

    python -m benchmarks.speed.replay JOB ANSWERS

Both are pickles that this module wrote itself, in a private folder.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from benchmarks.speed.answers import Answer
from benchmarks.speed.footprint import peak_memory
from benchmarks.speed.workloads import Case
from pwmpc_ros.arrays import Array
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.interpreted import FatropSolver, IpoptSolver, RebuiltIpoptSolver
from pwmpc_ros.solvers.problem import Problem

BACK_ENDS = {
    solver.name: solver
    for solver in (CompiledSolver, FatropSolver, IpoptSolver, RebuiltIpoptSolver)
}
ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Job:
    """Solve each of `cases`, which come from the bundled `scenario`, `passes` times.

    `kind` is "tracking", "cost" or "time": acados has its own best options for each.
    """

    contender: str
    scenario: str
    kind: str
    cases: Mapping[int, Case]
    passes: int


@dataclass(frozen=True)
class Replay:
    """Each case's answer with its least times, the solver's set-up, and the process's peak MB."""

    answers: dict[int, Answer]
    build_seconds: float
    peak_memory: float


def replay(job: Job, python: str = sys.executable) -> Replay:
    """Run `job` under the interpreter `python`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job").write_bytes(pickle.dumps(job))
        command = [python, "-m", "benchmarks.speed.replay", "job", "answers"]
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        # acados builds in the working folder, and prints each of its failures.
        subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)
        return Replay(*pickle.loads(Path(folder, "answers").read_bytes()))


def _contender(job: Job) -> Callable[[Problem, Array], Answer]:
    task = load_scenario(job.scenario).task
    horizon = max(len(guess) for _, guess in job.cases.values()) - 1
    if job.contender not in BACK_ENDS:
        from benchmarks.speed.acados_peer import TUNED, AcadosPeer

        return AcadosPeer(task.model.stages, horizon, TUNED[job.contender, job.kind])
    solver = BACK_ENDS[job.contender](task.model.stages)
    solver.prepare(horizon)

    def solve(problem: Problem, guess: Array) -> Answer:
        began = time.perf_counter()
        solution = solver.solve(problem, guess)
        seconds = time.perf_counter() - began
        return Answer(solution.table, solution.converged, solution.iterations, seconds)

    return solve


def _run(job: Job) -> tuple[dict[int, Answer], float, float]:
    began = time.monotonic()
    solve = _contender(job)
    build_seconds = time.monotonic() - began
    answers: dict[int, Answer] = {}
    for _ in range(job.passes):  # Whole passes, so that no problem finds itself in the caches.
        for index, case in job.cases.items():
            answer = solve(*case)
            kept = answers.setdefault(index, answer)
            kept.seconds = min(kept.seconds, answer.seconds)
            kept.inner_seconds = min(kept.inner_seconds, answer.inner_seconds)
    return answers, build_seconds, peak_memory()


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(pickle.dumps(_run(pickle.loads(Path(sys.argv[1]).read_bytes()))))
