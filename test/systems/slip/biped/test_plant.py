"""The simulated robot, under commands that no controller corrects."""

from dataclasses import replace

import mujoco
import numpy as np
import pytest

from pwmpc_ros import PwmpcError, load_scenario
from pwmpc_ros.model.signals import Command
from pwmpc_ros.systems.slip.touchdown import Touchdown
from support.robots import edited_robot

IDLE = (0, 0, 0, 0)
FAR_FOOT = -0.44


def plant_with(name="biped", **settings):
    return load_scenario(name, {"plant": settings}).make_plant()


def drive(plant, *rows, touchdown=None):
    for inputs in rows:
        plant.apply(Command(plant.time, np.array(inputs, float), 0.15, preview=touchdown))
        plant.advance()
        if touchdown:
            touchdown = replace(touchdown, after=touchdown.after - 0.05)
    return plant


def footstep(plant, length, planned=True):
    """Swing the right foot forward in 6 ticks."""
    speed = length / 0.3
    touchdown = Touchdown(1, 0.35, plant.state[5] + length) if planned else None
    rows = [(0, 0, 0, 2), *[(0, speed, 0, 0)] * 5, (0, speed, 0, -2)]
    return drive(plant, *rows, touchdown=touchdown)


def true_velocity(plant):
    mujoco.mj_forward(plant.mj_model, plant.mj_data)
    mujoco.mj_subtreeVel(plant.mj_model, plant.mj_data)
    return plant.mj_data.subtree_linvel[1, ::2].copy()


@pytest.mark.parametrize("name", ["biped", "biped_flat_feet"])
def test_the_robot_moves_as_the_slip_does(name):
    model = load_scenario(name).task.model
    plant = plant_with(name)
    expected = plant.state
    for delta in (6, 6, -8, -8):
        expected = model.step(expected, np.array([delta, 0.0, 0, 0]), 0)
        drive(plant, (delta, 0, 0, 0))
        assert plant.state == pytest.approx(expected, abs=0.01)
    assert abs(expected[3]) > 0.05


@pytest.mark.parametrize("name", ["biped", "biped_flat_feet"])
def test_a_foot_lands_when_and_where_it_was_planned(name):
    plant = plant_with(name)
    target = plant.state[5] + 0.25
    readings = footstep(plant, 0.25).readings()
    assert plant.layer.mode == "double"
    assert plant.state[5] == pytest.approx(target, abs=0.003)
    assert readings["x/right_heel"] - 0.003 < target < readings["x/right_toe"] + 0.003
    assert readings["z/right_heel"] == pytest.approx(readings["z/right_toe"], abs=0.002)


def test_with_no_plan_a_foot_still_lands_near_its_command():
    plant = drive(footstep(plant_with(), 0.25, planned=False), IDLE)
    assert plant.layer.mode == "double"
    assert plant.state[5] == pytest.approx(FAR_FOOT + 0.25, abs=0.02)


def test_each_foothold_has_a_height_of_its_own():
    plants = [footstep(plant_with(ground=0.01, seed=seed), 0.25) for seed in (0, 1, 2, 0)]
    heights = [drive(plant, IDLE).state[7] for plant in plants]
    assert heights[0] == heights[3]
    assert np.ptp(heights) > 0.003
    assert np.abs(heights).max() < 0.0102


def test_a_push_is_an_impulse_on_the_torso():
    """In the air, only the push and gravity change the robot's momentum."""
    plant = plant_with(mass_scale=1.1)
    plant.mj_data.qpos[1] += 1
    plant.push(np.array([0, 0, 1.0, 0.2, 0, 0, 0, 0]))
    assert true_velocity(plant) == pytest.approx([0, 0], abs=1e-6)
    assert true_velocity(drive(plant, IDLE)) == pytest.approx([1, 0.2 - 0.4905], abs=0.02)
    assert true_velocity(drive(plant, IDLE))[0] == pytest.approx(1, abs=0.02)
    with pytest.raises(PwmpcError, match="give only vx and vy"):
        plant.push(np.eye(8)[0])
    with pytest.raises(PwmpcError, match="at most 20 m/s"):
        plant.push(1e9 * np.eye(8)[2])


def test_the_extra_mass_is_in_the_torso_and_the_layer_is_not_told():
    plant = plant_with(mass_scale=1.075)
    assert plant.mj_model.body("torso").mass == pytest.approx(1.1 * 26.25)
    assert plant.layer.robot.mass == pytest.approx(35)
    assert drive(plant, IDLE).state[3] == pytest.approx(-0.05 * 9.81 * 0.07, abs=0.008)


def test_stiffer_legs_lift_the_robot():
    plant = drive(plant_with(stiffness_scale=1.1), IDLE)
    assert plant.state[3] == pytest.approx(0.05 * 0.981, abs=0.005)


def test_with_weak_motors_it_sinks_until_its_body_lies_on_the_ground(tmp_path):
    plant = edited_robot(tmp_path, ('"-200 200"', '"-20 20"')).make_plant()
    assert drive(plant, IDLE).readings()["saturated"] == 1
    assert plant.readings()["grounded"] == 0
    readings = drive(plant, *[IDLE] * 30).readings()
    assert readings["grounded"] > 0
    assert min(value for name, value in readings.items() if name.startswith("z/")) > -0.002


def test_on_ice_its_feet_slide():
    on_ice = drive(plant_with(options={"ground_friction": 0.02}), IDLE, IDLE)
    assert on_ice.state[5] < FAR_FOOT - 0.003
    assert drive(plant_with(), IDLE, IDLE).state[5] > FAR_FOOT - 0.0003


def test_it_stands_on_the_terrain_and_a_push_there_is_no_harder():
    steps = [{"kind": "steps", "at": 1.0, "count": 1, "rise": 0.2, "length": 1.0}]
    scenario = load_scenario("biped", {"parameters": {"terrain": steps}})
    plant = scenario.make_plant()
    plant.reset(scenario.task.goal)
    assert drive(plant, IDLE, IDLE).readings()["z/left_toe"] == pytest.approx(0.202, abs=0.001)
    assert plant.state == pytest.approx(scenario.task.goal, abs=0.005)
    plant.push(0.1 * np.eye(8)[2])
    assert true_velocity(drive(plant, IDLE))[0] == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mass_scale": 0.2}, "takes 28 kg from a torso"),
        ({"uncertain": {"mass": 0}}, "`plant.uncertain.mass` must be above 0"),
        ({"ground": 0.05}, "swing_height"),
    ],
)
def test_a_plant_that_cannot_be_built_is_refused(settings, message):
    with pytest.raises(PwmpcError, match=message):
        plant_with(**settings)
