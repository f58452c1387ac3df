"""Bags as recorders leave them. The layouts are those of rosbag2's storage plugins."""

import shutil
import sqlite3
import struct
import zlib
from contextlib import closing

import lz4.frame
import numpy as np
import pytest

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.storage.bags import read_bag
from pwmpc_ros.storage.bags.raw import zstd
from support.bags import TYPES, assert_same, episode, write

KINDS = [
    ("MCAP", "NONE"),
    ("MCAP", "STORAGE"),
    ("MCAP", "FILE"),
    ("SQLITE3", "NONE"),
    ("SQLITE3", "FILE"),
    ("SQLITE3", "MESSAGE"),
]
SUFFIXES = {"MCAP": "mcap", "SQLITE3": "db3"}


@pytest.fixture
def walk(slip_scenario):
    return slip_scenario.first_trajectory().between(0, 60)


@pytest.fixture
def read(model, caplog):
    """Return a bag's one log and the warnings, and check that no file of the bag was touched."""

    def read(path):
        def files():
            folder = path if path.is_dir() else path.parent
            return {file: file.read_bytes() for file in folder.iterdir() if file.is_file()}

        before = files()
        caplog.clear()
        (log,) = read_bag(path, model)
        assert files() == before
        return log, caplog.text

    return read


def storage_file(bag):
    return next(file for file in bag.iterdir() if file.name != "metadata.yaml")


def record(opcode, *parts):
    content = b"".join(parts)
    return struct.pack("<BQ", opcode, len(content)) + content


def text(words):
    return struct.pack("<I", len(words)) + words.encode()


def mcap_records(heard):
    """Yield the records of a recorder that also hears a service's events, of no known type."""
    kinds = {topic: message.__msgtype__ for topic, message in heard}
    kinds["/mpc/reset/_service_event"] = "std_srvs/srv/Trigger_Event"
    for key, (topic, kind) in enumerate(kinds.items(), 1):
        yield record(3, struct.pack("<H", key), text(kind), text("unknown"), text("???"))
        yield record(4, struct.pack("<2H", key, key), text(topic), text("cdr"), text(""))
    for place, (topic, message) in enumerate(heard):
        content = bytes(TYPES.serialize_cdr(message, message.__msgtype__))
        yield record(5, struct.pack("<HIQQ", list(kinds).index(topic) + 1, 0, place, 0), content)
        yield record(5, struct.pack("<HIQQ", 3, 0, place, 0), b"an event")


def chunk(records, compression):
    content = b"".join(records)
    packed = {"": bytes, "lz4": lz4.frame.compress, "zstd": zstd().compress}[compression](content)
    sizes = struct.pack("<3QI", 0, 0, len(content), zlib.crc32(content))
    return record(6, sizes, text(compression), struct.pack("<Q", len(packed)), packed)


def unfinished_mcap(path, records):
    path.write_bytes(b"\x89MCAP0\r\n" + record(1, text("ros2"), text("")) + b"".join(records))
    return path


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_each_kind_is_read_whole_under_an_odd_path(
    tmp_path, model, walk, read, storage, compression
):
    bag = write(tmp_path / "bag", episode(model, walk), storage, compression)
    bag = bag.rename(tmp_path / "run #2, 50%25 wet? [ü]")
    (bag / f"._bag.{SUFFIXES[storage]}").write_text("from macOS")
    for path in (bag, *bag.glob("[!.]*")):
        log, warnings = read(path)
        assert_same(log, walk)
        assert not warnings


@pytest.mark.parametrize("compression", [None, "", "lz4", "zstd"])
def test_an_mcap_file_with_no_footer_and_foreign_topics_is_read(
    tmp_path, model, walk, read, compression
):
    records = list(mcap_records(episode(model, walk)))
    if compression is not None:
        records = [chunk(records[first:][:50], compression) for first in range(0, 250, 50)]
    log, warnings = read(unfinished_mcap(tmp_path / "bag_0.mcap", [*records, bytes(500)]))
    assert_same(log, walk)
    assert "bag_0.mcap is unfinished" in warnings


def test_a_damaged_chunk_costs_only_its_own_messages(tmp_path, model, walk, read):
    records = list(mcap_records(episode(model, walk)))
    chunks = [chunk(part, "") for part in (records[:46], records[46:86], records[86:])]
    chunks[1] = chunks[1][:-40] + bytes(40)
    log, warnings = read(unfinished_mcap(tmp_path / "bag.mcap", chunks))
    assert np.array_equal(log.states, np.delete(walk.states, range(10, 20), axis=0))
    assert "damaged chunk" in warnings


