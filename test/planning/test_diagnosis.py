import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Trajectory
from pwmpc_ros.planning.checks import check_derivatives, check_goal
from pwmpc_ros.planning.diagnosis import explain_plan, explain_state
from support.own_systems import force, sled, v, x


def test_a_state_is_explained_worst_first():
    task = sled(constraints=[x <= 4])
    assert explain_state(task, np.array([2.0, 1.0])) == []
    assert explain_state(task, np.array([np.nan, 1.0])) == ["x is nan"]
    assert explain_state(task, np.array([5.0, 2.5])) == [
        "entry 1 of the shared constraints (x <= 4) is broken by 1",
        "the bound v <= 2 is broken by 0.5",
    ]


def test_a_plan_is_explained_by_each_constraints_worst_step():
    states = np.array([[0, 2.1], [0.2, 2.4], [0.4, 2.2]])
    plan = Trajectory(states, np.zeros((2, 1)), np.zeros(3, np.int32))
    assert explain_plan(sled(), plan, np.array([0.5, np.nan])) == [
        "at step 1, the bound v <= 2 is broken by 0.4",
        "at step 2, the target of x is broken by 0.1",
    ]


def test_a_goal_that_the_input_is_too_weak_to_hold():
    (finding,) = check_goal(sled(snow={"rate": [v, force - 1.5]}))
    assert str(finding) == (
        "error: the goal cannot be held: after one step in mode 'snow' with the best input "
        "(force=1), the goal of v is broken by 0.05"
    )


def test_a_goal_that_costs_to_hold():
    (finding,) = check_goal(sled(snow={"rate": [v, force - 0.5]}))
    assert str(finding).startswith("warning: holding the goal (force=0.5) costs 0.25 a step")


def test_a_goal_with_free_states_is_judged_where_the_trajectory_ends():
    task = sled(goal={"x": 3})
    assert not [*check_goal(task), *check_goal(task, np.array([3.0, 0.0]))]
    (finding,) = check_goal(task, np.array([3.0, 1.0]))
    assert "warning: the goal cannot be held where the first trajectory ends (v=1)" in str(finding)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"cost": ca.sqrt((x - 3) ** 2 + v**2)}, "the cost is not a number at the goal"),
        ({"ice": {"rate": [v, force - ca.sqrt(x)]}}, "mode 'ice' is not a number at the start"),
    ],
)
def test_a_missing_slope_is_found(changes, expected):
    (finding,) = check_derivatives(sled(**changes))
    assert expected in finding.text
