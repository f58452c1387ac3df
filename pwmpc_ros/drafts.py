"""Files that appear whole or not at all, and what a writer that was killed leaves of them."""

import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

ABANDONED_SECONDS = 3600.0
"""The age at which a draft counts as abandoned, where no lock can tell."""

_DRAFT_FOLDER = re.compile(r"(pwmpc-)?draft-[0-9a-f]{16}")
_CLAIM = ".claim"


def claim(file: IO[bytes]) -> None:
    """Mark a new, empty file as in use until it is closed, or until this process dies."""
    with suppress(ImportError, OSError):  # Windows, or a file system with no locks.
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX)


def is_abandoned(path: Path) -> bool:
    """Return whether the process that claimed the file `path` has let go of it.

    An empty file may not have been claimed yet, so it is judged by its age.
    """
    try:
        import fcntl

        with path.open("rb") as file:
            if file.read(1):
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                return True
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        pass
    return is_old(path)


def is_old(path: Path) -> bool:
    """Return whether `path` exists, and has been left alone for `ABANDONED_SECONDS`."""
    try:
        return time.time() - path.lstat().st_mtime > ABANDONED_SECONDS
    except OSError:
        return False


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a private folder in `parent`. If we are killed, a later `sweep` removes it."""
    folder = parent / f"pwmpc-draft-{os.urandom(8).hex()}"
    try:  # It is named first and made in here, so that no interrupt can leave it behind.
        folder.mkdir(mode=0o700, parents=True)
        with (folder / _CLAIM).open("wb", buffering=0) as file:
            claim(file)
            file.write(b"\n")
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def publishing(path: Path) -> Iterator[Path]:
    """Yield a draft path in a private folder, and rename it to `path` if all goes well."""
    sweep(path.parent)
    with scratch_folder(path.parent) as folder:
        yield folder / path.name
        (folder / path.name).replace(path)


def sweep(parent: Path) -> None:
    """Remove the scratch folders that killed processes left in `parent`."""
    with suppress(OSError):
        for folder in parent.glob("*draft-*"):
            if _DRAFT_FOLDER.fullmatch(folder.name) and _is_left_behind(folder):
                shutil.rmtree(folder, ignore_errors=True)


def _is_left_behind(folder: Path) -> bool:
    mark = folder / _CLAIM
    return is_abandoned(mark) if os.path.lexists(mark) else is_old(folder)
