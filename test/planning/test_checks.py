import logging

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, System, load_scenario, run, symbols
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.task import Task
from pwmpc_ros.planning.checks import check_derivatives, check_goal
from pwmpc_ros.planning.first_trajectory import first_trajectory
from support.own_systems import force, sled, v, x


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


def test_inputs_that_could_cancel_each_other_hold_the_goal_for_free():
    throttle, brake = symbols("throttle brake")
    car = System(
        name="car",
        states=[x, v],
        inputs=[throttle, brake],
        modes=[Mode("rolling", rate=[v, 2 * throttle - 4 * brake])],
        period=0.25,
        bounds={"throttle": (0, 1), "brake": (0, 1)},
        cost=(x - 3) ** 2 + throttle**2 + brake**2,
        start=[0, 0],
        goal=[3, 0],
    )
    assert not list(check_goal(Task(car)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"snow": {"rate": [v, force - 1.5]}}, "the goal cannot be held"),
        ({"ice": {"rate": [v, force + ca.sqrt(v - 1)]}}, "in mode 'ice' is NaN"),
        ({"snow": {"region": [x >= 2.5]}}, "the regions leave a gap"),
    ],
)
def test_a_failed_plan_gives_the_cause_that_the_check_finds(changes, cause):
    with pytest.raises(InfeasibleError, match=f"The likely cause: .*{cause}") as raised:
        first_trajectory(sled(**changes), [[("ice", 5), ("snow", 5)]])
    assert "Give a schedule" not in str(raised.value)


def test_a_failed_run_gives_the_cause_that_the_check_finds(caplog):
    uphill = sled(snow={"rate": [v, force - 1.1]}, schedules=[[("ice", 20), ("snow", 30)]])
    scenario = load_scenario(uphill.model.system, {"controller": {"solver": "interpreted"}})
    with caplog.at_level(logging.WARNING):
        assert not run(scenario, hold=0.5).reached_goal
    assert "a likely cause: the goal cannot be held" in caplog.text
