import itertools
import re

import numpy as np
import pytest

from pwmpc_ros import PwmpcError
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.extension import Extension
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.sequence import phases_of
from pwmpc_ros.model.task import Task
from pwmpc_ros.planning import first_trajectory as module
from pwmpc_ros.planning.first_trajectory import first_trajectory
from pwmpc_ros.solvers import CompiledSolver
from pwmpc_ros.systems.slip import slip
from support.own_systems import sled, v, x

GOOD, TOO_QUICK = [("ice", 20), ("snow", 30)], [("ice", 3), ("snow", 3)]


def steer(state):
    return 3 - state[0] - 2 * state[1]


@pytest.fixture(scope="module")
def planned():
    return first_trajectory(sled(), [GOOD])


def test_the_first_schedule_that_works_is_planned_without_the_compiled_solver(monkeypatch, planned):
    monkeypatch.setattr(CompiledSolver, "__init__", None)
    for schedules in (
        [TOO_QUICK, GOOD],
        lambda start, goal: [[("ice", 20), ("snow", 10 * goal["x"])]],
    ):
        trajectory = first_trajectory(sled(schedules=schedules))
        np.testing.assert_array_equal(trajectory.states, planned.states)
    assert phases_of(planned.modes) == [(0, 20), (1, 31)]
    assert not violations(sled(), planned)


@pytest.mark.parametrize(
    ("goal", "seen"),
    [
        ({"x": [2.5, 3.5], "v": 0}, {"x": 2.5, "v": 0}),
        ({"x": [2.5, None], "v": None}, {"x": 2.5}),
        (["x + 0.5 * v >= 2.5"], {"x": 2, "v": 1}),
    ],
)
def test_schedules_and_a_guess_see_the_point_of_a_goal_set_nearest_to_the_start(goal, seen):
    goals = []

    def schedules(start, goal):
        goals.append(goal)
        return [GOOD]

    def guess(task, modes):
        goals.append({n: at for n, at in zip("xv", task.goal, strict=True) if not np.isnan(at)})

    system = sled(schedules=schedules, extension=Extension(guess=guess)).model.system
    task = Task(system, goal=goal)
    assert not violations(task, first_trajectory(task))
    assert goals == [pytest.approx(seen)] * 2


@pytest.mark.parametrize("px", [[9.9, 10.1], [1, None], None])
def test_the_walker_reaches_a_goal_that_does_not_fix_its_mass(px):
    task = Task(slip(), goal={"px": px})
    assert not violations(task, first_trajectory(task))


def test_the_walker_reaches_a_range_with_its_feet_free():
    task = Task(slip(), goal={"px": [4, 5], "zx_l": None, "zx_r": None})
    assert not violations(task, first_trajectory(task))


def test_the_scenarios_schedule_wins_over_the_systems_controller():
    assert first_trajectory(sled(first_trajectory=steer), [GOOD]).steps == 50


def test_a_large_cost_does_not_buy_a_violation():
    task = sled(cost=1e6 * (x - 3) ** 2)
    assert not violations(task, first_trajectory(task, [GOOD]))


def test_the_margin_keeps_clear_of_the_constraints():
    trajectory = first_trajectory(sled(constraints=[v <= 1]), [GOOD], margin=0.1)
    assert trajectory.states[:, 1].max() == pytest.approx(0.895, abs=0.005)


def test_each_schedule_that_fails_is_named():
    expected = r"schedule 1, of 6 steps: at step 6, the goal of x is broken by 2\.\d+; schedule 2"
    with pytest.raises(InfeasibleError, match=expected):
        first_trajectory(sled(), [TOO_QUICK, TOO_QUICK])


def test_endless_schedules_end_at_the_time_limit():
    task = sled(schedules=lambda start, goal: itertools.repeat(TOO_QUICK))
    with pytest.raises(InfeasibleError, match="the rest did not fit in 0.1 s"):
        first_trajectory(task, time_limit=0.1)


