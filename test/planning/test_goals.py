import numpy as np
import pytest

from pwmpc_ros import PwmpcError
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.learning.laps import joined
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.planning.goals import plan_to_goal
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver


@pytest.mark.parametrize("shift", [0.5, -1.0])
def test_the_walker_goes_forwards_or_back_and_takes_its_feet_along(slip_scenario, shift):
    old = slip_scenario.task
    task, way = plan_to_goal(old, old.goal + 0.003, {"px": 10 + shift})
    assert np.array_equal(task.start, old.goal)
    assert task.goal == pytest.approx(old.goal + shift * np.array([1, 0, 0, 0, 1, 1, 0, 0]))
    assert not violations(task, way)
    assert run_episode(Controller(task, way, Settings())).reached_goal


@pytest.mark.parametrize("px", [0.0, 4.5, 12.0])
def test_a_way_begins_in_mid_walk_and_needs_no_ipopt(slip_scenario, px, monkeypatch):
    first = slip_scenario.first_trajectory()
    monkeypatch.setattr(RebuiltIpoptSolver, "solve", None)
    lift_off = 110
    state = first.states[lift_off]
    task, way = plan_to_goal(slip_scenario.task, state, {"px": px}, 0.005, first.modes[lift_off])
    assert task.goal[0] == px
    spliced = joined(first.between(0, lift_off), way)
    assert not violations(task.moved(start=first.states[0]), spliced)


def test_a_system_with_no_schedules_has_its_way_searched_for():
    old = load_scenario("lqr").task
    task, way = plan_to_goal(old, old.goal, {"x1": 1})
    assert task.goal.tolist() == [1, 0]
    assert not violations(task, way)


@pytest.mark.parametrize(
    ("goal", "cause"),
    [({"px": 1e9}, "takes more than 100000 steps"), ({"py": 3}, "py <= 2.5"), ({"x": 1}, "px")],
)
def test_a_goal_out_of_reach_is_refused(slip_scenario, goal, cause):
    with pytest.raises(PwmpcError, match=cause):
        plan_to_goal(slip_scenario.task, slip_scenario.task.goal, goal)
