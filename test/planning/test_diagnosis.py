import numpy as np

from pwmpc_ros import Trajectory
from pwmpc_ros.planning.diagnosis import explain_plan, explain_state
from support.own_systems import sled, x


def test_a_state_is_explained_worst_first():
    task = sled(constraints=[x <= 4])
    assert explain_state(task, np.array([2.0, 1.0])) == []
    assert explain_state(task, np.array([np.nan, 1.0])) == ["x is nan"]
    assert explain_state(task, np.array([5.0, 2.5])) == [
        "entry 1 of the shared constraints (x <= 4) is broken by 1",
        "the bound v <= 2 is broken by 0.5",
    ]


def test_a_plan_is_explained_by_each_constraints_worst_step():
    states = np.array([[0, 2.1], [0.2, 2.4], [0.4, 2.2]])
    plan = Trajectory(states, np.zeros((2, 1)), np.zeros(3, np.int32))
    assert explain_plan(sled(), plan, np.array([0.5, np.nan])) == [
        "at step 1, the bound v <= 2 is broken by 0.4",
        "at step 2, the target of x is broken by 0.1",
    ]
