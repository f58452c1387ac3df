"""What was written against release 0.1.0, and what it stored, works unchanged."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pwmpc_ros
from pwmpc_ros import learn, load_scenario, run
from pwmpc_ros.cli.main import main
from pwmpc_ros.storage.logs import read_logs

RELEASE = Path(__file__).parent / "v0_1"
STORED = RELEASE / "stored"
FLAGS = {
    "run": "--out --start-offset --push --hold --policy --iteration --solver --controller --plant "
    "--mass-scale --stiffness-scale --noise --delay --drop --ground --seed",
    "learn": "--out --iterations --from --plain --list --go-back --solver --plant --mass-scale "
    "--stiffness-scale --noise --delay --drop --ground --seed",
    "plot": "--out --iteration --episode --scenario --title",
    "sweep": "--out --starts --pushes --points --trials --ticks --seed --jobs --dask --solver "
    "--hold --policy --iteration --plant --mass-scale --stiffness-scale --noise --delay --drop "
    "--ground",
    "reproduce": "--out --only --iterations --timed-ticks",
    "check": "--time-limit",
    "plan": "--time-limit --out",
    "check-driver": "--namespace --duration --timeout",
}


@pytest.fixture(scope="module")
def walker():
    return load_scenario(RELEASE / "short_walk.yaml")


def test_a_program_that_uses_every_public_name_runs(tmp_path):
    paths = [str(Path(pwmpc_ros.__file__).parents[1]), *sys.path]
    done = subprocess.run(
        [sys.executable, "-B", RELEASE / "program.py"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.stdout == "all went as documented\n", done.stderr


@pytest.mark.parametrize(
    ("file", "store"), [("every_key.yaml", "sled_store"), ("short_walk.yaml", "walk_store")]
)
def test_a_store_opens_whole_and_learning_goes_on_in_it(tmp_path, file, store):
    scenario = load_scenario(RELEASE / file)
    folder = shutil.copytree(STORED / store, tmp_path / store)
    curve = np.loadtxt(folder / "learning.csv", delimiter=",", skiprows=1)
    iterations = learn(scenario, folder, iterations=0)
    np.testing.assert_allclose([[it.number, it.steps, it.cost] for it in iterations], curve)
    for iteration in iterations:
        assert run(scenario, iteration.trajectory).reached_goal
    assert learn(scenario, folder, iterations=1)[-1].cost <= iterations[-1].cost
    for file in (STORED / store).rglob("*.npz"):
        assert (folder / file.relative_to(STORED / store)).read_bytes() == file.read_bytes()


def test_a_csv_file_still_serves_as_the_first_trajectory():
    scenario = load_scenario(RELEASE / "from_file.yaml")
    assert scenario.task.cost(scenario.first_trajectory()) == pytest.approx(87.298564)


def test_a_bag_and_an_episode_of_one_walk_agree(walker):
    ((_, episode),) = read_logs(STORED / "walk_store", walker.task.model)
    ((_, bag),) = read_logs(STORED / "walk_bag", walker.task.model)
    assert (episode.outcome, len(episode.times)) == ("reached the goal", 31)
    assert np.array_equal(bag.states[:31], episode.states)
    assert np.array_equal(bag.inputs[:30], episode.inputs[:30])
    assert np.array_equal(bag.modes[:31], episode.modes)


@pytest.mark.parametrize("log", ["walk_bag", "walk_store", "walk_store/rollout.csv"])
def test_each_kind_of_log_still_teaches(walker, log):
    best = learn(walker, iterations=0, logs=[STORED / log])[-1]
    assert best.origin.startswith("log") and best.steps <= 30


def test_the_files_of_a_run_keep_their_columns_and_keys(tmp_path, walker):
    run(walker, out=tmp_path)
    old = json.loads((STORED / "walk_run" / "summary.json").read_text())
    new = json.loads((tmp_path / "summary.json").read_text())
    assert {key: type(new.get(key)) for key in old} == {key: type(old[key]) for key in old}
    assert old["tick_ms"].keys() <= new["tick_ms"].keys()
    for key in ("version", "scenario", "controller", "reached_goal", "fault"):
        assert new[key] == old[key]
    header = (STORED / "walk_run" / "rollout.csv").read_text().splitlines()[0]
    assert (tmp_path / "rollout.csv").read_text().splitlines()[0] == header
    assert main(["plot", str(STORED / "walk_run"), "--out", str(tmp_path / "old.svg")]) == 0


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_there(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(FLAGS[command].split()) <= set(capsys.readouterr().out.split())


def test_every_bundled_scenario_is_still_there():
    walks = ["slip", "slip_200hz", "slip_min_time", "slip_min_time_dwell", "slip_min_time_robust"]
    for name in ("cart_pole", "lqr", "piecewise_affine", *walks):
        assert load_scenario(name).name == name


def test_the_messages_and_services_keep_their_fields():
    for name, fields in json.loads((RELEASE / "interfaces.json").read_text()).items():
        lines = (Path(__file__).parents[2] / name).read_text().splitlines()
        words = [line.partition("#")[0].split() for line in lines]
        assert [" ".join(field) for field in words if field] == fields
