"""Writes results so that a reader finds the old file or the new one, and never half of one."""

import csv
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pwmpc_ros.drafts import publishing
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.storage.paths import expanded


def output_folder(folder: str | os.PathLike[str]) -> Path:
    """Make `folder` and try it out, so that a bad one fails before the work and not after."""
    path = expanded(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except FileExistsError:
        raise PwmpcError(f"cannot write to {path}: it is a file, not a folder") from None
    except OSError as error:
        raise PwmpcError(f"cannot write to {path}: {error.strerror}") from None
    return path


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a draft path that replaces `path` once it is written."""
    try:
        with publishing(path) as draft:
            yield draft
    except OSError as error:
        raise PwmpcError(f"cannot write {path}: {error.strerror or error}") from None


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table, with numbers at full precision and None as an empty cell."""
    with writing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
