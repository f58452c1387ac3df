import dataclasses
import io
import json
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.trajectory import MAX_STEPS
from pwmpc_ros.storage.store import Store
from pwmpc_ros.storage.store_format import MAX_BYTES, VERSION, encode, new_header, read_record
from support.slider import slide, slider

SAMPLE = Path(__file__).parent / "samples" / "store-v1"
EPISODE = SAMPLE / "episodes" / "0001.npz"


def members(path=EPISODE):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(path, content, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, data in content.items():
            archive.writestr(name, data)
    return path


def npy(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


def test_the_store_of_version_1_opens_for_ever():
    store = Store(SAMPLE, slider())
    assert [(it.number, it.steps, it.cost, it.origin) for it in store.iterations()] == [
        (0, 4, 1.875, "first trajectory"),
        (1, 2, 1.25, "policy iteration"),
    ]
    assert store.resume().trajectory.states.tolist() == [[0], [0.5], [1]]
    (episode,) = store.episodes()
    log = read_record(episode).log
    assert log.times.tolist() == [10.0, 10.5, 11.5]
    assert log.states.tolist() == [[0.0], [0.25], [0.75]]
    np.testing.assert_array_equal(log.inputs, [[0.25], [0.25], [np.nan]])
    assert (log.modes.tolist(), log.outcome) == ([0, 0, 1], "aborted")


def test_a_file_keeps_every_bit_and_opens_in_plain_numpy(tmp_path):
    rng = np.random.default_rng(0)
    log = Log(rng.random(9), rng.normal(size=(9, 1)), rng.normal(size=(9, 1)), np.ones(9, int), "é")
    path = tmp_path / "a.npz"
    path.write_bytes(encode(new_header("episode", slider(), log.outcome), log))
    read = read_record(path).log
    with np.load(path, allow_pickle=False) as plain:
        assert json.loads(plain["header.json"])["system"]["name"] == "slider"
        for name in ("times", "states", "inputs", "modes"):
            assert np.array_equal(getattr(read, name), getattr(log, name))
            assert np.array_equal(plain[name], getattr(log, name))
    assert read.outcome == "é"


def test_a_file_that_was_zipped_again_reads_the_same(tmp_path):
    again = read_record(zipped(tmp_path / "a.npz", members(), zipfile.ZIP_DEFLATED))
    assert np.array_equal(again.log.states, read_record(EPISODE).log.states)


def test_a_newer_version_is_refused_whatever_else_it_holds(tmp_path):
    header = json.dumps({"format": "pwmpc_ros", "version": VERSION + 1})
    with pytest.raises(PwmpcError, match=f"format version {VERSION + 1}.*upgrade"):
        read_record(zipped(tmp_path / "a.npz", {"header.json": header}))


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("states.npy", npy(np.array([{}, {}, {}])), "type object"),
        ("states.npy", npy(np.zeros((3, 2))), "shape"),
        ("modes.npy", npy(np.array([0, 0, 2], np.int32)), "mode"),
        ("times.npy", npy(np.zeros(MAX_STEPS + 2)), f"1 to {MAX_STEPS + 1}"),
        (
            "times.npy",
            npy(np.zeros(3)).replace(b"(3,), }" + 11 * b" ", b"(999999999999,), }"),
            "size",
        ),
        ("header.json", "[" * 100_000, "damaged"),
        ("header.json", " " * 2**21, "limit"),
    ],
    ids=["pickle", "shape", "mode", "length", "claimed size", "nesting", "header size"],
)
def test_a_malformed_member_is_refused(tmp_path, name, content, reason):
    with pytest.raises(PwmpcError, match=reason):
        read_record(zipped(tmp_path / "a.npz", {**members(), name: content}))


def test_what_is_too_large_missing_or_no_file_is_refused(tmp_path):
    with (tmp_path / "big.npz").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, reason in (("big.npz", "limit"), ("none.npz", "No such file"), ("", "not a file")):
        with pytest.raises(PwmpcError, match=reason):
            read_record(tmp_path / name)
    with pytest.raises(PwmpcError, match="cannot store"):
        encode(new_header("episode", slider(), ""), Log.of(slide(MAX_STEPS + 1), 0.5))


def test_another_system_or_task_is_named():
    record = read_record(EPISODE)
    for task, reason in (
        (slider("other"), "system 'slider', not 'other'"),
        (slider(period=0.1), "period 0.5, not 0.1"),
        (slider(objective="time"), "objective is 'cost'"),
        (slider(goal={"x": 2}), r"goal is \[1.0\], not \[2.0\]"),
    ):
        with pytest.raises(PwmpcError, match=reason):
            record.require_task(task)


def damaged(rng, content):
    content, at = bytearray(content), rng.integers(len(content))
    noise = rng.bytes(rng.integers(1, 5))
    content[at : at + rng.choice([0, len(noise), len(noise), len(content)])] = noise
    return bytes(content)


def test_fuzzed_bytes_give_our_error_or_the_same_numbers(tmp_path):
    rng, path, good = np.random.default_rng(1), tmp_path / "a.npz", read_record(EPISODE)
    refused = 0
    for _ in range(1500):
        path.write_bytes(damaged(rng, EPISODE.read_bytes()))
        try:
            record = read_record(path)
        except PwmpcError:
            refused += 1
            continue
        assert record.header == good.header
        for name in ("times", "states", "inputs", "modes"):
            np.testing.assert_array_equal(getattr(record.log, name), getattr(good.log, name))
    assert refused > 1000


@pytest.mark.filterwarnings("ignore")  # numpy's parser warns of odd escapes and type names.
def test_fuzzed_members_with_good_checksums_give_only_our_errors(tmp_path):
    rng, task, accepted = np.random.default_rng(2), slider(), 0
    odd = [None, True, -1, 1e400, 10**400, "", "x", [], [[]], [None], ["x"], [{}], {}]
    for _ in range(1000):
        content = members()
        if rng.random() < 0.5:
            name = rng.choice(list(content))
            content[name] = damaged(rng, content[name])
        else:
            header = json.loads(content["header.json"])
            section = header.get(rng.choice(["", "system", "task"]), header)
            section[rng.choice(list(section))] = odd[rng.integers(len(odd))]
            content["header.json"] = json.dumps(header)
        with suppress(PwmpcError):
            read_record(zipped(tmp_path / "a.npz", content)).require_task(task)
            accepted += 1
    assert 0 < accepted < 200


def test_an_episode_keeps_its_plants_readings(tmp_path):
    readings = {"hip": np.arange(3.0), "knee": -np.arange(3.0)}
    log = dataclasses.replace(Log.of(slide(2), 0.5), readings=readings)
    found = read_record(Store(tmp_path, slider()).add_episode(log)).log.readings
    np.testing.assert_equal(found, readings)
