from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, PwmpcError, System, load_scenario, run, symbols
from pwmpc_ros.model.pose import Pose, moved

POSE = Pose(1, 2, 0)
x, y, yaw, v = symbols("x y yaw v")
a, w = symbols("a w")
UNICYCLE = System(
    name="unicycle",
    states=[x, y, yaw, v],
    inputs=[a, w],
    period=0.1,
    modes=[Mode("rolling", rate=[v * ca.cos(yaw), v * ca.sin(yaw), w, a])],
    bounds={"v": (-1, 1), "a": (-1, 1), "w": (-1, 1)},
    start=[0, 0, 0, 0],
    goal=[4, 0, 0, 0],
    cost=lambda goal: 0.01 * (x - goal["x"]) ** 2 + v**2 + a**2 + w**2,
    schedules=[[("rolling", 80)]],
    pose=("x", "y", "yaw"),
)


@pytest.mark.parametrize("turn", [0.0, 1e-9, 0.7, -2.0])
def test_a_motion_is_rigid_and_repeating_it_is_the_same_as_counting_it(turn):
    origin, *states = np.random.default_rng(0).normal(size=(4, 4))
    shift = np.array([turn, 0.3, -0.2, 0.0])
    assert moved(POSE, origin, origin, shift) == pytest.approx(origin + shift)
    again = np.array(states)
    for _ in range(5):
        again = moved(POSE, again, origin, shift)
    assert moved(POSE, np.array(states), origin, shift, 5) == pytest.approx(again)
    assert POSE.seen_from(*again[:2]) == pytest.approx(POSE.seen_from(*states[:2]))


def test_a_users_own_system_with_a_pose_keeps_an_arc():
    rollout = run(load_scenario(UNICYCLE), velocities={0: (0.4, 0, 0.5)}, stop=100)
    states = rollout.trajectory.states
    assert rollout.success
    assert (states[100, 2] - states[50, 2]) / 5 == pytest.approx(0.5, abs=0.02)
    assert states[50:100, 3].mean() == pytest.approx(0.4, abs=0.02)


def test_a_velocity_that_it_cannot_have_is_refused():
    with pytest.raises(PwmpcError, match="found no gait that goes 0 forward and 0.3 to the left"):
        run(load_scenario(UNICYCLE), velocities={0: (0, 0.3, 0)})
    with pytest.raises(PwmpcError, match="'slip' has no `pose`"):
        load_scenario("slip").make_controller().velocity(0.3, turn=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pose": ("x", "y")}, "must name three states"),
        ({"pose": "xyz"}, "must name three states"),
        ({"pose": ("x", "y", "yw")}, "Did you mean 'yaw'"),
        ({"symmetry": ["x"]}, "`pose` or `symmetry`"),
        ({"modes": [Mode("rolling", rate=[v, 0, w, a])]}, "`pose` does not hold"),
    ],
)
def test_a_pose_that_is_none_is_refused(changes, message):
    with pytest.raises(PwmpcError, match=message):
        load_scenario(replace(UNICYCLE, **changes)).make_controller()


def test_a_step_cost_is_paid_until_the_goal_and_goes_with_no_minimum_time():
    plain, hurried = (load_scenario(UNICYCLE, {"task": t}) for t in ({}, {"step_cost": 2}))
    first = plain.first_trajectory()
    assert hurried.task.cost(first) == pytest.approx(plain.task.cost(first) + 2 * 80)
    with pytest.raises(PwmpcError, match="each step costs 1"):
        load_scenario(UNICYCLE, {"task": {"step_cost": 2, "objective": "time"}})
