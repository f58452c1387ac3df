"""Times minimum-time ticks against the paper's way, and measures the learner's peak memory.

    python benchmarks/learning.py [--sample 0 5 10] [--ticks N]

It runs `pwmpc learn slip_min_time`, plain and with re-planning, each in a process of its own. Then
it walks along every iteration of the plain run on the compiled solver, and along a sample of them
with the same search on IPOPT, rebuilt for each solve. That takes some minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.scenario.scenario import Scenario, load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver
from pwmpc_ros.solvers.problem import Solver
from pwmpc_ros.storage.store import Iteration, Store

SCENARIO = "slip_min_time"


def learn(folder: Path, *flags: str) -> tuple[float, float]:
    """Run the command, and return its seconds and its peak memory in MB."""
    command = [sys.executable, "-m", "pwmpc_ros", "learn", SCENARIO, "--out", str(folder), *flags]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def tick_ms(scenario: Scenario, stored: Iteration, solver: Solver, most: int | None) -> Array:
    """Return the time of each tick of one walk, or of its first `most`."""
    controller = Controller(scenario.task, stored.trajectory, scenario.settings, solver)
    return 1000 * run_episode(controller, on_tick=lambda tick, _: tick == most).tick_seconds


def show(name: str, walks: list[Array]) -> float:
    """Print the ticks' statistics, and return their mean."""
    ms = np.concatenate(walks)
    print(f"{name:32} {len(ms):6} {ms.mean():9.3f} {np.percentile(ms, 99):9.3f} {ms.max():9.3f}")
    return float(ms.mean())


def main() -> None:
    """Run the benchmark, and print its tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sample", type=int, nargs="+", default=[0, 5, 10], metavar="ITERATION")
    parser.add_argument("--ticks", type=int, metavar="N", help="compare only the first N of a walk")
    options = parser.parse_args()
    scenario = load_scenario(SCENARIO)
    ours = scenario.make_controller().solver  # This fills the cache, before anything is timed.
    print(f"{'pwmpc learn ' + SCENARIO:32} {'iterations':>10} {'steps':>6} {'s':>6} {'peak MB':>8}")
    for name, flags in (("with re-planning", ()), ("--plain", ("--plain",))):
        with tempfile.TemporaryDirectory() as folder:
            seconds, megabytes = learn(Path(folder), *flags)
            iterations = Store(folder, scenario.task).iterations()
        last = iterations[-1]
        print(f"{name:32} {last.number:10} {last.steps:6} {seconds:6.1f} {megabytes:8.0f}")

    print(f"\n{'ms a tick, plain':32} {'ticks':>6} {'mean':>9} {'p99':>9} {'worst':>9}")
    show(f"{ours.name}, every iteration", [tick_ms(scenario, it, ours, None) for it in iterations])
    sample = [iterations[min(number, last.number)] for number in options.sample]
    fast, slow = (
        show(f"{s.name}, the sample", [tick_ms(scenario, it, s, options.ticks) for it in sample])
        for s in (ours, RebuiltIpoptSolver(scenario.task.model.stages))
    )
    period = 1000 * scenario.task.model.period
    print(f"\nThe mean tick is {slow / fast:.0f} times faster. The period is {period:g} ms.")


if __name__ == "__main__":
    main()
