"""Files that appear whole or not at all, and what a writer that was killed leaves of them."""

import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

ABANDONED_SECONDS = 3600.0
"""The age at which a draft counts as abandoned, where no lock can tell."""

_DRAFT_FOLDER = re.compile(r"(pwmpc-)?draft-[0-9a-f]{16}")
_CLAIM = ".claim"
_CONTENT = "files"


@contextmanager
def locking(path: Path, seconds: float = 10.0) -> Iterator[bool]:
    """Hold the lock file `path`. Yield False if it is still taken after `seconds`, or cannot be."""
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path, timeout=seconds))
            held = True
        except (OSError, NotImplementedError):
            held = False
        yield held


def is_old(path: Path) -> bool:
    """Return whether `path` exists, and has been left alone for `ABANDONED_SECONDS`."""
    try:
        return time.time() - path.lstat().st_mtime > ABANDONED_SECONDS
    except OSError:
        return False


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a private folder under `parent`. If we are killed, a later `sweep` removes it."""
    sweep(parent)
    folder = parent / f"pwmpc-draft-{os.urandom(8).hex()}"
    try:  # It is named first and made in here, so that no interrupt can leave it behind.
        folder.mkdir(mode=0o700, parents=True)
        with locking(folder / _CLAIM, seconds=0):
            (folder / _CONTENT).mkdir()
            yield folder / _CONTENT
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def publishing(path: Path) -> Iterator[Path]:
    """Yield a draft path in a private folder, and rename it to `path` if all goes well."""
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
    if not os.path.lexists(folder / _CONTENT):  # Its maker may be about to claim it.
        return is_old(folder)
    with locking(folder / _CLAIM, seconds=0) as unclaimed:
        return unclaimed
