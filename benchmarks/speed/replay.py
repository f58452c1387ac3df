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
from benchmarks.speed.systems import LARGE
from benchmarks.speed.workloads import Case
from pwmpc_ros.arrays import Array
from pwmpc_ros.model.task import Task
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.interpreted import FatropSolver, IpoptSolver, RebuiltIpoptSolver
from pwmpc_ros.solvers.problem import Problem
from pwmpc_ros.solvers.stages import Stages

BACK_ENDS = {
    solver.name: solver
    for solver in (CompiledSolver, FatropSolver, IpoptSolver, RebuiltIpoptSolver)
}
ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Job:
    """Solve each of `cases`, which come from the `system` that `stages_of` knows, `passes` times.

    `kind` is "cost", "time", "chain" or "body": acados has its own best options for each.
    """

    contender: str
    system: str
    kind: str
    cases: Mapping[int, Case]
    passes: int


@dataclass(frozen=True)
class Replay:
    """Each case's answer with its least time, and the process's peak MB."""

    answers: dict[int, Answer]
    peak_memory: float


def stages_of(system: str) -> Stages:
    """Return the stages of one of the large systems, or of a bundled scenario."""
    task = Task(LARGE[system]()) if system in LARGE else load_scenario(system).task
    return task.model.stages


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
    stages = stages_of(job.system)
    horizon = max(len(guess) for _, guess in job.cases.values()) - 1
    if job.contender not in BACK_ENDS:
        from benchmarks.speed.acados_peer import TUNED, AcadosPeer

        return AcadosPeer(stages, horizon, TUNED[job.contender, job.kind])
    solver = BACK_ENDS[job.contender](stages)
    solver.prepare(horizon)

    def solve(problem: Problem, guess: Array) -> Answer:
        began = time.thread_time()
        solution = solver.solve(problem, guess)
        seconds = time.thread_time() - began
        return Answer(solution.table, solution.converged, solution.iterations, seconds)

    return solve


def _run(job: Job) -> tuple[dict[int, Answer], float]:
    solve = _contender(job)
    answers: dict[int, Answer] = {}
    for _ in range(job.passes):  # Whole passes, so that no problem finds itself in the caches.
        for index, case in job.cases.items():
            answer = solve(*case)
            kept = answers.setdefault(index, answer)
            kept.seconds = min(kept.seconds, answer.seconds)
    return answers, peak_memory()


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(pickle.dumps(_run(pickle.loads(Path(sys.argv[1]).read_bytes()))))
