import threading

import numpy as np
import pytest

from pwmpc_ros import PwmpcError, load_scenario
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.planning.goals import WayPlanner, task_to
from pwmpc_ros.planning.symmetry import find_symmetry
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver


def from_the_goal_to(scenario, goal):
    symmetry = find_symmetry(scenario.task, scenario.first_trajectory())
    return task_to(scenario.task, goal, symmetry).moved(start=scenario.task.goal)


@pytest.mark.parametrize("shift", [0.5, -3.0])
def test_the_walker_takes_its_feet_along_and_needs_no_ipopt(slip_scenario, shift, monkeypatch):
    task = from_the_goal_to(slip_scenario, {"px": 10 + shift})
    monkeypatch.setattr(RebuiltIpoptSolver, "solve", None)
    assert task.goal == pytest.approx(task.start + shift * np.array([1, 0, 0, 0, 1, 1, 0, 0]))
    with WayPlanner("compiled", 0.005).planning(task, in_background=False) as way:
        assert not violations(task, way.result(timeout=0))


def test_the_goal_that_a_task_has_already_gives_that_task(slip_scenario):
    symmetry = find_symmetry(slip_scenario.task, slip_scenario.first_trajectory())
    assert task_to(slip_scenario.task, {"px": 10}, symmetry) is slip_scenario.task


def test_a_system_with_no_schedules_has_its_way_searched_for_in_the_background():
    task = from_the_goal_to(load_scenario("lqr"), {"x1": 1})
    assert task.goal.tolist() == [1, 0]
    with WayPlanner("compiled", 0.0).planning(task, in_background=True) as way:
        assert not violations(task, way.result(timeout=100))


def test_planning_that_is_left_ends():
    task = from_the_goal_to(load_scenario("rimless_wheel"), {"n": -3})
    with WayPlanner("compiled", 0.0).planning(task, in_background=True) as way:
        (thread,) = (each for each in threading.enumerate() if each.name == "planner")
    thread.join(10)  # The search alone would go on for twice as long.
    assert isinstance(way.exception(timeout=0), PwmpcError)


@pytest.mark.parametrize(
    ("goal", "cause"), [({}, "must name a state"), ({"py": 3}, "py <= 2.5"), ({"x": 1}, "px")]
)
def test_a_goal_out_of_reach_is_refused(slip_scenario, goal, cause):
    with pytest.raises(PwmpcError, match=cause):
        from_the_goal_to(slip_scenario, goal)
