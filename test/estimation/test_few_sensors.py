"""Rigs that measure only some states, or expressions of them, each at its own rate."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import PwmpcError, learn, load_scenario, run, symbols
from pwmpc_ros.planning.checks import check_system
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.plants import make_plant
from support.rigs import NOISE, POSITIONS, axis, axis_scenario, drive, rig, u, v, x


def arrivals(scenario, trajectory=None, seeds=range(20)):
    controller = scenario.make_controller(trajectory)
    plants = (make_plant(scenario.task, replace(scenario.plant, seed=seed)) for seed in seeds)
    return sum(run_episode(controller, plant, hold=1).reached_goal for plant in plants)


@pytest.fixture(scope="module")
def quick_roll():
    return learn(load_scenario("rimless_wheel"))[-1].trajectory


def test_from_its_angle_alone_the_wheel_arrives(quick_roll):
    plant = {"kind": "continuous", "noise": {"th": 0.002}}
    assert (
        arrivals(load_scenario("rimless_wheel", {"measured": ["th"], "plant": plant}), quick_roll)
        >= 19
    )


def test_a_reading_that_is_declared_worthless_is_as_good_as_none(quick_roll):
    plant = {"kind": "continuous", "noise": {"th": 0.002, "w": 1e3, "n": 1e-9}}
    assert arrivals(load_scenario("rimless_wheel", {"plant": plant}), quick_roll, range(2)) == 2


def test_from_positions_alone_the_walker_arrives():
    plant = {"kind": "continuous", "noise": [0.002, 0]}
    assert arrivals(load_scenario("slip", {"measured": POSITIONS, "plant": plant})) >= 19


@pytest.mark.parametrize("speed", [0.4, -0.4])
def test_a_push_that_no_sensor_reads_is_caught(speed):
    plant = {"kind": "continuous", "noise": [0.002, 0]}
    scenario = load_scenario("slip", {"measured": POSITIONS, "plant": plant})
    assert run(scenario, pushes={110: {"vx": speed}}).reached_goal


@pytest.mark.parametrize(
    "measured",
    [
        ["x"],
        [x],
        "x",
        {"encoder": x},
        {"range": ca.sqrt(1 + (x + 1) ** 2)},
        {"a": x + v, "b": x - v},
    ],
    ids=str,
)
@pytest.mark.parametrize("noise", [0, 0.001])
def test_any_sensors_that_tell_the_state_serve(measured, noise):
    scenario = axis_scenario(axis(measured=measured), plant={"noise": [noise, noise]})
    rollout = run(scenario, plant=rig(bias=0.2), hold=2)
    assert rollout.success and not rollout.warning


def test_noise_that_is_not_declared_is_found_with_states_unread():
    random = np.random.default_rng(0)
    scenario = axis_scenario(axis(measured=["x"]), task={"tolerance": 0.02})
    result = drive(scenario, lambda _, read: {"x": read["x"] + random.normal(0, 0.001)}, 160)
    assert result.last.goal_reached and result.states[-1] == pytest.approx([2, 0], abs=0.02)
    assert not result.warnings


def test_each_sensor_keeps_its_own_rate():
    def sense(tick, read):
        return {name: read[name] for name, every in (("x", 10), ("v", 2)) if tick % every == 0}

    result = drive(axis_scenario(plant={"noise": NOISE}), sense, 160)
    assert result.last.goal_reached and result.states[-1] == pytest.approx([2, 0], abs=0.02)
    assert not result.warnings


@pytest.mark.parametrize("late", [0, 3])
def test_a_sensor_may_come_in_a_reading_of_its_own_and_late(late):
    scenario = axis_scenario(axis(measured=["x", "v"]), plant={"noise": NOISE})
    controller = scenario.make_controller()
    plant = scenario.make_plant()
    plant.reset(np.array([0.1, 0]))
    seen = []
    for tick in range(160):
        seen.append(plant.observe())
        speed = scenario.observation(seen[-1].time, {"v": seen[-1].state[1]}, noise=NOISE)
        decision = controller.step(speed)
        if tick >= late:
            earlier = seen[tick - late]
            place = scenario.observation(earlier.time, {"x": earlier.state[0]}, noise=NOISE)
            assert controller.step(place).command is None
        if tick > 10:
            assert decision.plan.states[0] == pytest.approx(plant.state, abs=0.025)
        plant.apply(decision.command)
        plant.advance()
    assert decision.goal_reached


def test_a_controller_that_cannot_yet_tell_where_it_is_moves_nothing():
    scenario = axis_scenario(axis(measured=["x", "v"]), plant={"noise": NOISE})
    scenario.task.start[0] = 1.0  # The plant's; the controller expects 0.
    controller = axis_scenario(axis(measured=["x", "v"]), plant={"noise": NOISE}).make_controller(
        wait_for_start=True
    )
    plant = scenario.make_plant()
    for tick in range(100):
        seen = plant.observe()
        read = {"v": seen.state[1], **({"x": seen.state[0]} if tick % 20 == 19 else {})}
        plant.apply(controller.step(scenario.observation(seen.time, read, noise=NOISE)).command)
        plant.advance()
        assert plant.state[0] == pytest.approx(1.0, abs=0.03)


def test_learning_on_the_model_does_not_depend_on_the_sensors():
    whole, partial = (
        learn(axis_scenario(axis(measured=measured)))[-1].trajectory
        for measured in (None, {"encoder": 20 * x})
    )
    assert np.array_equal(whole.states, partial.states)


def findings(scenario):
    found = check_system(scenario.task) + check_system(scenario.task, scenario.first_trajectory())
    return {
        (each.level, each.text.split(" cannot")[0]) for each in found if "observed" in each.text
    }


def test_check_names_a_state_that_cannot_be_observed():
    assert findings(axis_scenario(axis(measured=["x"]))) == set()
    assert findings(axis_scenario(axis(measured=["v"]))) == {("error", "the state x")}
    assert findings(load_scenario("slip", {"measured": POSITIONS})) == set()
    blind = findings(load_scenario("slip", {"measured": ["py", "vx", "vy", "zy_l", "zy_r"]}))
    assert blind == {("error", f"the state {name}") for name in ("px", "zx_l", "zx_r")}
    assert findings(load_scenario("rimless_wheel", {"measured": ["th"]})) == {
        ("note", "the state n")
    }


@pytest.mark.parametrize(
    ("measured", "cause"),
    [
        (["y"], "unknown state in `measured`: 'y'"),
        ([], "at least one sensor"),
        ([2 * x], "needs a name"),
        ({"force": u}, "may not name an input"),
        ({"v": 2 * x}, "the sensor name 'v' clashes"),
        ({"range": x * symbols("gain")[0]}, "the symbol 'gain' is not in"),
        (3, "`measured`"),
    ],
    ids=str,
)
def test_a_mistake_in_the_sensors_is_named(measured, cause):
    with pytest.raises(PwmpcError, match=cause):
        axis_scenario(axis(measured=measured))


@pytest.mark.parametrize(
    ("state", "noise", "cause"),
    [
        ({"v": 0}, None, "unknown sensor in the state: 'v'"),
        ([0, 0], None, "has 2 entries, for the sensors x"),
        ({"x": math.nan}, None, "x in the state must be a finite number"),
        ({"x": 0}, {"v": 1}, "unknown sensor in the noise: 'v'"),
    ],
)
def test_a_reading_that_is_not_declared_is_refused(state, noise, cause):
    with pytest.raises(PwmpcError, match=cause):
        axis_scenario(axis(measured=["x"])).observation(0, state, noise=noise)


@pytest.mark.parametrize("place", [1.5, 2.8, -3.0])
def test_nonlinear_sensors_find_a_plant_that_is_far_from_the_start(place):
    system = axis(measured={"s": ca.sin(x), "c": ca.cos(x)}, bounds={"u": (-2, 2)})
    scenario = axis_scenario(system)
    controller = scenario.make_controller(wait_for_start=True)
    random = np.random.default_rng(0)
    state = np.array([place, 0.0])
    for tick in range(60):
        readings = random.normal([math.sin(state[0]), math.cos(state[0])], 0.001)
        decision = controller.step(scenario.observation(0.05 * tick, readings, noise=[0.001] * 2))
        state = scenario.task.model.step(state, decision.command.inputs, 0)
        assert state[0] == pytest.approx(place, abs=0.02)


def test_a_guessed_speed_does_not_slow_a_quick_policy():
    one_candidate = {"controller": {"horizon": 20}}
    quick = learn(axis_scenario())[-1].trajectory
    scenario = axis_scenario(axis(measured=["x"]), plant={"noise": {"x": 1e-4}}, **one_candidate)
    rollout = run(scenario, quick)
    assert rollout.success and rollout.steps <= 1.1 * quick.steps
