"""What runs in a worker process. Each job takes a function for its progress, and a scenario."""

import os
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import cache, partial
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.goals import plan_to_goal
from pwmpc_ros.scenario.scenario import Scenario, load_scenario
from pwmpc_ros.storage.store import Iteration, Store
from pwmpc_ros.workflows.learner import Outcome, learn

Report = Callable[[Any], None]


class News(Enum):
    """What a worker process sends to its node, each with a value."""

    PROGRESS = auto()
    RESULT = auto()
    ERROR = auto()


class StoredPolicy(NamedTuple):
    """An iteration, and the earlier trajectories that its plans may also end on."""

    iteration: Iteration
    safe_set: Sequence[Trajectory]

    @classmethod
    def of(cls, store: Store, iteration: Iteration) -> "StoredPolicy":
        """Read the safe set from `store`, which takes too long for the control loop."""
        return cls(iteration, store.safe_set(iteration) if iteration.number else ())


def improve(
    report: Report, scenario: Scenario, folder: Path, logs: Sequence[str], iterations: int
) -> tuple[Outcome, StoredPolicy]:
    """Learn from `logs`, by default the store's episodes. Return the outcome and its policy."""
    store = Store(folder, scenario.task)
    outcome = learn(scenario, folder, logs or store.episodes(), iterations, on_progress=report)
    return outcome, StoredPolicy.of(store, outcome.after)


def go_back(_: Report, scenario: Scenario, folder: Path, number: int) -> StoredPolicy:
    """Put an earlier iteration in force."""
    store = Store(folder, scenario.task)
    if number == 0:
        with suppress(PwmpcError):  # A damaged latest iteration is a reason to go back.
            store.begin(scenario.first_trajectory())
    return StoredPolicy.of(store, store.go_back(number))


def latest(_: Report, scenario: Scenario, folder: Path) -> StoredPolicy:
    """Return the policy in force."""
    store = Store(folder, scenario.task)
    return StoredPolicy.of(store, store.begin(scenario.first_trajectory()))


def plan_goal(
    _: Report,
    scenario: Scenario,
    start: Array,
    goal: Array,
    state: Array,
    mode: int | None,
    new: Mapping[str, float],
) -> tuple[Array, Array, Trajectory]:
    """Return a new start, goal and trajectory, from `state`: at rest, or on the move in `mode`."""
    old = scenario.task.moved(start, goal)
    solver = scenario.settings.solver
    task, trajectory = plan_to_goal(old, state, new, scenario.margin, mode, solver)
    return task.start, task.goal, trajectory


def serve() -> None:
    """Serve the connection whose descriptor is the first argument: a scenario, and then jobs."""
    connection = Connection(int(sys.argv[1]))
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(connection, requests), daemon=True).start()

    def report(progress: Any) -> None:
        connection.send((News.PROGRESS, progress))

    load = cache(partial(load_scenario, *requests.get()))
    with suppress(PwmpcError):  # The first job reports it.
        load()
    with suppress(ConnectionError):  # The node has gone.
        while True:
            job, arguments = requests.get()
            try:
                connection.send((News.RESULT, job(report, load(), *arguments)))
            except PwmpcError as error:
                connection.send((News.ERROR, str(error)))


def _listen(connection: Connection, requests: SimpleQueue[Any]) -> None:
    """Pass requests on, and end this process as soon as the node has gone, even in a job."""
    try:
        while True:
            requests.put(connection.recv())
    finally:
        os._exit(0)
