"""Finds the files of a bag, and reads their messages in the order in which they were received.

The metadata serves only to tell what is missing: a recorder that was killed leaves none, and
`ros2 bag reindex` writes it anew from what is left.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from ruamel.yaml import YAML

from pwmpc_ros.storage.bags.mcap import read_mcap
from pwmpc_ros.storage.bags.raw import RawMessage, Warn, zstd
from pwmpc_ros.storage.bags.sqlite import read_sqlite

METADATA = "metadata.yaml"

_READERS = {".mcap": read_mcap, ".db3": read_sqlite}
_COMPRESSED = ".zstd"
_PART = re.compile(r"(.+)_(\d{1,6})\.\w+")
"""rosbag2 names the files of a bag `NAME_0.mcap`, `NAME_1.mcap` and so on."""
_CLOCK_SET_BACK_NS = 500_000_000
"""A topic's messages are written out of order by less than this, unless the clock was set back."""
_BLOCK_BYTES = 2**16


def is_bag(path: Path) -> bool:
    """Return whether `path` looks like a bag: its folder, its metadata, or one of its files."""
    with suppress(OSError, ValueError):
        return bool(_files(path)) or (_folder(path) / METADATA).is_file()
    return False


def read_messages(path: Path, types: Collection[str], warn: Warn) -> Iterator[RawMessage]:
    """Yield every message of the `types` that can be read, and `warn` of those that cannot."""
    files = _files(path)
    counts: Counter[str] = Counter()
    for file in files:
        for message in _read_file(file, types, warn):
            counts[message.topic] += 1
            yield message
    if _folder(path).is_dir():
        _compare_with_metadata(_folder(path), files, types, counts, warn)
    elif _has_other_parts(path):
        warn("it is one file of a split bag: give the folder to read them all")


def in_received_order(messages: Iterable[RawMessage]) -> list[RawMessage]:
    """Sort by the recorder's clock, but keep what came after it was set back behind the rest."""
    runs: list[list[RawMessage]] = [[]]
    latest: dict[str, int] = {}
    for message in messages:
        if message.received < latest.get(message.topic, 0) - _CLOCK_SET_BACK_NS:
            runs.append([])
            latest.clear()
        latest[message.topic] = message.received
        runs[-1].append(message)
    return [message for run in runs for message in sorted(run, key=lambda each: each.received)]


def _folder(path: Path) -> Path:
    return path.parent if path.name == METADATA and path.is_file() else path


def _plain_name(name: str) -> str:
    return name.removesuffix(_COMPRESSED)


def _files(path: Path) -> list[Path]:
    """Return the storage files that `path` stands for, in the order of their numbers.

    A recorder that was killed while it compressed a file leaves both forms. The plain one is whole.
    """
    path = _folder(path)
    found: dict[str, Path] = {}
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        name = _plain_name(file.name)
        is_finders = name.startswith("._")  # macOS leaves these on other systems' disks.
        if Path(name).suffix.lower() in _READERS and file.is_file() and not is_finders:
            found.setdefault(name, file)
    return [found[name] for name in sorted(found, key=_natural_order)]


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _part(file: Path) -> tuple[str, int] | None:
    """Return the bag's name and the file's number, if it has rosbag2's kind of name."""
    match = _PART.fullmatch(_plain_name(file.name))
    return (match[1], int(match[2])) if match else None


def _has_other_parts(file: Path) -> bool:
    with suppress(OSError):
        if own := _part(file):
            parts = filter(None, map(_part, _files(file.parent)))
            return any(name == own[0] and number != own[1] for name, number in parts)
    return False


def _read_file(file: Path, types: Collection[str], warn: Warn) -> Iterator[RawMessage]:
    def warn_of_file(problem: str) -> None:
        warn(f"{file.name} {problem}")

    name = _plain_name(file.name)
    read = _READERS[Path(name).suffix.lower()]
    try:
        if name == file.name:
            yield from read(file, types, warn_of_file)
            return
        with TemporaryDirectory() as folder:
            _decompress(file, Path(folder, name), warn_of_file)
            yield from read(Path(folder, name), types, warn_of_file)
    except OSError as error:
        warn_of_file(f"cannot be read ({error.strerror or error})")


def _decompress(file: Path, target: Path, warn: Warn) -> None:
    with zstd().open(file) as source, target.open("wb") as output:
        try:
            while block := source.read1(_BLOCK_BYTES):
                output.write(block)
        except (EOFError, zstd().ZstdError):
            warn("is unfinished or damaged: its messages are read as far as they go")


def _compare_with_metadata(
    folder: Path, files: list[Path], types: Collection[str], counts: Counter[str], warn: Warn
) -> None:
    numbers = {part[1] for part in map(_part, files) if part}
    if skipped := sorted(set(range(max(numbers, default=0))) - numbers):
        warn(f"its file number {skipped[0]} is missing")
    try:
        about = YAML(typ="safe").load(folder / METADATA)["rosbag2_bagfile_information"]
        listed = {PureWindowsPath(name).name for name in about["relative_file_paths"]}
        recorded: Counter[str] = Counter()
        for entry in about["topics_with_message_count"]:
            if entry["topic_metadata"]["type"] in types:
                recorded[entry["topic_metadata"]["name"]] += int(entry["message_count"])
    except Exception:  # It is missing, or damaged in any way.
        warn(f"it has no readable {METADATA}, so it may be unfinished")
        return
    present = {_plain_name(file.name) for file in files}
    for name in sorted(listed):
        if _plain_name(name) not in present:
            warn(f"{name} is missing")
    for topic, lost in (recorded - counts).items():
        warn(f"{lost} of the {recorded[topic]} messages on {topic} are missing")