def test_a_database_that_was_killed_with_a_write_ahead_log_is_read_whole(
    tmp_path, model, walk, read
):
    whole = storage_file(write(tmp_path / "whole", episode(model, walk), "SQLITE3"))
    live = storage_file(write(tmp_path / "live", episode(model, walk)[:20], "SQLITE3"))
    with closing(sqlite3.connect(whole)) as source, closing(sqlite3.connect(live)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        recorder.execute("INSERT INTO topics VALUES (9, '/camera', 'no/msg/Such', 'cdr', '', '')")
        rest = source.execute("SELECT * FROM messages WHERE id > 20")
        recorder.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rest)
        recorder.commit()
        killed = shutil.copytree(live.parent, tmp_path / "killed")
    log, warnings = read(killed)
    assert_same(log, walk)
    assert "unfinished" in warnings


@pytest.mark.parametrize("storage", SUFFIXES)
def test_a_split_bag_is_read_in_order_and_a_missing_part_is_named(
    tmp_path, model, walk, read, storage
):
    heard = episode(model, walk)
    bag = write(tmp_path / "bag", heard, storage)
    whole = storage_file(bag)
    whole.unlink()
    parts = [bag / f"bag_{number}.{SUFFIXES[storage]}" for number in range(13)]
    for number, part in enumerate(parts):
        places = range(10 * number, min(10 * number + 10, len(heard)))
        piece = write(tmp_path / f"{number}", [heard[k] for k in places], storage, received=places)
        storage_file(piece).rename(part)
    metadata = bag / "metadata.yaml"
    names = ", ".join(f"elsewhere/{part.name}" for part in parts)
    listed = metadata.read_text().replace(f"\n  - {whole.name}\n", f" [{names}]\n")
    metadata.write_text(listed)
    log, warnings = read(bag)
    assert_same(log, walk)
    assert not warnings

    log, warnings = read(parts[2])
    assert np.array_equal(log.states, walk.states[10:15]) and "one file of a split" in warnings

    parts[2].unlink()
    log, warnings = read(bag)
    assert np.array_equal(log.states, np.delete(walk.states, range(10, 15), axis=0))
    assert f"{parts[2].name} is missing" in warnings and "5 of the 61 messages" in warnings


def test_a_file_that_was_being_compressed_counts_once(tmp_path, model, walk, read):
    file = storage_file(write(tmp_path / "bag", episode(model, walk)))
    file.with_name(file.name + ".zstd").write_bytes(zstd().compress(file.read_bytes())[:900])
    assert_same(read(file.parent)[0], walk)


@pytest.mark.parametrize("content", ["", "[", "rosbag2_bagfile_information: {version: 99}"])
def test_metadata_that_cannot_be_read_costs_nothing(tmp_path, model, walk, read, content):
    bag = write(tmp_path / "bag", episode(model, walk))
    (bag / "metadata.yaml").write_text(content)
    log, warnings = read(bag)
    assert_same(log, walk)
    assert "no readable metadata.yaml" in warnings


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_a_file_cut_at_any_byte_gives_its_states_so_far_or_an_error(
    tmp_path, model, slip_scenario, read, storage, compression
):
    walk = slip_scenario.first_trajectory().between(0, 150)
    file = storage_file(write(tmp_path / "bag", episode(model, walk), storage, compression))
    content = file.read_bytes()
    counts = set()
    for size in (0, len(content) - 1, *np.random.default_rng(0).integers(len(content), size=15)):
        file.write_bytes(content[:size])
        try:
            log, warnings = read(file)
        except PwmpcError as error:
            assert "damaged" in str(error)
            continue
        counts.add(len(log.times))
        assert np.array_equal(log.states, walk.states[: len(log.times)])
        assert "damaged" in warnings
    if compression in ("NONE", "MESSAGE"):
        assert len(counts) > 3


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_bytes_that_are_overwritten_raise_only_our_own_error(
    tmp_path, model, walk, storage, compression
):
    file = storage_file(write(tmp_path / "bag", episode(model, walk), storage, compression))
    content = file.read_bytes()
    random = np.random.default_rng(0)
    for place in random.integers(len(content), size=12):
        file.write_bytes(content[:place] + random.bytes(40) + content[place + 40 :])
        try:
            assert read_bag(file, model)
        except PwmpcError as error:
            assert str(file) in str(error)
