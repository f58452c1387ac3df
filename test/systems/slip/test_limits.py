"""The walker's parameters: limits that a learned gait keeps, weights, and bad values."""

import math
from itertools import groupby

import numpy as np
import pytest

import pwmpc_ros
from pwmpc_ros import PwmpcError
from pwmpc_ros.model.task import Task
from pwmpc_ros.systems.slip import slip

LIMITS = {
    "max_swing_speed": 3.0,
    "max_swing_acceleration": 60.0,
    "max_reach": 0.55,
    "friction": 0.65,
    "min_height": 0.78,
    "max_height": 0.92,
}


def demands(trajectory):
    """Return the most that a walk asks of each limit, worked out from its states alone."""
    states = trajectory.states
    loaded = np.stack([trajectory.modes != 2, trajectory.modes != 1], axis=1)
    reach = abs(states[:, [0]] - states[:, 4:6])
    accelerations = []
    tick = 0
    for mode, run in groupby(trajectory.modes):
        ticks = len(list(run))
        if mode:
            way = abs(states[tick + ticks, 4:6] - states[tick, 4:6]).max()
            accelerations.append(6 * way / (0.05 * ticks) ** 2)
        tick += ticks
    return {
        "max_swing_speed": abs(np.diff(states[:, 4:6], axis=0)).max() / 0.05,
        "max_swing_acceleration": max(accelerations),
        "max_reach": reach.max(),
        "friction": (reach / states[:, [1]])[loaded].max(),
        "min_height": states[:, 1].min(),
        "max_height": states[:, 1].max(),
    }


def broken(trajectory):
    found = demands(trajectory)
    signs = {name: -1 if name == "min_height" else 1 for name in LIMITS}
    return {name for name, limit in LIMITS.items() if signs[name] * (found[name] - limit) > 1e-5}


def learned(limits):
    parameters = {"distance": 2, "stride": 0.3, "swing_ticks": 7, "double_ticks": 2, **limits}
    scenario = pwmpc_ros.load_scenario("slip_min_time", {"parameters": parameters})
    return pwmpc_ros.learn(scenario, iterations=3)


def test_a_learned_gait_keeps_limits_that_it_would_otherwise_break():
    iterations = learned(LIMITS)
    assert iterations[-1].steps < 0.9 * iterations[0].steps
    assert not any(broken(each.trajectory) for each in iterations)
    assert len(broken(learned({})[-1].trajectory)) >= 5


def test_each_weight_scales_its_own_term():
    weights = {"position": 2, "height": 3, "velocity": 5, "stiffness": 7, "swing": 11}
    task = Task(slip(**{f"{name}_weight": weight for name, weight in weights.items()}))
    state = task.goal + np.array([1, 10, 100, 100, 0, 0, 0, 0])
    cost = task.model.cost(state, np.array([1e3, 1e4, 0, 0]), task.goal)
    assert cost == pytest.approx(2 + 3e2 + 2 * 5e4 + 7e6 + 11e8, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("stride", 0, "above 0"),
        ("mass", -1, "above 0"),
        ("stiffness", 0, "above 0"),
        ("period", 0, "above 0"),
        ("clearance", 0, "above 0"),
        ("swing_ticks", 0, "a whole number"),
        ("double_ticks", 10**9, "a whole number"),
        ("min_swing_ticks", 0, "a whole number"),
        ("distance", math.inf, "a number"),
        ("height_weight", -1, "at least 0"),
        ("edge_margin", -1, "at least 0"),
        ("liftoff_time", -0.01, "at least 0"),
        ("liftoff_time", 0.06, "at most the period"),
        ("max_swing_speed", 0, "above 0"),
        ("max_swing_acceleration", -1, "above 0"),
        ("max_reach", 0.4, "above `stance`"),
        ("friction", 0.3, "above stance / height"),
        ("min_height", 0.9, "below `height`"),
        ("max_height", 0.8, "above `height`"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(name, value, cause):
    with pytest.raises(PwmpcError, match=f"{name}` must be {cause}"):
        pwmpc_ros.load_scenario("slip", {"parameters": {name: value}})
