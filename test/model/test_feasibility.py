import math

import numpy as np
import pytest

from pwmpc_ros import Trajectory
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.feasibility import max_violation, require_feasible, violations
from support.own_systems import force, sled, v, x

HOP = {"rate": None, "next": [x + v, v + force]}


def hopping(ice=None, **changes):
    return sled(ice=HOP | (ice or {}), snow=HOP, **changes)


def trajectory():
    states = np.array([[0.0, 0], [0, 1], [1, 1], [2, 1], [3, 0]])
    return Trajectory(states, np.array([[1.0], [0], [0], [-1]]), np.array([0, 0, 1, 1, 1]))


def found(task, path):
    return list(map(str, violations(task, path)))


def test_a_feasible_trajectory_has_no_violation():
    assert found(hopping(), trajectory()) == []
    assert found(hopping(goal={"v": 0}, constraints=[force * x <= 0]), trajectory()) == []


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"start": [0.25, 0]}, "at step 0, the start of x is broken by 0.25"),
        ({"goal": [3, 0.5]}, "at step 4, the goal of v is broken by 0.5"),
        ({"bounds": {"force": (-0.9, 1)}}, "at step 3, the bound force >= -0.9 is broken by 0.1"),
        (
            {"constraints": [x <= 2.5]},
            "at step 4, entry 1 of the shared constraints (x <= 2.5) is broken by 0.5",
        ),
        (
            {"ice": {"constraints": [v <= 0.75]}},
            "at step 1, entry 1 of the constraints of 'ice' (v <= 0.75) is broken by 0.25",
        ),
        ({"ice": {"successors": []}}, "at step 2, mode 'snow' may not follow 'ice'"),
        (
            {"ice": {"region": [x <= 1]}},
            "at step 2, the state is in mode 'ice', not 'snow' as stated",
        ),
    ],
)
def test_a_violation_names_the_constraint_the_step_and_the_amount(changes, expected):
    assert found(hopping(**changes), trajectory()) == [expected]


def test_a_wrong_mode_is_reported_once():
    path = trajectory()
    path.modes[3] = 0
    assert found(hopping(), path) == [
        "at step 3, entry 1 of the region of 'ice' (x < 1) is broken by 1"
    ]
    assert max_violation(hopping().model, path) == 1


def test_the_error_gives_the_earliest_violation_and_counts_the_rest():
    path = trajectory()
    path.states[3, 0] += 1e-5
    expected = (
        r"way.csv is not feasible: at step 2, the dynamics of x is broken by 1e-05 \(and 1 more"
    )
    with pytest.raises(InfeasibleError, match=expected):
        require_feasible(hopping(), path, "way.csv")


def test_nan_is_a_violation():
    path = trajectory()
    path.inputs[1] = math.nan
    assert "at step 1, the dynamics of v is broken (it is not a number)" in found(hopping(), path)
    assert max_violation(hopping().model, path) == math.inf
