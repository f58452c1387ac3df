"""Start-up time and memory, each measured in a new process.

python -m benchmarks.speed.footprint SOLVER HORIZON TICKS
python -m benchmarks.speed.footprint SYSTEM
"""

import ctypes
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks.speed.systems import LARGE, arm
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.model.task import Task
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.compiled import CompiledSolver


@dataclass(frozen=True)
class Footprint:
    """What one walk of the `slip` scenario took. Sizes are in MB, and NaN where unknown.

    Attributes:
        first_command: Seconds from the launch of the process to its first command.
        solver_memory: What the solver allocated for its horizon.
        peak_memory: The most that the process held at once.
    """

    first_command: float
    solver_memory: float
    peak_memory: float


def footprint(solver: str, horizon: int, ticks: int, cache: str = "") -> Footprint:
    """Walk for `ticks` ticks in a new process, with the cache in the folder `cache` if given."""
    launched = time.time()
    commanded, *rest = json.loads(_launch(cache, solver, str(horizon), str(ticks)))
    return Footprint(commanded - launched, *rest)


def cold_build(system: str) -> float:
    """Return the seconds from a large system's description to its solver, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        return float(_launch(cache, system))


def peak_memory() -> float:
    """Return this process's peak in MB. `getrusage` would count its parent's as well."""
    status = Path("/proc/self/status")
    lines = status.read_text(encoding="utf-8").splitlines() if status.exists() else []
    return next((int(x.split()[1]) * 1024e-6 for x in lines if x.startswith("VmHWM")), math.nan)


def _allocated() -> float:
    """Return the MB in use from glibc's `malloc`, which is far finer than the resident size."""

    class Info(ctypes.Structure):
        _fields_ = (("counts", ctypes.c_size_t * 10),)

    mallinfo = getattr(ctypes.CDLL(None), "mallinfo2", None)
    if mallinfo is None:
        return math.nan
    mallinfo.restype = Info
    counts = mallinfo().counts
    mapped = counts[4]
    in_heap = counts[7]
    return (mapped + in_heap) / 1e6


def _walk(name: str, horizon: int, ticks: int) -> list[float]:
    scenario = load_scenario("slip", {"controller": {"horizon": horizon, "solver": name}})
    solver = make_solver(name, scenario.task.model.stages)
    before = _allocated()
    solver.prepare(horizon)
    solver_memory = _allocated() - before
    controller = Controller(scenario.task, scenario.first_trajectory(), scenario.settings, solver)
    controller.step(scenario.observation(0.0, scenario.task.start))
    commanded = time.time()
    run_episode(controller, on_tick=lambda tick, _: tick == ticks)
    return [commanded, solver_memory, peak_memory()]


def _build(system: str) -> float:
    began = time.monotonic()
    CompiledSolver(Task({**LARGE, "arm": arm}[system]()).model.stages)
    return time.monotonic() - began


def _launch(cache: str, *arguments: str) -> bytes:
    environment = os.environ | ({"PWMPC_CACHE_DIR": cache} if cache else {})
    command = [sys.executable, "-m", __name__, *arguments]
    return subprocess.check_output(command, env=environment, cwd=Path(__file__).parents[2])


if __name__ == "__main__":
    subject, *sizes = sys.argv[1:]
    print(json.dumps(_walk(subject, *map(int, sizes)) if sizes else _build(subject)))
