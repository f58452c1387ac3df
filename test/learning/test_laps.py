import json
import math
from itertools import pairwise

import numpy as np
import pytest

from pwmpc_ros import PwmpcError, load_scenario, run
from pwmpc_ros.cli.main import main
from support.walks import scenario

LAP = 12 + 4 * math.pi
PLAIN = {"learning": {"replan": False}}
NOISE = {"kind": "continuous", "noise": {"s": 0.005, "e": 0.005, "psi": 0.005, "v": 0.02}}


def lap_steps(rollout):
    """Time the laps from the true states alone."""
    way = rollout.trajectory.states[:, 0] + 1e-6
    return np.diff(np.searchsorted(way, LAP * np.arange(len(rollout.laps) + 1))).tolist()


@pytest.mark.parametrize(("overrides", "laps"), [(PLAIN, 20), ({}, 4)], ids=["plain", "replan"])
def test_no_lap_is_slower_than_the_one_before_and_a_flying_lap_wins(overrides, laps):
    rollout = run(load_scenario("race_car", overrides), laps=laps)
    steps = lap_steps(rollout)
    assert rollout.reached_goal
    assert steps == list(rollout.laps)
    assert len(steps) == laps
    assert all(after <= before for before, after in pairwise(steps))
    assert steps[-1] < 71
    assert rollout.max_violation <= 1e-6
    assert rollout.cost == pytest.approx(sum(steps), abs=0.5)


def test_with_noise_the_car_stays_on_the_track_and_still_learns():
    rollout = run(load_scenario("race_car", {**PLAIN, "plant": NOISE}), laps=6)
    assert rollout.reached_goal
    assert abs(rollout.trajectory.states[:, 1]).max() <= 0.4
    assert lap_steps(rollout)[-1] < 71


def test_a_task_from_rest_to_rest_repeats_with_its_impacts():
    rollout = run(load_scenario("rimless_wheel", PLAIN), laps=3)
    assert rollout.reached_goal
    assert rollout.trajectory.states[-1] == pytest.approx([0, 0, 12], abs=1e-5)
    assert rollout.laps[0] >= rollout.laps[1] >= rollout.laps[2]


def test_the_command_line_reports_each_lap(tmp_path, capsys):
    assert main(["run", "race_car", "--laps", "1", "--out", str(tmp_path)]) == 0
    (steps,) = json.loads((tmp_path / "summary.json").read_text())["laps"]
    assert f"Steps a lap: {steps}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("race_car", {"laps": 0}, "laps must be at least 1"),
        ("race_car", {"laps": 1.5}, "laps must be a whole number"),
        ("race_car", {"laps": 10**6}, "more than the limit"),
        ("race_car", {"laps": 2, "hold": 1}, "no hold"),
        ("piecewise_affine", {"laps": 2}, "this task cannot repeat"),
    ],
)
def test_laps_that_make_no_sense_are_refused(name, arguments, message):
    with pytest.raises(PwmpcError, match=message):
        run(scenario(name), **arguments)
