"""The cache of compiled solvers and first trajectories.

It is always safe to delete. If it is full, read-only or littered, what it holds is still used,
and what is new goes to a temporary folder that lasts as long as the process.
"""

import atexit
import hashlib
import logging
import os
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

import platformdirs

from pwmpc_ros.drafts import publishing, scratch_folder, sweep
from pwmpc_ros.errors import PwmpcError

_WORKING_ROOM = 32 * 2**20
"""The bytes that making an entry may need. With fewer free, a failure is blamed on the disk."""

_Content = TypeVar("_Content")

_log = logging.getLogger(__name__)
_stand_ins: dict[Path, Path] = {}
"""The temporary folder for each cache that could not be written."""
_stand_ins_lock = threading.Lock()


class Entry:
    """The `kind` of file that depends on exactly `dependencies`."""

    def __init__(self, kind: str, suffix: str, *dependencies: object) -> None:
        digest = hashlib.sha256(repr(dependencies).encode()).hexdigest()[:24]
        self._name = f"{kind}-{digest}{suffix}"
        self._cache = _cache_folder()

    def find(self, load: Callable[[Path], _Content | None]) -> _Content | None:
        """Return what `load` makes of the file; or None, if it gives None or an `OSError`."""
        sweep(self._cache)
        for folder in filter(None, (self._cache, _stand_ins.get(self._cache))):
            path = folder / self._name
            with suppress(OSError):
                if path.is_file() and (content := load(path)) is not None:
                    return content
        return None

    def keep(self, write: Callable[[Path], object]) -> Path:
        """Have `write` make the file at the path that it is given, and return where it is kept.

        `write` may use that path's folder for other files, and may be called a second time.
        """
        try:
            return self._write_in(self._cache, write)
        except OSError as error:
            cause = error.strerror or str(error)
        try:
            return self._write_in(_stand_in(self._cache, cause), write)
        except OSError as error:
            raise PwmpcError(
                f"cannot write to the cache {self._cache} ({cause}), nor to a temporary folder "
                f"({error.strerror or error}): set PWMPC_CACHE_DIR to a folder with room"
            ) from None

    def _write_in(self, folder: Path, write: Callable[[Path], object]) -> Path:
        with publishing(folder / self._name) as draft:
            try:
                write(draft)
            except Exception:
                # A compiler reports a full disk as it does any other failure. This raises then.
                (draft.parent / "room").write_bytes(bytes(_WORKING_ROOM))
                raise
        return folder / self._name


def _cache_folder() -> Path:
    try:
        folder = os.environ.get("PWMPC_CACHE_DIR") or platformdirs.user_cache_dir("pwmpc_ros")
    except RuntimeError:  # As for a container's user who has no name.
        return _stand_in(Path("~"), "there is no home folder")
    return Path(os.path.expanduser(folder)).absolute()  # noqa: PTH111 (a Path raises with no home)


def _stand_in(cache: Path, cause: str) -> Path:
    """Return the temporary folder that takes the place of `cache`, with a warning at first use."""
    with _stand_ins_lock:
        if cache not in _stand_ins:
            _log.warning(
                "cannot write to the cache %s (%s): using a temporary folder", cache, cause
            )
            cleanup = ExitStack()
            atexit.register(cleanup.close)
            _stand_ins[cache] = cleanup.enter_context(scratch_folder(Path(tempfile.gettempdir())))
        return _stand_ins[cache]
