"""What runs in a worker process. Each job takes a function for its progress, and a scenario."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum, auto
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.trajectory import Trajectory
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
    """An iteration, its trajectory as it is followed, and earlier ones that plans may end on."""

    iteration: Iteration
    followed: Trajectory
    safe_set: Sequence[Trajectory]

    @classmethod
    def of(cls, scenario: Scenario, store: Store, iteration: Iteration) -> "StoredPolicy":
        """Do here what would take too long in the control loop."""
        safe_set = store.safe_set(iteration) if iteration.number else ()
        return cls(iteration, scenario.to_follow(iteration.trajectory), safe_set)


def improve(
    report: Report, scenario: Scenario, folder: Path, logs: Sequence[str], iterations: int
) -> tuple[Outcome, StoredPolicy]:
    """Learn from `logs`, by default the store's episodes. Return the outcome and its policy."""
    store = Store(folder, scenario.task)
    outcome = learn(scenario, folder, logs or store.episodes(), iterations, on_progress=report)
    return outcome, StoredPolicy.of(scenario, store, outcome.after)


def go_back(_: Report, scenario: Scenario, folder: Path, number: int) -> StoredPolicy:
    """Put an earlier iteration in force."""
    store = Store(folder, scenario.task)
    if number == 0 and not store.has_policy():
        store.begin(scenario.first_trajectory())
    return StoredPolicy.of(scenario, store, store.go_back(number))


def latest(_: Report, scenario: Scenario, folder: Path) -> StoredPolicy:
    """Return the policy in force."""
    store = Store(folder, scenario.task)
    policy = store.resume() if store.has_policy() else store.begin(scenario.first_trajectory())
    return StoredPolicy.of(scenario, store, policy)


def serve() -> None:
    """Do the one job that comes over the connection whose descriptor is the first argument."""
    connection = Connection(int(sys.argv[1]))

    def report(progress: Any) -> None:
        connection.send((News.PROGRESS, progress))

    with suppress(ConnectionError, EOFError):  # The node has gone.
        source, job, arguments = connection.recv()
        threading.Thread(target=_end_with_the_node, args=(connection,), daemon=True).start()
        try:
            connection.send((News.RESULT, job(report, load_scenario(source), *arguments)))
        except PwmpcError as error:
            connection.send((News.ERROR, str(error)))


def _end_with_the_node(connection: Connection) -> None:
    """End this process as soon as the node has gone, even in a job."""
    try:
        connection.recv()
    finally:
        os._exit(0)
