"""`pwmpc run`, `pwmpc learn` and `pwmpc fit`, as functions."""

import logging
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from numbers import Integral, Real
from typing import Any

import numpy as np

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.pose import Twist
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory
from pwmpc_ros.model.values import number
from pwmpc_ros.scenario.scenario import Scenario
from pwmpc_ros.simulation.custom import CustomPlant
from pwmpc_ros.simulation.rollout import Rollout
from pwmpc_ros.storage.output import output_folder
from pwmpc_ros.storage.store import Iteration, Store
from pwmpc_ros.storage.text import shown
from pwmpc_ros.workflows import learner
from pwmpc_ros.workflows.episode import run_once
from pwmpc_ros.workflows.fitting import doubts, estimates, fit_logs
from pwmpc_ros.workflows.report import REPORT, write_report

_Path = str | os.PathLike
_log = logging.getLogger(__name__)


def run(
    scenario: Scenario,
    trajectory: Trajectory | None = None,
    *,
    start_offset: Mapping[str, float] | None = None,
    pushes: Mapping[int, Mapping[str, float]] | None = None,
    hold: float = 0.0,
    stop: int | None = None,
    velocities: Mapping[int, float | Sequence[float]] | None = None,
    safe_set: Iterable[Trajectory] = (),
    laps: int | None = None,
    out: str | os.PathLike[str] | None = None,
    plant: CustomPlant | type[CustomPlant] | None = None,
) -> Rollout:
    """Run one episode of the closed loop on the scenario's plant.

    Args:
        trajectory: The stored trajectory to follow; by default the scenario's first.
        start_offset: Added to the start, by state name.
        pushes: Each is added to the state after the tick that is its key.
        hold: Seconds to go on for after arrival.
        stop: The tick from which to come to rest, wherever that is.
        velocities: From each tick that is a key, the speed to keep in place of going to the goal.
            A system with a `pose` also takes `(forward, left, turn)`.
        laps: How often to repeat the task with no rest, learning from each lap.
        safe_set: Other feasible trajectories, on which a plan may end too.
        out: A folder for `rollout.csv`, `summary.json` and `rollout.png`.
        plant: Your own simulator, in place of the scenario's.
    """
    _require(scenario, Scenario, "scenario must come from `load_scenario`")
    _require(out, _Path | None, "out must be a folder's path")
    _require(pushes, Mapping | None, "pushes must be a dict by tick")
    _require(velocities, Mapping | None, "velocities must be a dict by tick")
    for tick in velocities or ():
        _require_count(tick, "a velocity's tick")
    if stop is not None:
        _require_count(stop, "stop")
    if laps is not None:
        _require_count(laps, "laps")
    for tick in pushes or ():
        _require_count(tick, "a push's tick")
    if plant is not None:
        scenario = scenario.with_plant(plant)
    model = scenario.task.model
    simulated = scenario.make_plant(trajectory)
    longest = MAX_STEPS * model.period
    if not (isinstance(hold, Real) and 0 <= hold <= longest):
        raise PwmpcError(f"hold must be from 0 to {longest:g} s, not {shown(hold)}")
    offset = model.vector({} if start_offset is None else start_offset, "start_offset")
    changes = {tick: model.vector(push, "a push") for tick, push in (pushes or {}).items()}
    folder = None if out is None else output_folder(out, REPORT, scenario.files)
    controller = scenario.make_controller(trajectory, safe_set)
    rollout = run_once(
        scenario,
        controller,
        simulated,
        offset=offset,
        pushes=changes,
        hold=hold,
        stop=stop,
        velocities={tick: _twist(speed) for tick, speed in (velocities or {}).items()},
        laps=laps,
    )
    if folder:
        write_report(folder, scenario, controller, rollout)
    return rollout


def learn(
    scenario: Scenario,
    store: str | os.PathLike[str] | None = None,
    *,
    iterations: int | None = None,
    logs: Iterable[str | os.PathLike[str]] = (),
    plant: CustomPlant | type[CustomPlant] | None = None,
) -> list[Iteration]:
    """Improve the policy, and return every iteration from the first trajectory to the best.

    Args:
        store: A folder that keeps the iterations, and that a later call goes on from.
        iterations: The most further iterations; by default the scenario's `learning.iterations`.
            With 0 and no logs, a store is only read.
        logs: Paths of recorded episodes to learn from first. A refused one is logged as a warning.
        plant: Your own simulator, to practise on in place of the scenario's.
    """
    _require(scenario, Scenario, "scenario must come from `load_scenario`")
    _require(store, _Path | None, "store must be a folder's path")
    if plant is not None:
        scenario = scenario.with_plant(plant)
    count = scenario.learning.iterations if iterations is None else iterations
    _require_count(count, "iterations")
    paths = _paths(logs)
    if store is not None and not (count or paths):
        Store(store, scenario.task).policy()
        return Store(store, scenario.task).iterations()
    with tempfile.TemporaryDirectory() if store is None else nullcontext(store) as folder:
        outcome = learner.learn(scenario, folder, paths, count)
        for warning in outcome.warnings():
            _log.warning("%s", warning)
        return Store(folder, scenario.task).iterations()


def fit(
    scenario: Scenario, logs: Iterable[str | os.PathLike[str]]
) -> dict[str, tuple[float, float]]:
    """Return by name the value of each `uncertain` quantity, and its standard deviation.

    Args:
        logs: Paths of CSV files, bags or stores. What they leave open is logged as a warning.
    """
    _require(scenario, Scenario, "scenario must come from `load_scenario`")
    found = fit_logs(scenario.task, _paths(logs))
    for doubt in doubts(found):
        _log.warning("%s", doubt)
    return estimates(found)


def _twist(velocity: Any) -> Twist:
    is_three = isinstance(velocity, list | tuple | np.ndarray) and np.shape(velocity) == (3,)
    return Twist(*(number(rate, "a speed") for rate in (velocity if is_three else [velocity])))


def _paths(logs: Any) -> list[Any]:
    paths = [logs] if isinstance(logs, str) or not np.iterable(logs) else list(logs)
    for path in paths:
        _require(path, _Path, "a log must be a path, such as the `out` folder of `run`")
    return paths


def _require(value: Any, kind: Any, rule: str) -> None:
    if not isinstance(value, kind):
        raise PwmpcError(f"{rule}, but is of the type {type(value).__name__}")


def _require_count(value: Any, name: str) -> None:
    if not isinstance(value, Integral) or value < 0:
        raise PwmpcError(f"{name} must be a whole number of at least 0, not {shown(value)}")
