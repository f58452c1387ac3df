"""Runs one long job at a time in a process of lower priority, so that no tick waits for it."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future as ThreadFuture
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import Pipe
from queue import SimpleQueue
from typing import Any

from rclpy.node import Node
from rclpy.task import Future

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes.mpc.jobs import News
from pwmpc_ros.scenario.scenario import Scenario

NICENESS = 5
"""Enough to give way to the control loop, without starving on a busy machine."""

# The worker imports from where we do, and not from the working folder.
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; import pwmpc_ros.nodes.mpc.jobs as j; j.serve()"


class Worker:
    """A thread tends the process. Progress and results reach the node on its executor's thread.

    A process lasts for one job.

    Attributes:
        busy: Whether a job is under way.
    """

    def __init__(self, node: Node, scenario: Scenario, on_progress: Callable[[Any], None]) -> None:
        self._scenario = scenario
        self._on_progress = on_progress
        self._news: SimpleQueue[tuple[News, Any]] = SimpleQueue()
        self._wake = node.create_guard_condition(self._on_news)
        self._thread = ThreadPoolExecutor(1, "worker", initializer=_block_interrupts)
        self._process: _Process | None = None
        self._cancelled = False
        self.busy = False

    async def run(
        self, job: Callable[..., Any], *arguments: Any, after: ThreadFuture[None] | None = None
    ) -> Any:
        """Return what one of `jobs` returns, starting it once `after` is done.

        Raises `PwmpcError` if the job does, or if it is cancelled or dies.
        """
        self.busy = True
        self._cancelled = False
        self._ending = Future()
        self._thread.submit(self._tend, (self._scenario.source, job, arguments), after)
        kind, value = await self._ending
        self.busy = False
        if kind is News.ERROR:
            raise PwmpcError(value)
        return value

    def cancel(self) -> None:
        """End the job at once. Jobs write only whole files, so that is safe at any moment."""
        self._cancelled = True
        if self.busy and (process := self._process):
            process.popen.kill()

    def close(self) -> None:
        """Cancel the job, and wait until the process has gone."""
        self.cancel()
        self._thread.shutdown()

    def _on_news(self) -> None:
        while not self._news.empty():
            kind, value = self._news.get()
            if kind is News.PROGRESS:
                self._on_progress(value)
            else:
                self._ending.set_result((kind, value))

    def _tell(self, kind: News, value: Any) -> None:
        self._news.put((kind, value))
        self._wake.trigger()

    def _tend(self, request: object, after: ThreadFuture[None] | None) -> None:
        if after:
            after.result()
        try:
            process = _Process()
        except OSError as error:
            self._tell(News.ERROR, f"cannot start the worker process: {error.strerror}")
            return
        self._process = process
        ending = self._converse(process, request)
        process.end()
        died = f"the worker process died (exit code {process.popen.returncode})"
        self._tell(*(ending or (News.ERROR, "cancelled" if self._cancelled else died)))

    def _converse(self, process: "_Process", request: object) -> tuple[News, Any] | None:
        """Send a job, and pass its progress on. Return its ending, or None if it had none."""
        if self._cancelled:
            return None
        try:
            process.connection.send(request)
            while (news := process.connection.recv())[0] is News.PROGRESS:
                self._tell(*news)
        except (EOFError, OSError):
            process.popen.wait()  # For the exit code that it ends with by itself.
            return None
        return news


class _Process:
    """A running `jobs.serve`, and our end of the connection to it."""

    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            descriptor = theirs.fileno()
            command = [sys.executable, "-c", _PROGRAM, str(descriptor), *sys.path]
            self.popen = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[descriptor])
        with suppress(OSError, AttributeError):
            niceness = os.getpriority(os.PRIO_PROCESS, 0) + NICENESS
            os.setpriority(os.PRIO_PROCESS, self.popen.pid, niceness)
            # A real-time policy, which ignores niceness, would be inherited.
            os.sched_setscheduler(self.popen.pid, os.SCHED_BATCH, os.sched_param(0))

    def end(self) -> None:
        self.connection.close()
        self.popen.kill()
        self.popen.wait()


def _block_interrupts() -> None:
    """A child inherits its thread's mask. Ctrl-C is for the node, which then ends the child."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
