"""Notes which files a piece of work reads, so that its results are never written over one.

Python reports each file that it opens. That covers a user's own code too, such as a system file
that loads a table with numpy.
"""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_notes: ContextVar[tuple[set[Path], ...]] = ContextVar("notes", default=())


@contextmanager
def noting_reads(files: set[Path]) -> Iterator[None]:
    """Add to `files` the absolute path of each file that this thread opens meanwhile."""
    _listen()
    token = _notes.set((*_notes.get(), files))
    try:
        yield
    finally:
        _notes.reset(token)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and not isinstance(arguments[0], int):
        for files in _notes.get():
            files.add(Path(os.fsdecode(arguments[0])).absolute())
