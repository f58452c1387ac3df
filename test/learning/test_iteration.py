from itertools import islice, pairwise

import pytest

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.learning.iteration import policy_iteration
from pwmpc_ros.learning.replanning import Replanner
from pwmpc_ros.model.feasibility import violations
from support.random_systems import random_task
from support.slider import slide, slider

SETTINGS = Settings(horizon=4, candidates=3, solver="interpreted")


@pytest.mark.parametrize("objective", ["cost", "time"])
@pytest.mark.parametrize("seed", range(8))
def test_guarantee_2_no_rollout_costs_more_than_the_trajectory_it_followed(seed, objective):
    """The rollouts themselves are checked: what is yielded has passed a filter."""
    task, first = random_task(seed, objective)
    controller = Controller(task, first, SETTINGS)
    costs = [task.cost(first)]

    def check(rollout):
        assert rollout is not controller.trajectory, "the rollout was infeasible, or dearer"
        assert not violations(task, rollout)
        costs.append(task.cost(rollout))
        return rollout

    assert list(islice(policy_iteration(controller, check), 5))
    assert all(after <= before + 1e-7 for before, after in pairwise(costs))


@pytest.mark.parametrize("objective", ["cost", "time"])
@pytest.mark.parametrize("seed", range(2))
def test_guarantee_2_holds_with_replanning(seed, objective):
    task, first = random_task(seed, objective)
    controller = Controller(task, first, SETTINGS)
    plain = next(policy_iteration(controller))
    learned = list(
        islice(policy_iteration(controller, Replanner(task, controller.solver).improve), 2)
    )
    assert not any(violations(task, trajectory) for trajectory in learned)
    assert all(task.cost(b) < task.cost(a) for a, b in pairwise([first, *learned]))
    assert task.cost(learned[0]) <= task.cost(plain) + 1e-7


def test_it_stops_by_itself_at_the_optimum():
    task = slider(objective="time")
    learned = list(policy_iteration(Controller(task, slide(9), SETTINGS)))
    assert learned[-1].steps == 1
    assert not list(policy_iteration(Controller(task, slide(1), SETTINGS)))


def test_a_cancelled_iteration_yields_nothing():
    controller = Controller(slider(), slide(9), SETTINGS)
    assert not list(policy_iteration(controller, cancelled=lambda: True))
    assert list(policy_iteration(controller))
