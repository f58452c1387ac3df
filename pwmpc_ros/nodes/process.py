"""The life of a node's process: start, spin, and a clean end on a signal or on bad input."""

import gc
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import rclpy
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes.parameter_files import check_parameter_files

LAUNCHER_VARIABLE = "PWMPC_LAUNCHER_PID"
"""The environment variable that names a process which a node must not outlive."""

_LAUNCHER_CHECK_SECONDS = 0.5

_SAME_SIGNAL_SECONDS = 0.1
"""Under `ros2 launch` one Ctrl-C can arrive twice: from the terminal, and passed on."""

_Node = TypeVar("_Node", bound=Node)


class _Stop:
    """Whether the process has been told to end, told again, and may be cut short for that."""

    requested = False
    repeated = False
    at_once = False
    _first_at = 0.0

    @classmethod
    def on_signal(cls, *_: object) -> None:
        if cls.requested:
            cls.repeated |= time.monotonic() > cls._first_at + _SAME_SIGNAL_SECONDS
            return
        cls.requested = True
        cls._first_at = time.monotonic()
        if cls.at_once:
            raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """Let a signal cut this long job short. Any other callback runs to its end first."""
    before = _Stop.at_once
    _Stop.at_once = True
    try:
        if _Stop.requested:
            raise KeyboardInterrupt
        yield
    finally:
        _Stop.at_once = before


def run_node(
    make_node: Callable[[], _Node],
    arguments: list[str] | None = None,
    before_exit: Callable[[_Node], Awaitable[None]] | None = None,
) -> int:
    """Spin a node until SIGINT or SIGTERM, and call its `destroy_node` however it ends.

    After a signal it goes on spinning while `before_exit` runs, unless a second signal comes.
    ROS reads its options from `arguments`, by default the command line's.
    Returns the exit code: 0, or 2 after a `PwmpcError`, which is printed without a traceback.
    """
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _Stop.on_signal)
    # rclpy's own handlers would end the context under a callback that is about to publish.
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()
    _wake_on_signal(executor)
    _end_with_launcher()
    node = None
    try:
        with interruptible():
            node = make_node()
        check_parameter_files(node, sys.argv if arguments is None else arguments)
        executor.add_node(node)
        # A full collection that scans all that the set-up left would outlast a fast period.
        gc.collect()
        gc.freeze()
        while not _Stop.requested:
            executor.spin_once()
        if before_exit:
            last = executor.create_task(before_exit, node)
            while not (last.done() or _Stop.repeated):
                executor.spin_once()
    except (PwmpcError, InvalidNamespaceException) as error:
        if not _Stop.requested:
            print(f"error: {error}", file=sys.stderr)
            return 2
    except (Exception, KeyboardInterrupt):
        # C extensions turn an interrupt into errors of their own.
        if not _Stop.requested:
            raise
    finally:
        # Since Kilted, a shutdown would call `destroy_node` on a node that is only half made.
        if node is not None:
            node.destroy_node()
            rclpy.try_shutdown()
        # Python restores the default, deadly, handlers while it exits.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


def _wake_on_signal(executor: Executor) -> None:
    """Wake the executor on a signal: Python's handlers cannot run while it waits in C."""
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach(), warn_on_full_buffer=False)

    def watch() -> None:
        while receiver.recv(1):
            executor.create_task(lambda: None)  # `spin_once` returns only once it has had work.

    threading.Thread(target=watch, daemon=True).start()


def _end_with_launcher() -> None:
    """End as on SIGTERM once the launcher has gone: a hidden controller could walk a robot."""
    launcher = os.environ.get(LAUNCHER_VARIABLE, "")
    if not launcher.isdecimal():
        return
    parent = os.getppid()  # Not the launcher, if a prefix such as gdb stands between them.

    def watch() -> None:
        while os.getppid() == parent and _exists(int(launcher)):
            time.sleep(_LAUNCHER_CHECK_SECONDS)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def _exists(pid: int) -> bool:
    try:
        os.getpgid(pid)
    except ProcessLookupError:
        return False
    return True
