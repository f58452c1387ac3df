"""What the estimator would tell the policy of a plant that is its model."""

from pwmpc_ros.estimation.estimator import Belief


def exactly(task, state, mode):
    return Belief(state, mode, task.model.nominal)
