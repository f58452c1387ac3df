"""Checks the compiled solver against IPOPT on random systems of each size, in several builds.

    python -m benchmarks.solver_builds [BUILD ...] [--sizes N ...]

It needs GCC on Linux for the build `sanitised`, and exits with 1 on any disagreement.
"""

import argparse
import os
import subprocess
import sys

import casadi as ca
import numpy as np

from pwmpc_ros import Mode, System
from pwmpc_ros.model.task import Task
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver

BUILDS = {
    "vector": "",
    "unoptimised": "-O0",
    "scalar": "-O1 -DLANES=1 -fno-tree-vectorize -fno-openmp-simd",
    "sanitised": "-O1 -fsanitize=address,undefined -fno-sanitize-recover=all",
}
STEPS = 9
TOLERANCE = 1e-4


def random_task(size: int) -> Task:
    """Return a mildly nonlinear task with `size` states, two modes, bounds and a constraint."""
    chance = np.random.default_rng(size)
    x = ca.SX.sym("x", size)
    u = ca.SX.sym("u", 1 + (2 * size) % 5)
    modes = []
    for name, region in (("low", [x[0] <= 50]), ("high", [x[0] > -50])):
        a = ca.DM(0.9 * np.linalg.qr(chance.normal(size=(size, size)))[0])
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


def disagreement(size: int) -> float:
    """Return the largest relative difference from IPOPT's merit, from a cold and a warm guess."""
    task = random_task(size)
    model = task.model
    ours = CompiledSolver(model.stages)
    ipopt = RebuiltIpoptSolver(model.stages)
    modes = (np.arange(STEPS + 1) % 3 == 0).astype(np.int32)
    guess = ours.guess(np.tile(task.start, (STEPS + 1, 1)), np.zeros((STEPS, model.nu)))
    differences = []
    for start in (task.start, 1.02 * task.start):
        problem = task.problem_to_goal(start, modes)
        answer = ours.solve(problem, guess)
        reference = ipopt.solve(problem, guess)
        converged = answer.converged and reference.converged
        differences.append(abs(answer.merit / reference.merit - 1) if converged else np.inf)
        guess = answer.table
    ours.linearise_rows(modes, guess, task.parameters())
    ours.solve(problem._replace(state=2 * task.start, iteration_limit=1), guess)
    return max(differences)


def _environment(build: str) -> dict[str, str]:
    environment = os.environ | {"CC": f"cc {BUILDS[build]}"}
    if build == "sanitised":  # Its library must be loaded before Python's, and so must C++'s.
        found = (["cc", f"-print-file-name={name}"] for name in ("libasan.so", "libstdc++.so"))
        paths = [subprocess.check_output(command, text=True).strip() for command in found]
        environment |= {"LD_PRELOAD": " ".join(paths), "ASAN_OPTIONS": "detect_leaks=0"}
    return environment


def main() -> int:
    """Check each build in a process of its own."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("builds", nargs="*", metavar="BUILD", help=", ".join(BUILDS))
    parser.add_argument("--sizes", nargs="+", type=int, default=range(1, 14), metavar="N")
    parser.add_argument("--here", action="store_true", help="use the compiler as it is set")
    options = parser.parse_args()
    if options.here:
        worst = max(disagreement(size) for size in options.sizes)
        print(f"the merit differs from IPOPT's by at most {worst:.1e}")
        return int(not worst <= TOLERANCE)
    if unknown := set(options.builds) - BUILDS.keys():
        parser.error(f"unknown build {unknown.pop()!r}")
    command = [sys.executable, "-m", "benchmarks.solver_builds", "--here", "--sizes"]
    failed = False
    for build in options.builds or BUILDS:
        print(build, end=": ", flush=True)
        done = subprocess.run([*command, *map(str, options.sizes)], env=_environment(build))
        failed |= done.returncode != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
