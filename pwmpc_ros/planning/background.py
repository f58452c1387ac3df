"""Runs planning that would outlast a tick beside the ticks."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_Result = TypeVar("_Result")


def started(job: Callable[[], _Result], in_background: bool) -> "Future[_Result]":
    """Return the future result of `job`, which is done at once unless it is `in_background`."""
    result: Future[_Result] = Future()

    def work() -> None:
        try:
            result.set_result(job())
        except Exception as error:  # Whoever asks for the result gets it.
            result.set_exception(error)

    if in_background:
        threading.Thread(target=work, name="planner").start()
    else:
        work()
    return result
