import math
import re

import numpy as np
import pytest

from pwmpc_ros import PwmpcError, Trajectory
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.judge import arrived
from pwmpc_ros.model.task import Task
from pwmpc_ros.solvers.compiled import CompiledSolver
from support.own_systems import force, sled, v, x

SYSTEM = sled().model.system


@pytest.mark.parametrize(
    "goal",
    [
        {"x": (3, 5), "v": 0},
        [(3, 5), 0],
        [x >= 3, x <= 5, v == 0],
        [x <= 6, v == 0, x >= 3, x <= 5],
    ],
)
def test_a_range_may_be_written_in_any_usual_way(goal):
    task = sled(goal=goal)
    errors = [task.goal_error(np.array(state)) for state in ([4, 0], [2, 0], [8, -4])]
    assert errors == [0, 1, 5]
    assert task.goal_set_in_words() == ["the goal x <= 5", "the goal x >= 3"]


def test_the_error_is_the_distance_to_the_set():
    task = sled(goal=[(x - 4) ** 2 + v**2 <= 1, x + 2 * v >= 4.5, v <= 0.8])
    grid = np.mgrid[3:5:0.005, -1:1:0.005].reshape(2, -1).T
    inside = grid[
        (np.hypot(*(grid - [4, 0]).T) <= 1) & (grid @ [1, 2] >= 4.5) & (grid[:, 1] <= 0.8)
    ]
    for state in np.random.default_rng(0).uniform([2, -2], [6, 2], (20, 2)):
        assert task.goal_error(state) == pytest.approx(
            np.hypot(*(inside - state).T).min(), abs=0.01
        )


def test_a_state_with_no_value_is_not_at_the_goal():
    assert not arrived(sled(goal=[x + v >= 3]), np.array([math.nan, 0]))


def test_a_goal_that_nothing_can_reach_is_nowhere_near():
    assert not arrived(sled(goal=[x + v >= 3, x + v <= 2]), np.array([2.5, 0]))
    assert not arrived(sled(goal=[x == 1, v == 0, x + v >= 3]), np.array([1.0, 0]))


def test_a_cost_sees_the_nearest_point_of_a_range():
    task = sled(goal={"x": (3, 5)})
    costs = [task.model.cost([position, 0], [0], [0, 0]) for position in (1, 4, 6)]
    assert costs == [4, 0, 1]


def test_a_freed_state_counts_in_neither_the_error_nor_the_cost():
    task = Task(SYSTEM, goal={"x": None})
    assert arrived(task, np.array([9.0, 0]))
    assert task.model.cost([9, 0], [0], np.nan_to_num(task.goal)) == 0


def test_a_state_that_is_given_anew_loses_its_own_comparisons():
    system = sled(goal=[x**2 >= 9, x + v >= 0]).model.system
    assert arrived(Task(system, goal={"x": 1}), np.array([1.0, 0]))
    assert not arrived(Task(system, goal={"x": 1}), np.array([1.0, -2]))


def test_a_plan_to_the_goal_ends_on_the_nearest_edge_of_the_set():
    task = sled(goal=[x + v >= 0.5, v == 0], cost=force**2)
    solver = CompiledSolver(task.model.stages)
    modes = np.zeros(21, np.int32)
    guess = solver.guess(np.zeros((21, 2)), np.zeros((20, 1)))
    solution = solver.solve(task.problem_to_goal(task.start, modes), guess)
    plan = Trajectory.of_table(solution.table, 2, 1, modes)
    assert plan.states[-1] == pytest.approx([0.5, 0], abs=1e-5)
    assert violations(task, plan) == []
    assert [str(found) for found in violations(task, plan.between(0, 0))] == [
        "at step 0, entry 1 of the goal (x + v >= 0.5) is broken by 0.5"
    ]


def test_a_moved_goal_keeps_the_set_unless_it_fixes_one_of_its_states():
    task = sled(goal={"x": (3, 5), "v": 0})
    assert not arrived(task.moved(goal=np.array([math.nan, 1])), np.array([9.0, 1]))
    assert arrived(task.moved(goal=np.array([9.0, 1])), np.array([9.0, 1]))
    assert arrived(task.moved(keep_set=False), np.array([9.0, 0]))


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"x": (5, 3)}, "the lower bound of x in the goal is above its upper bound"),
        ({"x": (1, 2, 3)}, "must be a pair of numbers"),
        ({"x": (None, None)}, "the goal must fix at least one state, or give it a range"),
        ([x >= 3, x <= 2], "entry 2 of the goal (x <= 2) contradicts the entries before it"),
        ([x >= 3, force <= 0], "may name states alone, and 'force' is not one"),
        ([x + 1, v], "entry 1 of the goal must compare expressions"),
    ],
)
def test_a_mistake_is_named(goal, message):
    with pytest.raises(PwmpcError, match=re.escape(message)):
        sled(goal=goal)
