"""The walker's schedules, from states that are not at rest."""

from itertools import islice

import numpy as np
import pytest

import pwmpc_ros
from pwmpc_ros import PwmpcError
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.planning.planner import declared_schedules, schedule_modes, straight_line
from pwmpc_ros.planning.whole import solve_whole
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.systems.slip import slip

FORWARD = np.array([1, 0, 0, 0, 1, 1, 0, 0])


def test_the_first_schedule_is_the_papers():
    schedule = next(declared_schedules(Task(slip())))
    assert schedule[:4] == [("double", 2), ("left", 14), ("double", 4), ("right", 14)]
    assert sum(ticks for _, ticks in schedule) == 396


def test_the_first_trajectory_is_that_of_the_first_release(slip_scenario):
    cost = slip_scenario.task.cost(slip_scenario.first_trajectory())
    assert cost == pytest.approx(10644.419, abs=1e-3)


@pytest.mark.parametrize("shift", [np.nan, 0.5, -4])
def test_each_schedule_begins_in_the_states_mode_and_keeps_the_rules(slip_scenario, shift):
    task = Task(slip(min_swing_ticks=5, liftoff_time=0.0))
    walk = slip_scenario.first_trajectory()
    for tick in [0, *range(103, 121)]:
        state = walk.states[tick]
        goal = np.where(FORWARD, task.goal - 10 + state[0] + shift, task.goal)
        moved = task.moved(state, goal)
        for schedule in declared_schedules(moved):
            modes = schedule_modes(moved, schedule).tolist()
            assert modes[0] == walk.modes[tick]
            assert task.rules.breach(modes) is None


def test_one_of_the_first_three_stops_a_pushed_walker_within_three_seconds(slip_scenario):
    task = slip_scenario.task
    solver = make_solver("compiled", task.model.stages)
    random = np.random.default_rng(0)
    stopped = 0
    for state in slip_scenario.first_trajectory().states[103:121]:
        start = state + random.uniform(-0.3, 0.3) * np.eye(8)[2]
        moved = task.moved(start, task.goal + FORWARD * (start[0] + start[2] / 2 - 10))
        for schedule in islice(declared_schedules(moved), 3):
            way = solve_whole(moved, solver, straight_line(moved, schedule_modes(moved, schedule)))
            if way is not None and way.steps <= 60 and not violations(moved, way):
                stopped += 1
                break
    assert stopped >= 17


@pytest.mark.parametrize("parameters", [{"distance": 1e300}, {"stride": 1e-300}])
def test_an_endless_walk_is_refused_at_once(parameters):
    with pytest.raises(PwmpcError, match="takes more than"):
        pwmpc_ros.load_scenario("slip", {"parameters": parameters}).first_trajectory()


def test_uneven_ground_is_next_tried_with_more_and_quicker_footsteps():
    task = Task(slip(terrain=[{"kind": "gap", "at": 3, "length": 0.3}]))
    steady, spare = islice(declared_schedules(task), 2)
    assert steady == next(declared_schedules(Task(slip())))
    assert len(spare) > 1.4 * len(steady)
    assert spare[1:3] == [("left", 7), ("double", 2)]
