"""Sensors that glitch or wrap, in a user's own loop."""

import math

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, System, load_scenario, run, symbols
from pwmpc_ros.simulation.loop import run_episode


@pytest.mark.parametrize("reading", [1e15, 3.4e38])
@pytest.mark.parametrize(("name", "index"), [("lqr", 0), ("slip", 1)])
def test_the_state_after_a_huge_one_is_served_and_so_is_the_next_episode(name, index, reading):
    scenario = load_scenario(name)
    controller = scenario.make_controller()
    glitch = scenario.task.start.copy()
    glitch[index] = reading
    plant = scenario.make_plant()
    plant.apply(controller.step(scenario.observation(0.0, glitch)).command)
    plant.advance()
    decision = controller.step(plant.observe())
    assert decision.by_policy and not decision.fallback

    again = run_episode(controller)
    assert again.fallback_ticks == 0
    assert again.cost == pytest.approx(run(scenario).cost, rel=1e-6)


def turn_past_pi(angles):
    """Turn from 2.8 to 3.5 rad by a sensor that wraps. Return the true yaw, and the decision."""
    yaw, rate = states = symbols("yaw rate")
    (torque,) = inputs = symbols("torque")
    system = System(
        name="turn",
        states=states,
        inputs=inputs,
        modes=[Mode("turning", rate=[rate, torque])],
        period=0.1,
        bounds={"torque": (-2, 2)},
        cost=2 - 2 * ca.cos(yaw - 3.5) + rate**2 + 0.1 * torque**2,
        start=[2.8, 0],
        goal=[3.5, 0],
        angles=angles,
        schedules=[[("turning", 40)]],
    )
    scenario = load_scenario(system, {"controller": {"horizon": 10, "solver": "interpreted"}})
    controller = scenario.make_controller()
    state = np.array([2.8, 0.0])
    for tick in range(100):
        sensed = [math.remainder(state[0], math.tau), state[1]]
        decision = controller.step(scenario.observation(0.1 * tick, sensed))
        if decision.goal_reached or decision.fault:
            break
        (push,) = decision.command.inputs
        state += [0.1 * state[1] + 0.005 * push, 0.1 * push]
    return state[0], decision


def test_a_declared_angle_turns_past_the_wrap_with_no_spin():
    yaw, decision = turn_past_pi(["yaw"])
    assert decision.goal_reached
    assert yaw == pytest.approx(3.5, abs=1e-3)


def test_an_undeclared_wrap_is_a_fault_that_names_the_state():
    yaw, decision = turn_past_pi([])
    assert "yaw jumped by a full turn" in decision.fault
    assert math.pi < yaw < 3.3
