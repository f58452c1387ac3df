"""Reads a bag's sqlite3 file, also one that a killed recorder left, or that is cut short."""

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from pwmpc_ros.storage.bags.raw import RawMessage, Warn

_SIDE_FILES = ("-wal", "-journal")
"""SQLite keeps its latest writes, or the means to undo half of one, in files of these endings."""
_PAGE_SIZE_FIELD = slice(16, 18)
_LARGEST_PAGE = 65536  # The field cannot hold this, and holds 1 for it.


def read_sqlite(path: Path, types: Collection[str], warn: Warn) -> Iterator[RawMessage]:
    """Yield the messages of the `types` in the order of the file, as far as it can be read.

    SQLite mends a database as it opens it. So one that needs mending is read from a copy.
    """
    beside = [path.with_name(path.name + ending) for ending in _SIDE_FILES]
    beside = [file for file in beside if file.is_file() and file.stat().st_size]
    size = path.stat().st_size
    whole_pages = size - size % _page_size(path)
    if not beside and whole_pages == size:
        yield from _messages(path, "immutable=1", types, warn)
        return
    warn("is unfinished or damaged: its messages are read as far as they go")
    with TemporaryDirectory() as folder:
        for file in (path, *beside):
            shutil.copyfile(file, Path(folder, file.name))
        copy = Path(folder, path.name)
        with copy.open("r+b") as content:
            content.truncate(whole_pages)  # SQLite would fill half a page with zeros.
        yield from _messages(copy, "mode=rw", types, warn)


def _page_size(path: Path) -> int:
    with path.open("rb") as file:
        size = int.from_bytes(file.read(_PAGE_SIZE_FIELD.stop)[_PAGE_SIZE_FIELD], "big")
    return size if size > 1 else _LARGEST_PAGE


def _messages(path: Path, options: str, types: Collection[str], warn: Warn) -> Iterator[RawMessage]:
    uri = f"{path.absolute().as_uri()}?{options}"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as database:
            # This lets SQLite open a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            listed = database.execute("SELECT id, name, type FROM topics")
            topics = {key: (str(name), kind) for key, name, kind in listed if kind in types}
            query = (
                "SELECT topic_id, CAST(timestamp AS INTEGER), CAST(data AS BLOB) FROM messages "
                f"WHERE topic_id IN ({', '.join('?' for _ in topics)}) ORDER BY id"
            )
            for topic, received, content in database.execute(query, list(topics)):
                yield RawMessage(*topics[topic], received or 0, content or b"")
    except (sqlite3.Error, UnicodeError, KeyError) as error:
        warn(f"is damaged ({error}): its messages are read as far as they go")