@pytest.mark.parametrize(
    ("schedules", "message"),
    [
        (GOOD, "`schedules` a list of such lists"),
        ([[("ice", 2.5)]], "whole number of steps"),
        ([[("ize", 2)]], "Did you mean 'ice'?"),
        (3, "`schedules` must be a list of schedules, or a function"),
        (lambda start, goal: None, "returns or yields them, but gives None"),
        (iter([GOOD]), "give a list, and not a generator"),
        ([[]], "a schedule must have 1 to 100000 steps"),
        ([[("ice", 10**9)]], "a schedule must have 1 to 100000 steps"),
    ],
)
def test_a_malformed_schedule_is_refused(schedules, message):
    with pytest.raises(PwmpcError, match=re.escape(message)):
        first_trajectory(sled(schedules=schedules))


def test_arrays_are_taken_as_they_are(planned):
    padded = [*planned.inputs[:, 0], np.nan]
    for inputs in (planned.inputs, padded):
        trajectory = first_trajectory(sled(first_trajectory=(planned.states.tolist(), inputs)))
        np.testing.assert_array_equal(trajectory.inputs, planned.inputs)
        np.testing.assert_array_equal(trajectory.modes, planned.modes)


def test_bad_arrays_are_refused(planned):
    states, inputs = planned.states, planned.inputs
    for given, message in [
        (states, "must be a controller, or a pair"),
        ((states.T, inputs), "states have the shape (2, 51)"),
        ((states, "none"), "inputs must be a table of numbers"),
        ((states, inputs[1:]), "51 states and 49 inputs"),
        ((states, inputs - 0.01), "at step 0, the dynamics of x is broken by 5e-05"),
    ]:
        with pytest.raises(PwmpcError, match=re.escape(message)):
            first_trajectory(sled(first_trajectory=given))


def test_a_controller_that_only_converges_is_finished_exactly():
    task = sled(first_trajectory=steer)
    trajectory = first_trajectory(task)
    own_inputs = np.clip([steer(state) for state in trajectory.states[:-11]], -1, 1)
    np.testing.assert_array_equal(trajectory.inputs[:-10, 0], own_inputs)
    assert task.goal_error(trajectory.states[-1]) < 1e-8
    assert not violations(task, trajectory)


def test_a_tail_that_needs_longer_is_searched_for():
    task = sled(first_trajectory=lambda state: 0.1 * steer(state))
    task.tolerance = 1.5
    trajectory = first_trajectory(task)
    assert trajectory.inputs[0, 0] == pytest.approx(0.3)
    assert not violations(task, trajectory)


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        (lambda s: 1.0, "at step 21, the bound v <= 2 is broken by"),
        (lambda s: 2 - s[0] - 2 * s[1], "does not reach the goal in 200 steps: at its nearest"),
        (lambda s: np.nan, "at step 0, the bound force >= -1 is broken (it is not a number)"),
        (lambda s: [1, 2], "must map the state array to [force], but at step 0: ValueError"),
        (lambda s: s[5], "at step 0: IndexError"),
    ],
)
def test_a_bad_controller_is_refused(controller, message, monkeypatch):
    monkeypatch.setattr(module, "ROLLOUT_STEPS", 200)
    with pytest.raises(PwmpcError, match=re.escape(message)):
        first_trajectory(
            sled(snow={"rate": sled().model.system.modes[0].rate}, first_trajectory=controller)
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": [0, 2.5]}, "the start is not feasible: the bound v <= 2 is broken by 0.5"),
        ({"goal": {"v": -3}}, "the goal is not feasible: a bound of v is broken by 1"),
        ({"snow": {"region": [x >= 4]}}, "the goal is not feasible: it is in no mode's region"),
    ],
)
def test_an_infeasible_end_is_refused_before_any_search(changes, message):
    with pytest.raises(InfeasibleError, match=re.escape(message)):
        first_trajectory(sled(**changes))
