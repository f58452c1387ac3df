import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, System, load_scenario, run, symbols


def top_speeds(backoff, metre=1.0, factor=1.0):
    """Return the true speeds [m/s] of a noisy cart whose stored trajectory rides its limit of 1."""
    x, v = symbols("x v")
    (a,) = symbols("a")
    system = System(
        name="cart",
        states=[x, v],
        inputs=[a],
        modes=[Mode("rolling", rate=[v, metre * a])],
        period=0.1,
        bounds={"a": (-2, 2)},
        constraints=[factor * v <= factor * metre],
        start=[0, 0],
        goal=[5 * metre, 0],
        cost=(x / metre - 5) ** 2 + 0.01 * a**2,
        schedules=[[("rolling", 80)]],
    )
    overrides = {
        "task": {"tolerance": 0.05 * metre},
        "controller": {"horizon": 10, "backoff": backoff},
        "plant": {"noise": {"x": 0.01 * metre, "v": 0.03 * metre}},
    }
    rollout = run(load_scenario(system, overrides))
    assert rollout.reached_goal and rollout.policy_share >= 0.9
    return rollout.trajectory.states[:, 1] / metre


def test_noise_carries_the_plant_over_a_limit_unless_it_backs_off():
    assert top_speeds(0.0).max() > 1.002
    assert 0.9 < top_speeds(3.0).max() <= 1


@pytest.mark.parametrize("units", [{"metre": 1000.0}, {"factor": 1e-3}], ids=str)
def test_the_backoff_is_the_same_in_any_units(units):
    assert top_speeds(3.0, **units)[:40] == pytest.approx(top_speeds(3.0)[:40], abs=0.01)


def hopper_by_regions():
    """A hopper whose contact is told by regions, so that its plans graze their common edge."""
    x, z, vx, vz, foot = states = symbols("x z vx vz foot")
    thrust, torque, swing = inputs = symbols("thrust torque swing")
    length = ca.sqrt((x - foot) ** 2 + z**2)
    push = 200 * (1 - length) + thrust
    ax = (push * (x - foot) + torque * z) / length
    az = (push * z - torque * (x - foot)) / length - 9.81
    height = 1 - 9.81 / 200
    hop = [("flight", 12), ("stance", 9)]
    return System(
        name="hop",
        states=states,
        inputs=inputs,
        period=0.025,
        modes=[
            Mode("stance", rate=[vx, vz, ax, az, 0], region=[length <= 1], constraints=[push >= 0]),
            Mode("flight", rate=[vx, vz, 0, -9.81, swing], region=[length > 1]),
        ],
        bounds={"z": (0.5, 2), "thrust": (-10, 10), "torque": (-1.5, 1.5), "swing": (-8, 8)},
        start=[0, height, 0, 0, 0],
        goal=[1, height, 0, 0, 1],
        cost=0.1 * (x - 1) ** 2 + vx**2 + vz**2 + 0.01 * (thrust**2 + torque**2 + swing**2),
        schedules=[[("stance", 24), *hop, *hop, *hop, ("stance", 25)]],
    )


def test_a_plan_that_grazes_a_region_edge_arrives_under_noise():
    noise = {"x": 2e-4, "z": 2e-4, "vx": 2e-3, "vz": 2e-3, "foot": 2e-4}
    for seed in range(3):
        overrides = {"task": {"tolerance": 0.05}, "plant": {"noise": noise, "seed": seed}}
        scenario = load_scenario(hopper_by_regions(), overrides)
        x, z, _, _, foot = scenario.first_trajectory().states.T
        assert abs(np.hypot(x - foot, z) - 1).min() < 1e-5
        assert run(scenario).reached_goal
