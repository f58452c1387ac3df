"""What the estimator would tell the policy of a plant that is its model, and a policy to tell."""

import numpy as np

from pwmpc_ros.control.candidates import Evaluator
from pwmpc_ros.control.outline import Outline
from pwmpc_ros.control.policy import PaperPolicy, Policy
from pwmpc_ros.control.safe_set import SafeSet
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.search.budget import Budget


def exactly(task, state, mode):
    return Belief(state, mode, task.model.nominal)


def policy_along(task, stored, solver, settings, position=0):
    """Return Algorithm 1 along `stored`, and a function that runs one tick of it."""
    safe_set = SafeSet(task, [stored], solver, symmetry=None)
    evaluator = Evaluator(safe_set, settings)
    outline = Outline.along(safe_set.routes[0], position, settings.horizon)
    policy = (PaperPolicy if settings.kind == "paper" else Policy)(evaluator, settings, outline)

    def step(mode, state=(0.0,)):
        evaluator.belief = exactly(task, np.array(state), mode)
        budget = Budget()
        winner = policy.improve(policy.plan(budget), budget)
        policy.follow(winner.outline)
        return winner

    return policy, step
