"""What runs in a worker process. Each job takes a function for its progress, and a scenario."""

import os
import select
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.goals import plan_to_goal
from pwmpc_ros.scenario.scenario import Scenario, load_scenario
from pwmpc_ros.storage.store import Iteration, Store
from pwmpc_ros.workflows.learner import Outcome, learn

Report = Callable[[Any], None]


def improve(
    report: Report, scenario: Scenario, folder: Path, logs: Sequence[str], iterations: int
) -> Outcome:
    """Learn from `logs`, by default the store's episodes, and return the learner's outcome."""
    paths = logs or Store(folder, scenario.task).episodes()
    return learn(scenario, folder, paths, iterations, on_progress=report)


def go_back(_: Report, scenario: Scenario, folder: Path, number: int) -> Iteration:
    """Put an earlier iteration in force."""
    store = Store(folder, scenario.task)
    if number == 0:
        with suppress(PwmpcError):  # A damaged latest iteration is a reason to go back.
            store.begin(scenario.first_trajectory())
    return store.go_back(number)


def latest(_: Report, scenario: Scenario, folder: Path) -> Iteration:
    """Return the iteration in force."""
    return Store(folder, scenario.task).begin(scenario.first_trajectory())


def plan_goal(
    _: Report, scenario: Scenario, start: Array, goal: Array, state: Array, new: Mapping[str, float]
) -> tuple[Array, Array, Trajectory]:
    """Return a new start, goal and trajectory, for a system that stands at `state`."""
    task, trajectory = plan_to_goal(scenario.task.moved(start, goal), state, new, scenario.margin)
    return task.start, task.goal, trajectory


def serve() -> None:
    """Run the one job that comes over the connection whose descriptor is the first argument."""
    connection = Connection(int(sys.argv[1]))
    with suppress(EOFError, ConnectionError):  # The node has gone.
        job, (source, overrides), arguments = connection.recv()
        threading.Thread(target=_exit_with_node, args=(connection,), daemon=True).start()

        def report(progress: Any) -> None:
            connection.send(("progress", progress))

        try:
            connection.send(("result", job(report, load_scenario(source, overrides), *arguments)))
        except PwmpcError as error:
            connection.send(("error", str(error)))


def _exit_with_node(connection: Connection) -> None:
    """The node sends nothing more, so the connection becomes readable only when it closes."""
    select.select([connection], [], [])
    os._exit(0)
