import math
import re

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import PwmpcError, Trajectory
from pwmpc_ros.model.judge import arrived
from pwmpc_ros.model.task import Task
from support.own_systems import sled

SYSTEM = sled().model.system
MISTAKES = [
    ({"start": [0, 0, 0]}, "the start has 3 entries, for the states x, v"),
    ({"start": {"y": 1}}, "unknown state in the start: 'y'"),
    ({"start": {"x": math.inf}}, "x in the start must be a finite number"),
    ({"goal": {}}, "the goal must fix at least one state"),
    ({"ice": {"dwell": 0}}, "the dwell of 'ice' must be a whole number of at least 1"),
    ({"ice": {"dwell": 1.5}}, "the dwell of 'ice' must be a whole number of at least 1"),
    ({"ice": {"successors": ["snov"]}}, "unknown mode 'snov'. Did you mean 'snow'?"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(PwmpcError, match=re.escape(message)):
        sled(**mistake)


@pytest.mark.parametrize("start", [(1, 2), np.array([1, 2]), ca.DM([1, 2]), {"v": 2, "x": 1}])
def test_a_state_may_be_written_in_any_usual_way(start):
    assert sled(start=start).start.tolist() == [1, 2]


def test_arguments_override_the_system_entry_by_entry():
    task = Task(
        SYSTEM, start={"v": 1}, goal={"x": 2}, dwell={"snow": 4}, successors={"ice": "snow"}
    )
    assert (task.start.tolist(), task.goal.tolist()) == ([0, 1], [2, 0])
    assert (task.rules.dwell, task.rules.successors) == ([1, 4], [{1}, {0, 1}])


def test_a_free_state_does_not_count_in_the_distance():
    task = sled(goal={"x": 3})
    assert task.goal_error(np.array([2.5, 9])) == 0.5
    assert arrived(task, np.array([3.0005, 9]))
    assert not arrived(task, np.array([math.nan, 0]))


@pytest.mark.parametrize(
    ("objective", "expected"), [("cost", [12, 2, 0, 0]), ("time", [2.0012, 1.0002, 0, 0])]
)
def test_the_cost_to_go_counts_no_wait_at_the_goal(objective, expected):
    states, inputs = np.array([[0.0, 0], [2, 1], [3, 0], [3, 0]]), np.array([[1.0], [0], [0]])
    trajectory = Trajectory(states, inputs, np.array([0, 1, 1, 1]))
    assert Task(SYSTEM, objective=objective).cost_to_go(trajectory) == pytest.approx(expected)


def test_a_moved_task_shares_the_model_and_leaves_the_first_alone():
    task = sled()
    moved = task.moved(goal=np.array([5.0, 0]))
    assert moved.model is task.model
    assert (moved.parameters()[0], task.parameters()[0]) == (5, 3)
