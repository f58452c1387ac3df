"""Where the controller keeps its episodes and policies."""

import logging
import os
import time
from pathlib import Path

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.scenario.scenario import Scenario
from pwmpc_ros.storage.journal import JOURNAL_SUFFIX, recover
from pwmpc_ros.storage.paths import expanded
from pwmpc_ros.storage.store import EPISODES, Iteration, Store

_log = logging.getLogger(__name__)


def open_store(
    scenario: Scenario, folder: str, resume: bool, namespace: str
) -> tuple[Store, Iteration]:
    """Return the node's store, and the iteration to follow. Nothing new is written yet.

    With no `folder`, each run has a new one under ROS's home; or, to `resume`, it goes on in the
    one that last learned something for this task. The episodes of killed runs are recovered.
    """
    home = expanded(os.environ.get("ROS_HOME") or "~/.ros").absolute()
    runs = home / "pwmpc_ros" / namespace.strip("/") / scenario.name
    if folder:
        store = Store(expanded(folder).absolute(), scenario.task)
        if store.has_policy():
            return store, store.resume()
    else:
        for journal in runs.glob(f"*/{EPISODES}/*{JOURNAL_SUFFIX}"):
            recover(journal.parent)
        if resume and (found := _last_learned(runs, scenario)):
            return found
        store = Store(runs / f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}", scenario.task)
    if resume:
        _log.warning("found no learned policy to resume from in %s", folder or runs)
    first = scenario.first_trajectory()
    return store, Iteration(0, first, scenario.task.cost(first), "first trajectory", store.folder)


def _last_learned(runs: Path, scenario: Scenario) -> tuple[Store, Iteration] | None:
    learned = sorted(runs.glob("*/iterations"), key=lambda path: path.stat().st_mtime_ns)
    for path in reversed(learned):
        store = Store(path.parent, scenario.task)
        try:
            return store, store.resume()
        except PwmpcError as error:
            _log.warning("not resuming from %s: %s", store.folder, error)
    return None
