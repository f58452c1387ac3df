import csv
import json
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from pwmpc_ros.cli.main import main
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.storage.store import Store
from support import slip_check
from support.walks import scenario


def learn(folder, *arguments, name="lqr"):
    return main(["learn", name, "--out", str(folder), *map(str, arguments)])


def curve(folder):
    with (folder / "learning.csv").open() as file:
        return list(csv.DictReader(file))


def test_it_learns_resumes_lists_and_goes_back(tmp_path, capsys):
    assert learn(tmp_path, "--plain", "--iterations", 1) == 0
    assert learn(tmp_path, "--plain", "--iterations", 3) == 0
    assert "resuming after 1 of 3" in capsys.readouterr().out
    rows = curve(tmp_path)
    assert list(rows[0]) == ["iteration", "steps", "cost"]
    assert [row["iteration"] for row in rows] == ["0", "1", "2", "3"]
    assert json.loads((tmp_path / "summary.json").read_text())["cost"] <= float(rows[-1]["cost"])
    assert all(
        (tmp_path / n).stat().st_size for n in ("learning.png", "rollout.png", "rollout.csv")
    )

    assert learn(tmp_path, "--go-back", 1) == 0
    assert curve(tmp_path) == [*rows, {**rows[1], "iteration": "4"}]
    assert learn(tmp_path, "--list") == 0
    assert capsys.readouterr().out.endswith("back to iteration 1\n")


def test_it_learns_from_the_rollout_of_a_run(tmp_path, capsys):
    assert main(["run", "lqr", "--out", str(tmp_path / "run")]) == 0
    log = tmp_path / "run" / "rollout.csv"
    assert learn(tmp_path / "store", "--from", log, "gone.csv", "--iterations", 0) == 0
    printed = capsys.readouterr()
    assert f"accepted {log}" in printed.out
    assert "gone.csv" in printed.err
    assert len(curve(tmp_path / "store")) == 2


def test_a_log_is_not_replaced_by_the_last_rollout(tmp_path, capsys):
    (tmp_path / "rollout.csv").write_text("the only copy")
    assert learn(tmp_path, "--from", tmp_path) == 2
    assert "would replace" in capsys.readouterr().err
    assert (tmp_path / "rollout.csv").read_text() == "the only copy"


@pytest.mark.parametrize(
    ("arguments", "name", "message"),
    [
        (["--from", "gone.csv"], "lqr", "the policy is unchanged"),
        (["--go-back", 5], "lqr", "no iteration 5"),
        (["--list", "--iterations", 2], "lqr", "leave out"),
        ([], "slip", "belongs to the system 'lqr'"),
    ],
)
def test_bad_input_leaves_the_store_alone(tmp_path, capsys, arguments, name, message):
    store = Store(tmp_path, scenario("lqr").task)
    store.begin(scenario("lqr").first_trajectory())
    assert learn(tmp_path, *arguments, name=name) == 2
    assert message in capsys.readouterr().err
    assert len(store.iterations()) == 1


def test_killed_or_interrupted_it_resumes(tmp_path):
    name, arguments = "slip_min_time_dwell", ["--plain", "--iterations", "6"]
    store = Store(tmp_path, scenario(name).task)
    store.begin(scenario(name).first_trajectory())
    command = [sys.executable, "-m", "pwmpc_ros", "learn", name, "--out", tmp_path, *arguments]
    rng = np.random.default_rng(0)
    for number in (signal.SIGINT, signal.SIGKILL, signal.SIGKILL):
        before = store.latest().number
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            while store.latest().number == before and process.poll() is None:
                time.sleep(0.02)
            time.sleep(rng.uniform(0, 0.2))
            process.send_signal(number)
            assert "Traceback" not in process.communicate()[1]
        assert process.returncode == (130 if number == signal.SIGINT else -number)
    assert learn(tmp_path, *arguments, name=name) == 0
    costs = [iteration.cost for iteration in store.iterations()]
    assert len(costs) == len(curve(tmp_path)) == 7
    assert costs == sorted(costs, reverse=True)


def test_a_gait_learned_on_the_noisy_plant_arrives_19_times_of_20(tmp_path):
    name = "slip_min_time_robust"
    assert learn(tmp_path, "--iterations", 2, name=name) == 0
    store = Store(tmp_path, scenario(name).task)
    gait = store.latest()
    assert "on the plant" in gait.origin
    assert len(store.episodes()) > scenario(name).learning.trials
    assert not slip_check.broken(*slip_check.load(gait.path))

    controller, arrivals = scenario(name).make_controller(gait.trajectory), 0
    for seed in range(20):
        plant = make_plant(store.task, replace(scenario(name).plant, seed=seed))
        walk = run_episode(controller, plant, hold=10.0)
        arrivals += walk.reached_goal and walk.steps <= 193 and walk.goal_error <= 0.05
    assert arrivals >= 19
