"""Runs many disturbed episodes of one scenario, on joblib's processes or on a Dask cluster."""

import signal
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from multiprocessing import resource_tracker
from typing import Any

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.plants import make_plant

_BATCH = 8  # Cases that share one loaded scenario.
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Case:
    """One episode: `change` is added to the start, or to the state after `tick` if there is one."""

    controller: str
    change: Mapping[str, float]
    tick: int | None
    seed: int


@dataclass(frozen=True)
class Result:
    """How a case ended. The fields are those of `Rollout`."""

    case: Case
    reached_goal: bool
    steps: int
    goal_error: float
    max_violation: float
    fault: str


OUTCOME_FIELDS = [field.name for field in fields(Result) if field.name != "case"]


@dataclass(frozen=True, eq=False)
class Setup:
    """What all cases share: the arguments of `load_scenario`, the policy, and the hold [s]."""

    source: Any
    overrides: Mapping[str, Any]
    trajectory: Trajectory
    hold: float


def run_cases(setup: Setup, cases: Sequence[Case]) -> list[Result]:
    """Run `cases` in this process. No result depends on the cases before it."""
    scenario = load_scenario(setup.source, setup.overrides)
    task = scenario.task
    solver = None
    results = []
    for case in cases:
        settings = replace(scenario.settings, kind=case.controller)
        controller = Controller(task, setup.trajectory, settings, solver)
        solver = controller.solver
        change = task.model.vector(case.change, "a case")
        rollout = run_episode(
            controller,
            make_plant(task, replace(scenario.plant, seed=case.seed)),
            offset=change if case.tick is None else None,
            pushes=None if case.tick is None else {case.tick: change},
            hold=setup.hold,
        )
        results.append(Result(case, *(getattr(rollout, name) for name in OUTCOME_FIELDS)))
    return results


def on_joblib(setup: Setup, cases: Sequence[Case], jobs: int) -> Iterator[Result]:
    """Yield each case's result in order, from `jobs` processes; -1 is one for each core."""
    from joblib import Parallel, delayed, effective_n_jobs

    batches = _batches(cases)
    workers = effective_n_jobs(jobs)
    size = 1 if workers == 1 else 2 * workers  # In rounds, as an old joblib yields nothing early.
    with Parallel(n_jobs=min(workers, len(batches))) as parallel:
        with _children_deaf_to_ctrl_c():
            parallel(delayed(int)() for _ in range(workers))
        for first in range(0, len(batches), size):
            calls = (delayed(run_cases)(setup, batch) for batch in batches[first : first + size])
            for results in parallel(calls):
                yield from results


@contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """Have the processes that start meanwhile leave Ctrl-C to this one, which ends them."""
    resource_tracker.ensure_running()  # Starting it later would lift the mask.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def on_dask(setup: Setup, cases: Sequence[Case], address: str) -> Iterator[Result]:
    """Yield each case's result in order, from the cluster whose scheduler is at `address`."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise PwmpcError("a Dask cluster needs the extra `dask`: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PwmpcError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        futures = [client.submit(run_cases, setup, b, pure=False) for b in _batches(cases)]
        try:
            for future in futures:
                yield from future.result()
        except (ImportError, KilledWorker, OSError) as error:
            need = "the scheduler and each worker need pwmpc_ros and the scenario's files"
            raise PwmpcError(f"the Dask cluster failed ({error}): {need}") from None


def _batches(cases: Sequence[Case]) -> list[Sequence[Case]]:
    return [cases[first : first + _BATCH] for first in range(0, len(cases), _BATCH)]
