"""Symmetries, the gaits along them, and quick endings."""

from dataclasses import replace

import numpy as np
import pytest

from pwmpc_ros import PwmpcError, load_scenario
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.pose import Twist
from pwmpc_ros.planning.ending import with_quick_ending
from pwmpc_ros.planning.symmetry import find_symmetry
from support.own_systems import sled


@pytest.mark.parametrize(
    ("name", "direction", "whole"),
    [
        ("slip", [1, 0, 0, 0, 1, 1, 0, 0], True),
        ("gearbox", [1, 0], True),
        ("hopper", [1, 0, 0, 0, 1], False),
        ("lqr", [1, 0], False),
    ],
)
def test_a_symmetry_is_declared_or_found_and_limits_may_break_it(name, direction, whole):
    scenario = load_scenario(name)
    symmetry = find_symmetry(scenario.task, scenario.first_trajectory())
    assert symmetry.direction == pytest.approx(direction)
    assert symmetry.whole == whole


@pytest.mark.parametrize("name", ["slip_stairs", "race_car", "cart_pole"])
def test_a_system_that_notices_its_place_has_none(name):
    scenario = load_scenario(name)
    assert find_symmetry(scenario.task, scenario.first_trajectory()) is None


def test_a_declared_symmetry_is_checked(slip_scenario):
    feet_left_behind = replace(slip_scenario.task.model.system, symmetry=["px"])
    with pytest.raises(PwmpcError, match="`symmetry` does not hold"):
        find_symmetry(load_scenario(feet_left_behind).task, slip_scenario.first_trajectory())
    with pytest.raises(PwmpcError, match="unknown state in `symmetry`"):
        sled(symmetry=["y"])


@pytest.mark.parametrize("speed", [-1.0, -0.5, 0.01, 0.37, 1.0, 1.4])
def test_a_gait_has_its_speed_and_is_feasible_round_after_round_anywhere(slip_scenario, speed):
    cycle = slip_scenario.make_controller().safe_set.gait(Twist(speed)).cycle
    walk = cycle.repeated(5).shifted(-123 * np.array([1, 0, 0, 0, 1, 1, 0, 0]))
    assert not violations(slip_scenario.task.between(walk), walk)
    assert (walk.states[-1, 0] - walk.states[0, 0]) / (0.05 * walk.steps) == pytest.approx(speed)


def test_a_quick_ending_is_feasible_and_cheaper_and_is_made_only_once(slip_scenario):
    task = slip_scenario.task
    first = slip_scenario.first_trajectory()
    quick = with_quick_ending(task, first, 0.005, "compiled")
    assert not violations(task, quick)
    assert quick.steps < first.steps - 100 and task.cost(quick) < task.cost(first)
    assert with_quick_ending(task, quick, 0.005, "compiled") is quick
