"""Both guarantees on the default solver, where resets, inputs or choices decide the modes.

The rollouts are the controller's own, on the model: no safeguard of learning has filtered them.
"""

import pytest

from pwmpc_ros import load_scenario, run
from pwmpc_ros.model.feasibility import violations
from support.random_hybrids import (
    random_hybrid,
    with_chosen_modes,
    with_input_regions,
    with_resets,
)

CASES = [
    (modes, seed)
    for modes in (with_resets, with_input_regions, with_chosen_modes)
    for seed in range(2)
]


def scenario_of(system, objective, horizon, candidates):
    controller = {"horizon": horizon, "candidates": candidates}
    return load_scenario(system, {"task": {"objective": objective}, "controller": controller})


@pytest.mark.parametrize("objective", ["cost", "time"])
@pytest.mark.parametrize(("modes", "seed"), CASES)
def test_guarantee_1_every_tick_is_feasible_and_the_goal_is_reached_in_time(modes, seed, objective):
    system, stored = random_hybrid(modes, seed)
    for horizon, candidates in [(1, 1), (2, 3), (4, 1), (5, 40), (30, 2)]:
        scenario = scenario_of(system, objective, horizon, candidates)
        rollout = run(scenario, stored)
        assert rollout.reached_goal, (horizon, candidates, rollout.fault)
        assert violations(scenario.task, rollout.trajectory) == []
        assert rollout.trajectory.steps <= stored.steps


@pytest.mark.parametrize("objective", ["cost", "time"])
@pytest.mark.parametrize(("modes", "seed"), CASES)
def test_guarantee_2_no_rollout_costs_more_than_the_one_it_followed(modes, seed, objective):
    system, first = random_hybrid(modes, seed)
    scenario = scenario_of(system, objective, horizon=4, candidates=3)
    cost = scenario.task.cost
    stored = first
    for _ in range(5):
        rolled_out = run(scenario, stored).trajectory
        assert cost(rolled_out) <= cost(stored) + 1e-6
        stored = rolled_out
    assert cost(stored) < cost(first) - 1e-3
