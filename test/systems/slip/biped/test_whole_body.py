"""The whole-body layer, judged by MuJoCo's forward dynamics and by the SLIP's own equations."""

import math
import runpy
import sys
from pathlib import Path

import mujoco
import numpy as np
import pytest
import yaml

from pwmpc_ros import PwmpcError, WholeBody, load_scenario
from pwmpc_ros.systems.slip.touchdown import Touchdown
from support.robots import edited_robot

IDLE = np.zeros(4)
DOWN = (True, True)
FAR_FOOT = -0.44


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("biped")


@pytest.fixture
def layer(scenario):
    return WholeBody(scenario.task, scenario.plant.options)


@pytest.fixture
def standing(layer, scenario):
    """The layer's q and q' at the start, which it has sensed at time 0."""
    pose = layer.pose_for(scenario.task.start)
    layer.sense(0.0, *pose, DOWN)
    return pose


@pytest.mark.parametrize("name", ["biped", "biped_flat_feet"])
def test_a_pose_for_a_state_is_sensed_as_that_state(name):
    scenario = load_scenario(name)
    layer = WholeBody(scenario.task, scenario.plant.options)
    state = scenario.task.start + np.array([-0.05, -0.03, 0.2, -0.1, 0.1, 0.05, 0, 0])
    layer.sense(0.0, *layer.pose_for(state), DOWN)
    assert layer.state == pytest.approx(state, abs=1e-4)
    assert layer.mode == "double"


@pytest.mark.parametrize("delta", [-8.0, 0.0, 8.0])
def test_the_torques_make_the_ground_push_as_the_springs_do(scenario, layer, standing, delta):
    """The oracle is the file as MuJoCo reads it, with its own floor and motors."""
    model = mujoco.MjModel.from_xml_path(scenario.plant.options["file"])
    data = mujoco.MjData(model)
    data.qpos = standing[0]
    layer.follow([delta, 0, 0, 0])
    data.ctrl = layer.torques()
    mujoco.mj_step(model, data, 10)
    mujoco.mj_subtreeVel(model, data)
    before = data.subtree_linvel[1, 2]
    mujoco.mj_step(model, data, 10)
    mujoco.mj_subtreeVel(model, data)
    acceleration = (data.subtree_linvel[1, 2] - before) / 0.01
    assert acceleration == pytest.approx(9.81 * delta / 65.4, abs=0.1)


def test_a_lifted_foot_stays_loaded_for_the_liftoff_time(layer, standing):
    layer.follow([0, 1, 0, 2])
    layer.sense(0.048, *standing, DOWN)
    assert layer.mode == "double"
    layer.sense(0.05, *standing, DOWN)
    assert layer.mode == "left"
    assert layer.state[[5, 7]] == pytest.approx([FAR_FOOT, 0.1], abs=1e-4)


def test_a_swinging_foot_follows_its_command_until_that_expires(layer, standing):
    layer.follow([0, 0, 0, 2])
    layer.sense(0.05, *standing, DOWN)
    layer.follow([0, 1, 0, 0], valid_for=0.1)
    for time in np.arange(0.06, 0.3, 0.01):
        layer.sense(time + 1e-9, *standing, (True, False))
    assert layer.state[5] == pytest.approx(FAR_FOOT + 0.1, abs=1e-4)


def test_a_foot_that_comes_down_is_loaded_only_once_it_touches(layer, standing):
    layer.follow([0, 0, 0, 2])
    layer.sense(0.05, *standing, DOWN)
    layer.follow([0, 0, 0, -2])
    layer.sense(0.1, *standing, (True, False))
    layer.follow(IDLE)
    layer.sense(0.12, *standing, (True, False))
    assert layer.mode == "left"
    layer.sense(0.122, *standing, DOWN)
    assert layer.mode == "double"


def test_the_torques_keep_their_limits_in_any_state(layer):
    random = np.random.default_rng(0)
    peak = 0.0
    for cycle in range(200):
        layer.sense(0.01 * cycle, random.normal(0, 1, 7), random.normal(0, 10, 7), DOWN)
        layer.follow(random.normal(0, 3, 4))
        assert np.isfinite([*layer.torques(), *layer.state]).all()
        assert layer.solved
        peak = max(peak, abs(layer.torques()).max())
    assert peak == pytest.approx(200)


def test_the_gait_that_is_suggested_for_the_biped_is_its_own(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["fit_gait.py", "biped"])
    runpy.run_path(str(Path(__file__).parents[4] / "examples" / "fit_gait.py"))
    printed = yaml.safe_load(capsys.readouterr().out)["parameters"]
    own = {"height": 0.9, "stance": 0.44, "stride": 0.25, "stiffness": 65.4, "swing_ticks": 7}
    assert {name: printed[name] for name in own} == pytest.approx(own, rel=0.02)


def test_weaker_knees_are_given_a_taller_and_narrower_gait(tmp_path):
    weak = edited_robot(tmp_path, ('"-200 200"', '"-125 125"'))
    gait = WholeBody(weak.task, weak.plant.options).suggested_gait()["parameters"]
    assert gait["height"] > 0.93
    assert gait["stance"] < 0.38


def test_a_robot_that_cannot_stand_is_told_a_gait_with_which_it_can(tmp_path):
    short = edited_robot(tmp_path, ('pos="0 0 -0.5"', 'pos="0 0 -0.35"'))
    with pytest.raises(PwmpcError, match="cannot stand upright") as refusal:
        short.make_plant()
    gait = yaml.safe_load(str(refusal.value).partition("suits it: ")[2])
    plant = load_scenario("biped", {**gait, "plant": {"options": short.plant.options}}).make_plant()
    assert plant.state[1] == pytest.approx(gait["parameters"]["height"], abs=1e-4)


def test_misuse_is_refused_with_the_cause(layer, scenario):
    with pytest.raises(PwmpcError, match="call `sense` first"):
        layer.torques()
    positions, velocities = layer.pose_for(scenario.task.start)
    with pytest.raises(PwmpcError, match="7 positions and velocities .x, z, pitch, left_hip"):
        layer.sense(0.0, positions[3:], velocities[3:], DOWN)
    with pytest.raises(PwmpcError, match="finite"):
        layer.sense(0.0, positions * math.nan, velocities, DOWN)
    layer.sense(1.0, positions, velocities, DOWN)
    with pytest.raises(PwmpcError, match="gone back"):
        layer.sense(0.0, positions, velocities, DOWN)
    with pytest.raises(PwmpcError, match="each of delta, vz, vy_l, vy_r"):
        layer.follow([0, 0])
    with pytest.raises(PwmpcError, match="touchdown of finite numbers"):
        layer.follow(IDLE, Touchdown(0, 0.1, math.nan))
    with pytest.raises(PwmpcError, match="0 for left or 1 for right, not 2"):
        layer.follow(IDLE, Touchdown(2, 0.1, 0.0))
    with pytest.raises(PwmpcError, match="`valid_for` must be at least 0"):
        layer.follow(IDLE, valid_for=math.nan)
    with pytest.raises(PwmpcError, match="takes `scenario.task`"):
        WholeBody(scenario, scenario.plant.options)
    with pytest.raises(PwmpcError, match="follows the system `slip`"):
        WholeBody(load_scenario("lqr").task, scenario.plant.options)
