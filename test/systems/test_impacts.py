"""Systems with impacts: learned with no schedule, and run where the impacts are true ones."""

import math

import numpy as np
import pytest

from pwmpc_ros import learn, load_scenario, run
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.storage.csv_files import read_trajectory, write_trajectory
from support.impacts import GRAVITY, paddle

CONTINUOUS = {"kind": "continuous"}


@pytest.fixture(scope="module")
def wheel_gait():
    return learn(load_scenario("rimless_wheel"), iterations=1)[-1].trajectory


def test_the_wheel_learns_to_roll_quickly(wheel_gait):
    assert wheel_gait.steps <= 139
    assert wheel_gait.modes.tolist().count(1) == 4


@pytest.mark.parametrize(
    ("plant", "pushes"),
    [({}, {30: {"w": 0.1}}), ({}, {30: {"w": -0.1}}), ({"noise": {"th": 0.002, "w": 0.02}}, {})],
)
def test_the_wheel_arrives_on_its_continuous_plant(wheel_gait, plant, pushes):
    scenario = load_scenario("rimless_wheel", {"plant": CONTINUOUS | plant})
    rollout = run(scenario, wheel_gait, pushes=pushes)
    assert rollout.reached_goal
    assert rollout.trajectory.states[-1] == pytest.approx([0, 0, 4], abs=0.02)


def test_a_wheel_that_stands_a_spoke_short_takes_a_run_up_to_the_missing_impact(wheel_gait):
    pushes = {wheel_gait.steps + 2: {"n": -1}}
    rollout = run(load_scenario("rimless_wheel"), wheel_gait, pushes=pushes, hold=4)
    assert rollout.reached_goal
    assert rollout.trajectory.modes.tolist().count(1) == 5


def test_a_true_log_with_no_modes_teaches_the_wheel(wheel_gait, tmp_path):
    true = run(load_scenario("rimless_wheel", {"plant": CONTINUOUS}), wheel_gait).trajectory
    times = 0.02 * np.arange(true.steps + 1)
    rows = np.column_stack([times, true.states, np.append(true.inputs, 0)])
    log = tmp_path / "log.csv"
    np.savetxt(log, rows, "%.4f", ",", header="t,th,w,n,u", comments="")
    first, taught = learn(load_scenario("rimless_wheel"), iterations=0, logs=[log])
    assert taught.steps <= true.steps + 2 < first.steps


def test_a_trajectory_with_impacts_is_read_back_with_or_without_its_modes(wheel_gait, tmp_path):
    task = load_scenario("rimless_wheel").task
    file = tmp_path / "gait.csv"
    write_trajectory(file, task.model, wheel_gait)
    text = file.read_text()
    for variant in (text, text.replace("impact", "swing"), text.replace("mode", "remark")):
        file.write_text(variant)
        assert violations(task, read_trajectory(file, task.model)) == []


def test_the_hopper_learns_to_clear_the_gap_and_does_so_after_a_push_and_with_noise():
    gait = learn(load_scenario("hopper"), iterations=1)[-1].trajectory
    assert gait.steps <= 80
    for plant, pushes in [({}, {}), ({}, {40: {"vx": 0.2}}), ({"noise": [0.002, 0.02]}, {})]:
        scenario = load_scenario("hopper", {"plant": CONTINUOUS | plant})
        rollout = run(scenario, gait, pushes=pushes)
        x, z, _, _, foot = rollout.trajectory.states.T
        footholds = foot[np.hypot(x - foot, z) <= 1]
        assert rollout.reached_goal
        assert not ((footholds > 1.201) & (footholds < 1.999)).any()


def true_paddle_step(state, acceleration, period=0.02):
    """Return the next state. The ball and the paddle meet at the root of a quadratic."""

    def flown(state, time):
        z, v, p, w = state
        ball = [z + v * time - GRAVITY / 2 * time**2, v - GRAVITY * time]
        return [*ball, p + w * time + acceleration / 2 * time**2, w + acceleration * time]

    end = flown(state, period)
    if end[0] > end[2]:
        return end
    gap = state[0] - state[2]
    closing = state[3] - state[1]
    meeting = 2 * gap / (closing + math.sqrt(closing**2 + 2 * (GRAVITY + acceleration) * gap))
    z, v, p, w = flown(state, meeting)
    return flown([z, w - 0.8 * (v - w), p, w], period - meeting)


def test_the_paddle_bats_a_true_ball_to_its_apex():
    options = {"task": {"objective": "time"}, "controller": {"horizon": 25, "candidates": 4}}
    scenario = load_scenario(paddle(), options)
    best = learn(scenario, iterations=1)[-1].trajectory
    controller = scenario.make_controller(best)
    state = [0.6, 0, 0, 0]
    for tick in range(best.steps + 1):
        decision = controller.step(scenario.observation(0.02 * tick, state))
        if decision.goal_reached:
            break
        state = true_paddle_step(state, decision.command.inputs[0])
    assert decision.goal_reached
    assert state[:2] == pytest.approx([2, 0], abs=1e-3)
