"""Systems with no inputs but the choice of a mode, at periods far from a robot's."""

import inspect
from dataclasses import replace

import numpy as np
import pytest

from pwmpc_ros import PwmpcError, learn, load_scenario, run
from pwmpc_ros.cli.main import main
from pwmpc_ros.model.sequence import phases_of
from support import relay
from support.relay import SETTINGS, room


@pytest.fixture(scope="module")
def iterations():
    return learn(load_scenario(room(), SETTINGS), iterations=2)


def test_a_thermostat_is_planned_and_learns(iterations):
    first, *_, best = iterations
    assert best.steps < first.steps
    assert best.trajectory.inputs.shape == (best.steps, 0)
    assert len(phases_of(best.trajectory.modes)) > 4


@pytest.mark.parametrize(
    "plant", [{}, {"kind": "continuous", "noise": {"air": 0.05, "wall": 0.05}}]
)
def test_it_cycles_to_hold_a_range_that_neither_mode_holds(iterations, plant):
    scenario = load_scenario(room(), {**SETTINGS, "plant": plant})
    rollout = run(scenario, iterations[-1].trajectory, hold=3600)
    held = rollout.trajectory.between(rollout.trajectory.steps - 50, rollout.trajectory.steps)
    assert rollout.reached_goal
    assert rollout.warning == ""
    assert rollout.trajectory.states[:, 0].max() <= 22.55
    assert np.all(abs(held.states[:, 0] - 21) <= 1.1)
    assert len(phases_of(held.modes)) > 2
    assert min(steps for _, steps in phases_of(held.modes)[1:-1]) >= 2


def test_the_commands_plan_run_and_learn_from_their_own_files(tmp_path):
    (tmp_path / "room.py").write_text(inspect.getsource(relay))
    file = tmp_path / "room.yaml"
    file.write_text("system: room.py\ntask: {objective: time, tolerance: 0.1}\n")
    assert main(["check", str(file)]) == 0
    assert main(["plan", str(file), "--out", str(tmp_path / "first")]) == 0
    assert main(["run", str(file), "--out", str(tmp_path / "run")]) == 0
    store = ["--out", str(tmp_path / "store"), "--iterations", "1"]
    assert main(["learn", str(file), *store, "--from", str(tmp_path / "run")]) == 0


def test_a_point_as_the_goal_is_named_as_the_cause():
    settings = {"first_trajectory": {"time_limit": 0.2}}
    scenario = load_scenario(replace(room(), goal=[21, 20]), settings)
    with pytest.raises(PwmpcError, match="give each state of the goal a range"):
        scenario.first_trajectory()
