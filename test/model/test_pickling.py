import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pwmpc_ros import PwmpcError
from pwmpc_ros.model.task import Task
from support.impacts import paddle
from support.own_systems import sled


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda task: pickle.loads(pickle.dumps(task))])
@pytest.mark.parametrize("system", [sled().model.system, paddle()])
def test_a_task_survives_pickling(system, clone):
    name = system.states[0].name()
    task = Task(system, goal={name: (1, 2)}, constraints=[f"{name} <= 3"])
    twin = clone(task)
    assert twin.model.stages.fingerprint == task.model.stages.fingerprint
    assert twin.goal_error(twin.start) == task.goal_error(task.start)


def test_a_system_that_cannot_be_pickled_says_why():
    with pytest.raises(PwmpcError, match="cannot pickle the system 'sled'.*generator"):
        pickle.dumps(sled(schedules=(phases for phases in [])))


def test_threads_may_share_a_model():
    model = sled().model

    def steps(seed):
        states = np.random.default_rng(seed).random((2000, 2))
        return np.array([model.linearised_step(x, [0], 0, model.nominal)[0] for x in states])

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(steps, range(4)))
    finally:
        sys.setswitchinterval(interval)
    np.testing.assert_array_equal(together, [steps(seed) for seed in range(4)])
