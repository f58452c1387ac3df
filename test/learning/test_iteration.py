from itertools import pairwise

import pytest

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.learning.iteration import policy_iteration, roll_out, safeguarded
from pwmpc_ros.learning.replanning import Replanner
from pwmpc_ros.model.feasibility import violations
from support.random_systems import random_task
from support.slider import slide, slider

SETTINGS = Settings(horizon=4, candidates=3)


@pytest.mark.parametrize("objective", ["cost", "time"])
@pytest.mark.parametrize("seed", range(8))
def test_guarantee_2_no_rollout_costs_more_than_the_trajectory_it_followed(seed, objective):
    """The bare rollouts are stored and checked, on the default solver: no safeguard takes part."""
    task, first = random_task(seed, objective)
    controller = Controller(task, first, SETTINGS)
    costs = [task.cost(first)]
    for _ in range(4):
        rollout = roll_out(controller)
        assert not violations(task, rollout)
        costs.append(task.cost(rollout))
        controller.adopt(rollout)
    assert all(after <= before + 1e-7 for before, after in pairwise(costs))
    assert costs[-1] < costs[0] - 1e-3


@pytest.mark.parametrize("objective", ["cost", "time"])
@pytest.mark.parametrize("seed", range(2))
def test_replanning_returns_nothing_dearer_than_the_rollout(seed, objective):
    task, first = random_task(seed, objective)
    controller = Controller(task, first, SETTINGS)
    rollout = roll_out(controller)
    gains = list(Replanner(task, controller.solver).gains(rollout))
    assert not any(violations(task, trajectory) for trajectory in gains)
    assert all(task.cost(b) <= task.cost(a) for a, b in pairwise([rollout, *gains]))


def test_the_safeguard_refuses_a_rollout_that_is_dearer_or_infeasible():
    controller = Controller(slider(), slide(5), SETTINGS)
    faster = slide(4)
    assert safeguarded(controller, faster) is faster
    assert safeguarded(controller, slide(6)) is controller.trajectory
    assert safeguarded(controller, slide(4).between(0, 3)) is controller.trajectory


def test_it_stops_by_itself_at_the_optimum():
    task = slider(objective="time")
    learned = list(policy_iteration(Controller(task, slide(9), SETTINGS)))
    assert learned[-1].steps == 1
    assert not list(policy_iteration(Controller(task, slide(1), SETTINGS)))


def test_a_cancelled_iteration_yields_nothing():
    controller = Controller(slider(), slide(9), SETTINGS)
    assert not list(policy_iteration(controller, cancelled=lambda: True))
    assert list(policy_iteration(controller))
