"""What the earlier releases stored opens whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from pwmpc_ros import learn, load_scenario, run
from pwmpc_ros.cli.main import main
from pwmpc_ros.storage.logs import read_logs

RELEASES = Path(__file__).parent
CONTENTS = json.loads((RELEASES / "v0_2" / "contents.json").read_text())
WALKS = {"v0_1": "v0_1/short_walk.yaml", "v0_2": "v0_2/walk.yaml"}


@pytest.fixture
def copy_of(tmp_path):
    """Reading a store recovers its journals, so it is read from a copy."""
    return lambda folder: shutil.copytree(RELEASES / folder, tmp_path / Path(folder).name)


def logs_in(path, file):
    return [log for _, log in read_logs(path, load_scenario(RELEASES / file).task.model)]


def assert_whole(log, name):
    expected = CONTENTS[name]
    assert (log.outcome, len(log.times)) == (expected["outcome"], expected["states"])
    sums = [np.nansum(numbers) for numbers in (log.times, log.states, log.inputs, log.modes)]
    assert sums == pytest.approx(expected["sums"], rel=1e-12)


@pytest.mark.parametrize("name", CONTENTS)
def test_each_log_reads_as_it_did(name):
    (log,) = logs_in(RELEASES / name, CONTENTS[name]["scenario"])
    assert_whole(log, name)


@pytest.mark.parametrize(
    ("file", "store"),
    [
        ("v0_1/every_key.yaml", "v0_1/stored/sled_store"),
        ("v0_1/short_walk.yaml", "v0_1/stored/walk_store"),
        ("v0_2/walk.yaml", "v0_2/stored/walk_store"),
        ("v0_2/car.yaml", "v0_2/stored/car_store"),
    ],
)
def test_a_store_opens_whole_and_learning_goes_on_in_it(copy_of, file, store):
    scenario = load_scenario(RELEASES / file)
    folder = copy_of(store)
    curve = np.loadtxt(folder / "learning.csv", delimiter=",", skiprows=1)
    iterations = learn(scenario, folder, iterations=0)
    np.testing.assert_allclose([[it.number, it.steps, it.cost] for it in iterations], curve)
    for iteration in iterations:
        assert run(scenario, iteration.trajectory).reached_goal
    assert learn(scenario, folder, iterations=1)[-1].cost <= iterations[-1].cost
    for file in (RELEASES / store).rglob("*.npz"):
        assert (folder / file.relative_to(RELEASES / store)).read_bytes() == file.read_bytes()


def test_a_journal_is_recovered_as_an_episode(copy_of):
    (name,) = (name for name in CONTENTS if name.endswith(".journal"))
    folder = copy_of("v0_2/stored/killed_store")
    (log,) = logs_in(folder, WALKS["v0_2"])
    assert_whole(log, name)
    assert [file.name for file in (folder / "episodes").iterdir()] == ["0001.npz"]


@pytest.mark.parametrize(
    ("file", "stem", "count"),
    [
        ("v0_1/short_walk.yaml", "v0_1/stored/walk", 31),
        ("v0_2/walk.yaml", "v0_2/stored/walk", 31),
        ("v0_2/car.yaml", "v0_2/stored/car", 30),
    ],
)
def test_a_bag_and_an_episode_of_one_walk_agree(copy_of, file, stem, count):
    episode = logs_in(copy_of(f"{stem}_store"), file)[-1]
    (bag,) = logs_in(RELEASES / f"{stem}_bag", file)
    assert (episode.outcome, len(episode.times)) == ("reached the goal", count)
    assert np.array_equal(bag.states[:count], episode.states)
    assert np.array_equal(bag.inputs[: count - 1], episode.inputs[: count - 1])
    assert np.array_equal(bag.modes[:count], episode.modes)


# The first trajectory takes 46 steps, and the walks 30. Those of 0.2.0 are noisy.
@pytest.mark.parametrize(("release", "most_steps"), [("v0_1", 30), ("v0_2", 45)])
@pytest.mark.parametrize("log", ["walk_bag", "walk_store", "walk_store/rollout.csv"])
def test_each_kind_of_log_still_teaches(release, most_steps, log):
    walker = load_scenario(RELEASES / WALKS[release])
    best = learn(walker, iterations=0, logs=[RELEASES / release / "stored" / log])[-1]
    assert best.origin.startswith("log") and best.steps <= most_steps


@pytest.mark.parametrize("release", WALKS)
def test_the_files_of_a_run_keep_their_columns_and_keys(tmp_path, release):
    stored = RELEASES / release / "stored" / "walk_run"
    run(load_scenario(RELEASES / WALKS[release]), out=tmp_path)
    old = json.loads((stored / "summary.json").read_text())
    new = json.loads((tmp_path / "summary.json").read_text())
    assert {key: type(new.get(key)) for key in old} == {key: type(old[key]) for key in old}
    assert old["tick_ms"].keys() <= new["tick_ms"].keys()
    for key in ("version", "scenario", "controller", "reached_goal", "fault"):
        assert new[key] == old[key]
    header = (stored / "rollout.csv").read_text().splitlines()[0]
    assert (tmp_path / "rollout.csv").read_text().splitlines()[0] == header
    assert main(["plot", str(stored), "--out", str(tmp_path / "old.svg")]) == 0
