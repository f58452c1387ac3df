"""Checks the compiled solver against IPOPT on random systems of each size, in several builds.

    python -m benchmarks.solver_builds [BUILD ...] [--sizes N ...]

The sanitised builds need Linux, and `clang` with its runtime. It exits with 1 on any disagreement.
"""

import argparse
import json
import os
import platform
import subprocess
import sys

import casadi as ca
import numpy as np

from pwmpc_ros import Mode, System
from pwmpc_ros.model.task import Task
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver
from pwmpc_ros.solvers.problem import FreePhase, Solver, Timing
from pwmpc_ros.solvers.settings import SolverSettings

SANITISED = "-O1 -fsanitize=address,undefined -fno-sanitize-recover=all"
BUILDS = {
    "vector": "cc",
    "unoptimised": "cc -O0",
    "scalar": "cc -O1 -DLANES=1 -fno-tree-vectorize -fno-openmp-simd",
    "sanitised": f"cc {SANITISED}",
    "clang": "clang",
    "clang-sanitised": f"clang {SANITISED} -shared-libsan",
}
RUNTIMES = {
    "sanitised": "libasan.so",
    "clang-sanitised": f"libclang_rt.asan-{platform.machine()}.so",
}
SIZES = (*range(1, 14), 19)
LARGEST_DENSE = 16
STEPS = 9
TIMING = Timing(
    [FreePhase(1, 2, 1.5, 3), FreePhase(3, 1, 0.8, 2), FreePhase(4, 2, 1, 2.2)], 0.1, 10
)
TOLERANCE = 1e-4


def random_task(size: int) -> Task:
    """Return a mildly nonlinear task with `size` states, two modes, bounds and a constraint."""
    chance = np.random.default_rng(size)
    x = ca.SX.sym("x", size)
    u = ca.SX.sym("u", 1 + (2 * size) % 5)
    modes = []
    for name, region in (("low", [x[0] <= 50]), ("high", [x[0] > -50])):
        a = ca.DM(0.9 * np.linalg.qr(chance.normal(size=(size, size)))[0])
        if size > LARGEST_DENSE:  # The solver has other code for a large and sparse system.
            a = ca.project(a, ca.Sparsity.banded(size, 1))
        b = ca.DM(chance.normal(size=(size, u.numel())))
        modes.append(Mode(name, next=a @ x + b @ u + 0.05 * ca.sin(x), region=region))
    return Task(
        System(
            name="random",
            states=x,
            inputs=u,
            modes=modes,
            bounds={"u_0" if u.numel() > 1 else "u": (-0.2, 0.2)},
            constraints=[ca.sumsqr(u) <= 0.2],
            cost=ca.sumsqr(x) + 0.1 * ca.sumsqr(u),
            start=chance.uniform(0.5, 1, size),
            goal={x[0].name(): 0},
        )
    )


def merits(size: int, kind: type[Solver]) -> list[float]:
    """Return a back end's merit from a cold guess, a warm one, and with free phase lengths.

    Each is NaN unless it converges.
    """
    task = random_task(size)
    solver = kind(task.model.stages)
    modes = (np.arange(STEPS + 1) % 3 == 0).astype(np.int32)
    guess = solver.guess(np.tile(task.start, (STEPS + 1, 1)), np.zeros((STEPS, task.model.nu)))
    found = []
    for start in (task.start, 1.02 * task.start):
        problem = task.problem_to_goal(start, modes)
        answer = solver.solve(problem, guess)
        found.append(answer.merit if answer.converged else np.nan)
        guess = answer.table
    answer = solver.solve(problem._replace(timing=TIMING), guess)
    found.append(answer.merit if answer.converged else np.nan)
    if kind is CompiledSolver:  # The rest of its code, which the sanitisers should see too.
        solver.linearise_rows(modes, guess, task.parameters())
        solver.solve(problem._replace(state=2 * task.start, iteration_limit=1), guess)
        without_sqp = CompiledSolver(solver.stages, SolverSettings(warm_iterations=0))
        answer = without_sqp.solve(task.problem_to_goal(task.start, modes), guess)
        return [*found, answer.merit if answer.converged else np.nan]
    return [*found, found[0]]


def _environment(build: str) -> dict[str, str]:
    environment = os.environ | {"CC": BUILDS[build]}
    if build in RUNTIMES:  # Its library must be loaded before Python's, and so must C++'s.
        compiler = BUILDS[build].split()[0]
        names = (RUNTIMES[build], "libstdc++.so")
        found = ([compiler, f"-print-file-name={name}"] for name in names)
        paths = [subprocess.check_output(command, text=True).strip() for command in found]
        environment |= {"LD_PRELOAD": " ".join(paths), "ASAN_OPTIONS": "detect_leaks=0"}
    return environment


def main() -> int:
    """Check each build in a process of its own."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("builds", nargs="*", metavar="BUILD", help=", ".join(BUILDS))
    parser.add_argument("--sizes", nargs="+", type=int, default=SIZES, metavar="N")
    parser.add_argument(
        "--here", action="store_true", help="print our merits, with CC as it is set"
    )
    options = parser.parse_args()
    if options.here:
        print(json.dumps([merits(size, CompiledSolver) for size in options.sizes]))
        return 0
    if unknown := set(options.builds) - BUILDS.keys():
        parser.error(f"unknown build {unknown.pop()!r}")
    # IPOPT runs here, since CasADi cannot load it under the address sanitiser.
    expected = np.array([merits(size, RebuiltIpoptSolver) for size in options.sizes])
    command = [sys.executable, "-m", "benchmarks.solver_builds", "--here", "--sizes"]
    command += map(str, options.sizes)
    failed = False
    for build in options.builds or BUILDS:
        done = subprocess.run(command, env=_environment(build), stdout=subprocess.PIPE)
        worst = np.nan if done.returncode else abs(json.loads(done.stdout) / expected - 1).max()
        print(f"{build}: the merit differs from IPOPT's by at most {worst:.1e}", flush=True)
        failed |= not worst <= TOLERANCE
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
