import numpy as np
import pytest

from pwmpc_ros import load_scenario
from pwmpc_ros.model import judge
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from support.own_systems import force, sled, v


def test_one_tolerance_is_a_ball_and_one_for_each_state_is_a_box():
    system = sled().model.system
    ball = Task(system, tolerance=0.1)
    box = Task(system, tolerance={"x": 0.1, "v": 0.5})
    assert not judge.arrived(ball, np.array([3.09, 0.09]))
    assert judge.arrived(box, np.array([3.09, 0.49]))
    assert not judge.arrived(box, np.array([3.11, 0.0]))
    assert not judge.arrived(Task(system, tolerance={"x": 0.1}), np.array([3.0, 0.002]))


def test_a_state_is_at_rest_within_the_tolerance_of_any_equilibrium():
    task = sled()
    assert judge.at_rest(task, np.array([-7.0, 9e-4]), 0)
    assert not judge.at_rest(task, np.array([3.0, 2e-3]), 1)


def test_a_state_that_no_input_holds_is_not_at_rest():
    task = sled(ice={"rate": [v, force - 1.5]})
    assert not judge.at_rest(task, np.array([0.0, 0.0]), 0)
    assert judge.at_rest(sled(ice={"rate": [v, force - 0.5]}), np.array([0.0, 0.0]), 0)


def test_the_walkers_nearest_equilibrium_leaves_its_feet_where_they_are():
    task = load_scenario("slip", {"plant": {"kind": "continuous"}}).task
    state = task.goal + np.array([0.004, 0.002, 0.01, -0.01, 0.005, -0.003, 0, 0])
    rest, inputs, mode = judge.equilibrium_near(task, state, 0)
    assert np.array_equal(rest[4:], state[4:])
    assert task.model.step(rest, inputs, mode) == pytest.approx(rest, abs=1e-8)
    assert not judge.at_rest(task, task.goal + np.array([0.2, 0, 0, 0, 0, 0, 0.1, 0]), 2)


def test_only_a_limit_that_is_not_soft_is_violated():
    def breach(**limits):
        states = np.array([[0, 0], [0, 1.2]], float)
        return judge.violated(
            sled(**limits), Trajectory(states, np.zeros((1, 1)), np.zeros(2, int))
        )

    assert breach(constraints=[v <= 1]).amount == pytest.approx(0.2)
    assert breach(ice={"constraints": [v <= 1]}).step == 1
    assert breach(constraints=[v <= 1.1995]) is None
    assert breach(soft_constraints=[v <= 1]) is None
    assert breach(ice={"soft_constraints": [v <= 1]}) is None


@pytest.mark.parametrize(
    ("speeds", "falls_at"),
    [
        ([3.0] * 9, 3),
        ([2.5, 2.6, 2.7, 2.8, 2.9], 3),
        ([4.0, 3.8, 3.6, 3.4, 3.2, 3.0, 2.8], None),
        ([2.01] * 9, None),
        ([3, 3, 1, 3, 3, 1, 3], None),
    ],
    ids=["lying", "falling", "coming back", "only just outside", "now and then"],
)
def test_a_fall_is_being_far_outside_the_limits_and_no_nearer(speeds, falls_at):
    watch = judge.FallWatch(sled().model)
    verdicts = [watch.fallen(0.1 * k, np.array([0.0, speed]), 0) for k, speed in enumerate(speeds)]
    assert next((k for k, text in enumerate(verdicts) if text), None) == falls_at
