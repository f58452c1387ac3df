"""Records a running controller's episodes in a store, in bounded memory and off its thread."""

import logging
import struct
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from pwmpc_ros.control.decision import Decision, Phase
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import MAX_STEPS
from pwmpc_ros.storage.store import Store

STANDING_TICKS = 1000
"""How many of the latest ticks are kept while the system stands, in case it falls."""

_MOST_QUEUED = 32
_TIME_AND_MODE = struct.Struct("2d")

_log = logging.getLogger(__name__)


class Recorder:
    """Saves each way from start to goal when it ends, however it ends.

    Standing may last for days, so only its last ticks are kept. They are saved if it ends in a
    fault, or if the episode had nothing else.

    Attributes:
        saved, lost: How many logs were written, and how many could not be.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._writer = ThreadPoolExecutor(1, "recorder")
        self._no_inputs = np.full(store.task.model.nu, np.nan).tobytes()
        self._task = store.task
        self._submitted = self._finished = self.saved = self.lost = 0
        self._begin()

    def _begin(self) -> None:
        self._rows: deque[bytes] = deque(maxlen=STANDING_TICKS)
        self._unsaved, self._moving, self._faulted = True, False, False

    def note(self, task: Task, observation: Observation, decision: Decision) -> None:
        """Add one tick of an episode of `task`."""
        if self._faulted:
            return
        self._task = task
        if self._unsaved and not self._moving and decision.phase is Phase.MOVING:
            self._rows, self._moving = deque(), True
        inputs = decision.command.inputs.tobytes() if decision.command else self._no_inputs
        head = _TIME_AND_MODE.pack(observation.time, observation.mode)
        self._rows.append(head + observation.state.tobytes() + inputs)
        if decision.fault:
            self.fault(decision.fault)
        elif self._unsaved and decision.goal_reached:
            self._save("reached the goal")
        elif len(self._rows) > MAX_STEPS:
            self._save(f"cut off after {MAX_STEPS} steps")

    def fault(self, reason: str) -> None:
        """Save what led up to a fault, and take no more of this episode."""
        if not self._faulted:
            self._save(f"fault: {reason}")
        self._faulted = True

    def end(self, reason: str) -> None:
        """End the episode, saving it as aborted for `reason` if it had come to no other end."""
        if self._unsaved:
            self._save(f"aborted: {reason}")
        self._begin()

    def written(self) -> Future[None]:
        """Return a future that is done once all that has been saved so far is on the disk."""
        return self._writer.submit(lambda: None)

    def close(self) -> None:
        """Wait for the disk."""
        self._writer.shutdown()

    def _save(self, outcome: str) -> None:
        rows = self._rows
        self._begin()
        self._unsaved = False
        if rows and self._submitted - self._finished >= _MOST_QUEUED:
            self._lose("the disk does not keep up")
        elif rows:
            self._submitted += 1
            self._writer.submit(self._write, self._task, rows, outcome)

    def _write(self, task: Task, rows: deque[bytes], outcome: str) -> None:
        table = np.frombuffer(b"".join(rows)).reshape(len(rows), -1)
        states, inputs = np.hsplit(table[:, 2:], [task.model.nx])
        log = Log(table[:, 0], states, inputs, table[:, 1].astype(np.int32), outcome)
        try:
            path = self._store.add_episode(log, task)
            self.saved += 1
            _log.info("recorded %d states (%s) in %s", len(rows), outcome, path)
        except PwmpcError as error:
            self._lose(str(error))
        finally:
            self._finished += 1

    def _lose(self, reason: str) -> None:
        self.lost += 1
        _log.warning("an episode was not recorded: %s", reason)
