"""Shows that planning takes time and memory in proportion to the length of a walk.

    python benchmarks/long_walks.py [--distances 10 50 100 200]

Each distance is planned in a process of its own, past the trajectory cache, and then walked on the
model. The time is that of the processor, for planning alone. The memory is the process's peak by
then. A walk of 10 m is short enough for IPOPT to plan whole; the others are planned in windows.
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from pwmpc_ros import load_scenario, run
from pwmpc_ros.planning.first_trajectory import first_trajectory


class Result(NamedTuple):
    """What one distance took."""

    steps: int
    seconds: float
    megabytes: float
    arrives: bool


def measure(distance: float) -> Result:
    """Plan a walk of `distance`, and walk it."""
    scenario = load_scenario("slip", {"parameters": {"distance": distance}})
    began = time.process_time()
    trajectory = first_trajectory(scenario.task, margin=scenario.margin)
    seconds = time.process_time() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return Result(trajectory.steps, seconds, megabytes, run(scenario, trajectory).reached_goal)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--distances", type=float, nargs="+", default=[10, 50, 100, 200])
    print("| Distance | Steps | Time | Against the first | Memory | Against the first | Arrives |")
    print("|---|---|---|---|---|---|---|")
    first = None
    for distance in parser.parse_args().distances:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            result = process.submit(measure, distance).result()
        first = first or result
        print(
            f"| {distance:g} m | {result.steps} "
            f"| {result.seconds:.1f} s | {result.seconds / first.seconds:.1f} "
            f"| {result.megabytes:.0f} MB | {result.megabytes / first.megabytes:.1f} "
            f"| {'yes' if result.arrives else 'no'} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
