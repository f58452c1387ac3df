import numpy as np

from pwmpc_ros import Trajectory, load_scenario
from pwmpc_ros.systems.slip.touchdown import Touchdown, next_touchdown

MODEL = load_scenario("slip").task.model


def plan_through(*modes):
    """The left foot is at 0.1 times the tick, and the right one at minus that."""
    states = np.zeros((len(modes), MODEL.nx))
    states[:, 4] = 0.1 * np.arange(len(modes))
    states[:, 5] = -states[:, 4]
    indices = np.array([MODEL.mode_index(mode) for mode in modes], np.int32)
    return Trajectory(states, np.zeros((len(modes) - 1, MODEL.nu)), indices)


def test_it_is_the_first_landing_of_the_plan():
    plan = plan_through("double", "left", "double", "right", "double")
    assert next_touchdown(plan, MODEL) == Touchdown(foot=1, after=0.1, x=-0.2)


def test_a_foot_may_land_as_the_other_leaves():
    assert next_touchdown(plan_through("right", "left"), MODEL) == Touchdown(0, 0.05, 0.1)


def test_there_is_none_if_no_foot_lands():
    assert next_touchdown(plan_through("double", "double", "left"), MODEL) is None
