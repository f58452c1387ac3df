import errno
import os
import resource
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.log import Log
from pwmpc_ros.storage import store as module
from pwmpc_ros.storage.store import Store
from pwmpc_ros.storage.store_format import read_record
from support.slider import slide, slider

WRITER = """
import sys
from pwmpc_ros.model.log import Log
from pwmpc_ros.storage import store as module
from pwmpc_ros.storage.store import Store
from support.slider import slide, slider

folder, name, rounds, steps = sys.argv[1:]
store, episode = Store(folder, slider()), slide(int(steps))
print("ready", flush=True)
input()
store.begin(slide(200))
for round in range(int(rounds)):
    store.add_episode(Log.of(episode, 0.5, f"{name} {round}"))
    if round % 4 == 0:
        store.add_iteration(slide(max(1, store.resume().steps - 1)), name)
"""


@contextmanager
def writer(*arguments):
    command = [sys.executable, "-c", WRITER, *map(str, arguments)]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        try:
            assert process.stdout.readline() == b"ready\n"
            yield process
        finally:
            process.kill()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_whole(store):
    iterations = store.iterations()
    assert [it.number for it in iterations] == list(range(len(iterations)))
    assert all(b.cost < a.cost for a, b in pairwise(iterations))
    return [read_record(path).log.outcome for path in store.episodes()]


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path / "store", slider())
    store.begin(slide(8))
    return store


def test_reading_creates_nothing(tmp_path):
    store = Store(tmp_path / "new", slider())
    assert (store.latest(), store.iterations(), store.episodes()) == (None, [], [])
    assert not store.folder.exists()


def test_only_a_feasible_and_cheaper_trajectory_is_added(store):
    assert store.add_iteration(slide(8), "the same") is None
    with pytest.raises(PwmpcError, match="not feasible"):
        store.add_iteration(replace(slide(2), inputs=np.zeros((2, 1))), "cheating")
    assert store.add_iteration(slide(4), "faster").number == 1
    assert store.begin(slide(8)).steps == 4


def test_resuming_reads_one_file_once(store, monkeypatch):
    store.add_iteration(slide(4), "faster")
    read = []
    monkeypatch.setattr(module, "read_record", lambda path: read.append(path) or read_record(path))
    assert store.has_policy() and store.resume().steps == 4
    assert [path.name for path in read] == ["0001.npz"]


def test_going_back_changes_no_file(store):
    store.add_iteration(slide(4), "faster")
    before = contents(store.folder)
    assert store.go_back(0).number == 2
    assert [it.steps for it in store.iterations()] == [8, 4, 8]
    assert before.items() < contents(store.folder).items()
    with pytest.raises(PwmpcError, match="no iteration 7: it has 0 to 2"):
        store.go_back(7)


def test_going_back_gets_past_a_damaged_iteration(store):
    store.add_iteration(slide(4), "faster").path.write_bytes(b"rot")
    with pytest.raises(PwmpcError, match="0001.npz is damaged"):
        store.latest()
    store.go_back(0)
    errors = []
    assert [it.number for it in store.iterations(errors.append)] == [0, 2]
    assert (len(errors), store.latest().steps) == (1, 8)


def test_another_objective_may_walk_with_a_store_but_not_add_to_it(store):
    other = Store(store.folder, slider(objective="time"))
    assert other.latest().steps == 8
    with pytest.raises(PwmpcError, match="another task"):
        other.add_iteration(slide(2), "faster")
    with pytest.raises(PwmpcError, match="not feasible.*goal of x"):
        Store(store.folder, slider(goal={"x": 2})).latest()


def test_a_store_knows_the_range_of_its_goal(tmp_path):
    Store(tmp_path, slider(goal={"x": (0.5, 2)})).begin(slide(4))
    assert Store(tmp_path, slider(goal=["0.5 <= x <= 2"])).add_iteration(slide(3), "faster")
    with pytest.raises(PwmpcError, match="another task.*x <= 2.*not.*x <= 3"):
        Store(tmp_path, slider(goal={"x": (0.5, 3)})).add_iteration(slide(2), "faster")


def test_a_file_in_the_way_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(PwmpcError, match="file: a store is a folder"):
        Store(tmp_path / "file", slider()).begin(slide(2))


def test_old_drafts_are_swept_and_stray_files_ignored(store):
    old, new, stray = (store.folder / "iterations" / n for n in (".draft-a", ".draft-b", "7.txt"))
    for path in (old, new, stray):
        path.touch()
    os.utime(old, (0, 0))
    assert store.add_iteration(slide(4), "faster").number == 1
    assert [path.exists() for path in (old, new, stray)] == [False, True, True]


def test_it_works_without_hard_links(store, monkeypatch):
    def link(*_):
        raise OSError(errno.EPERM, "no hard links")

    monkeypatch.setattr(os, "link", link)
    store.add_iteration(slide(4), "faster")
    assert [it.steps for it in store.iterations()] == [8, 4]


def test_two_writers_lose_nothing(tmp_path):
    with writer(tmp_path, "a", 60, 5) as a, writer(tmp_path, "b", 60, 5) as b:
        for process in (a, b):
            process.stdin.write(b"\n")
        assert (a.wait(120), b.wait(120)) == (0, 0)
    notes = assert_whole(Store(tmp_path, slider()))
    assert sorted(notes) == sorted(f"{name} {round}" for name in "ab" for round in range(60))


def test_sigkill_in_the_midst_of_writing_damages_nothing(tmp_path):
    store = Store(tmp_path, slider())
    for delay in np.random.default_rng(0).uniform(0, 0.04, 8):
        stored = len(store.episodes())
        with writer(tmp_path, "killed", 10**6, 30_000) as process:
            process.stdin.write(b"\n")
            while len(store.episodes()) == stored:
                assert process.poll() is None
                time.sleep(0.001)
            time.sleep(delay)
        assert len(assert_whole(store)) > stored


@pytest.mark.parametrize("room", [0, 100, 1000])
def test_a_write_that_finds_no_room_damages_nothing(store, room):
    before, limits = contents(store.folder), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        for write in (
            lambda: store.add_iteration(slide(4), "faster"),
            lambda: store.add_episode(Log.of(slide(4), 0.5)),
        ):
            with pytest.raises(PwmpcError, match="cannot write"):
                write()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(store.folder) == before
    assert store.add_iteration(slide(4), "faster").number == 1
