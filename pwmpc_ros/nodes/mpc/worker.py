"""Runs one long job at a time in a process of lower priority, so that no tick waits for it."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future as ThreadFuture
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

from rclpy.node import Node
from rclpy.task import Future

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.scenario.scenario import Scenario

NICENESS = 5
"""Enough to give way to the control loop, without starving on a busy machine."""

# The worker imports from where we do, and not from the working folder.
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; import pwmpc_ros.nodes.mpc.jobs as j; j.serve()"


class Worker:
    """A thread tends the process. Progress and results reach the node on its executor's thread.

    Attributes:
        busy: Whether a job is under way.
    """

    def __init__(
        self, node: Node, scenario: Scenario, on_progress: Callable[[Any], None] = lambda _: None
    ) -> None:
        self._scenario = (scenario.source, scenario.overrides)
        self._on_progress = on_progress
        self._news: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._wake = node.create_guard_condition(self._on_news)
        self._thread: threading.Thread | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._cancelled = self.busy = False

    async def run(
        self, job: Callable[..., Any], *arguments: Any, after: ThreadFuture[None] | None = None
    ) -> Any:
        """Return what one of `jobs` returns, starting it once `after` is done.

        Raises `PwmpcError` if the job does, or if it is cancelled or dies.
        """
        self.busy, self._cancelled, self._process = True, False, None
        self._ending = Future()
        request = (job, self._scenario, arguments)
        self._thread = threading.Thread(target=self._tend, args=(request, after))
        self._thread.start()
        kind, value = await self._ending
        self.busy = False
        if kind == "error":
            raise PwmpcError(value)
        return value

    def cancel(self) -> None:
        """End the job at once. Jobs write only whole files, so that is safe at any moment."""
        self._cancelled = True
        if self._process:
            self._process.kill()

    def close(self) -> None:
        """Cancel the job, and wait until its process has gone."""
        self.cancel()
        if self._thread:
            self._thread.join()

    def _on_news(self) -> None:
        while not self._news.empty():
            kind, value = self._news.get()
            if kind == "progress":
                self._on_progress(value)
            else:
                self._ending.set_result((kind, value))

    def _tell(self, kind: str, value: Any) -> None:
        self._news.put((kind, value))
        self._wake.trigger()

    def _tend(self, request: object, after: ThreadFuture[None] | None) -> None:
        if after:
            after.result()
        ours, theirs = Pipe()
        try:
            with theirs:
                self._process = process = _spawn(theirs)
        except OSError as error:
            self._tell("error", f"cannot start the worker process: {error.strerror}")
            return
        ending = None
        with ours, suppress(EOFError, OSError):
            if not self._cancelled:
                ours.send(request)
                while (news := ours.recv())[0] == "progress":
                    self._tell(*news)
                ending = news
        if not ending and self._cancelled:
            process.kill()
        died = f"the worker process died (exit code {process.wait()})"
        self._tell(*(ending or ("error", "cancelled" if self._cancelled else died)))


def _spawn(connection: Connection) -> "subprocess.Popen[bytes]":
    # The child inherits this thread's mask. Ctrl-C is for the node, which then ends the child.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    descriptor = connection.fileno()
    command = [sys.executable, "-c", _PROGRAM, str(descriptor), *sys.path]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[descriptor])
    with suppress(OSError, AttributeError):
        niceness = os.getpriority(os.PRIO_PROCESS, 0) + NICENESS
        os.setpriority(os.PRIO_PROCESS, process.pid, niceness)
        # A real-time policy, which ignores niceness, would be inherited.
        os.sched_setscheduler(process.pid, os.SCHED_BATCH, os.sched_param(0))
    return process
