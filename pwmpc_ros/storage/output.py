"""Writes results: never half of a file, never parts of two runs, and never over a source."""

import csv
import os
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from pwmpc_ros.drafts import locking, publishing, scratch_folder
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.storage.csv_cells import as_text
from pwmpc_ros.storage.paths import expanded

_LOCK = ".pwmpc-lock"


def output_folder(
    folder: str | os.PathLike[str], names: Iterable[str] = (), sources: Collection[Path] = ()
) -> Path:
    """Make `folder` and try it out, so that a bad one fails before the work and not after.

    Args:
        names: The files that the work may write there.
        sources: The files that it reads.
    """
    path = expanded(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
        _require_replaceable(path, names, sources)
    except FileExistsError:
        raise PwmpcError(f"cannot write to {path}: it is a file, not a folder") from None
    except OSError as error:
        raise PwmpcError(f"cannot write to {path}: {error.strerror}") from None
    return path


@contextmanager
def replacing(
    folder: Path,
    sources: Collection[Path] = (),
    earlier: Callable[[Path], Iterable[str]] = lambda folder: (),
) -> Iterator[Path]:
    """Yield an empty folder for the files of one run. Then put all of them in `folder`, or none.

    Args:
        sources: The files that the run has read.
        earlier: Names the files of the run that `folder` holds. They go, also with no successor.
    """
    try:
        with scratch_folder(folder) as draft:
            try:
                yield draft
            except PwmpcError as error:  # Name the file as the user knows it.
                raise PwmpcError(str(error).replace(str(draft), str(folder))) from None
            new = [file.name for file in draft.iterdir()]
            with _one_at_a_time(folder):
                old = {*new, *earlier(folder)}
                _require_replaceable(folder, old, sources)
                _swap(folder, old, draft, new)
    except OSError as error:
        raise PwmpcError(f"cannot write to {folder}: {error.strerror or error}") from None


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a draft path that replaces `path` once it is written."""
    try:
        with publishing(path) as draft:
            yield draft
    except OSError as error:
        raise PwmpcError(f"cannot write {path}: {error.strerror or error}") from None


def write_text(path: Path, text: str) -> None:
    """Write `text` in UTF-8."""
    with writing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table, with numbers at full precision and None as an empty cell."""
    with writing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in chain([header], rows):
            writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in row)


def _require_replaceable(folder: Path, names: Iterable[str], sources: Collection[Path]) -> None:
    for path in filter(Path.exists, (folder / name for name in names)):
        if path.is_dir():
            raise PwmpcError(f"cannot write {path}: it is a folder")
        for source in sources:
            with suppress(OSError, ValueError):  # What cannot be found cannot be lost.
                if path.samefile(source):
                    raise PwmpcError(
                        f"writing {path} would replace {source}, which is an input of this run: "
                        "write somewhere else, or copy that file and use the copy"
                    )


@contextmanager
def _one_at_a_time(folder: Path) -> Iterator[None]:
    with locking(folder / _LOCK):
        try:
            yield
        finally:
            (folder / _LOCK).unlink(missing_ok=True)


def _swap(folder: Path, old: Iterable[str], draft: Path, new: Collection[str]) -> None:
    """Take out every old file before the first new one goes in, so even a kill mixes no runs."""
    with scratch_folder(folder) as aside:
        try:
            for name in old:
                with suppress(FileNotFoundError):
                    (folder / name).replace(aside / name)
            for name in new:
                (draft / name).replace(folder / name)
        except BaseException:
            for name in new:
                if not (draft / name).exists():
                    (folder / name).unlink()
            for file in list(aside.iterdir()):
                file.replace(folder / file.name)
            raise
