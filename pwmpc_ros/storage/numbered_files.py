"""A store's numbered files. Each appears whole and on the disk, and none is ever replaced."""

import errno
import os
import re
import uuid
from contextlib import suppress
from pathlib import Path

from pwmpc_ros.drafts import is_old, locking
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.storage.store_format import SUFFIX

_NUMBERED = re.compile(r"[0-9]{1,18}" + re.escape(SUFFIX))
_DRAFT = ".draft-"
_NO_HARD_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL)


def numbered_path(folder: Path, number: int) -> Path:
    """Return the path of the file `number` in `folder`."""
    return folder / f"{number:04d}{SUFFIX}"


def numbered_files(folder: Path) -> dict[int, Path]:
    """Return the files in one of a store's folders, by number and in order."""
    try:
        paths = [path for path in folder.iterdir() if _NUMBERED.fullmatch(path.name)]
    except FileNotFoundError:
        return {}
    except NotADirectoryError:
        raise PwmpcError(f"cannot read the store {folder.parent}: a store is a folder") from None
    except OSError as error:
        raise PwmpcError(f"cannot read the store {folder.parent}: {error.strerror}") from None
    return dict(sorted((int(path.stem), path) for path in paths))


def create_next(folder: Path, content: bytes) -> Path:
    """Store `content` under the first number after all those in `folder`, and return its path."""
    while True:
        path = numbered_path(folder, max(numbered_files(folder), default=0) + 1)
        if create(path, content):
            return path


def create(path: Path, content: bytes) -> bool:
    """Make `path` appear whole and on the disk; or return False if another writer has taken it."""
    folder = path.parent
    draft = folder / f"{_DRAFT}{uuid.uuid4().hex}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _remove_old_drafts(folder)
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if created := _name(draft, path):
            sync_names(folder)
        return created
    except OSError as error:
        raise PwmpcError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def sync_names(folder: Path) -> None:
    """Put on the disk the names in one of a store's folders, that folder's and the store's."""
    for each in (folder, folder.parent, folder.parent.parent):
        with suppress(OSError):  # Not every file system can sync a folder.
            descriptor = os.open(each, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def _name(draft: Path, path: Path) -> bool:
    try:
        try:
            os.link(draft, path)  # Unlike a rename, this fails if the name is taken.
        except OSError as error:
            if error.errno not in _NO_HARD_LINKS:
                raise
            _rename_under_lock(draft, path)
    except FileExistsError:
        return False
    return True


def _rename_under_lock(draft: Path, path: Path) -> None:
    """For file systems with no hard links, such as a memory stick's."""
    with locking(path.parent / ".lock"):
        if os.path.lexists(path):
            raise FileExistsError(path)
        draft.rename(path)


def _remove_old_drafts(folder: Path) -> None:
    for draft in filter(is_old, folder.glob(f"{_DRAFT}*")):
        with suppress(OSError):
            draft.unlink()
