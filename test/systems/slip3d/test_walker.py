"""The 3D walker on its own model."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pwmpc_ros import PwmpcError, load_scenario, run
from pwmpc_ros.cli.main import main
from pwmpc_ros.systems.slip3d.footstep import next_footstep


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("slip3d")


def in_the_world(state):
    """Return the mass's place and velocity, and both feet, along the world's axes."""
    turn = np.exp(1j * state[6])
    velocity = complex(*state[3:5]) * turn
    feet = [complex(*state[:2]) + complex(*state[at : at + 2]) * turn for at in (7, 9)]
    return np.array([*state[:3], velocity.real, velocity.imag, state[5]]), feet


def test_a_turning_step_is_that_of_a_spring_on_a_foot_that_stays_put(scenario):
    model = scenario.task.model
    state = np.array([1, 2, 0.64, 0.4, -0.1, 0.1, 0.8, 0.05, 0.1, -0.1, -0.13])
    mass, (left, _) = in_the_world(state)

    def rate(_, mass):
        leg = mass[:3] - (left.real, left.imag, 0)
        squeezed = model.system.constants["rest"] / np.linalg.norm(leg) - 1
        return [*mass[3:], *(130 * squeezed * leg - (0, 0, 9.81))]

    later = model.step(state, np.array([30, 0, 0, 0, 1, 0, 0.7]), model.mode_index("left"))
    expected = solve_ivp(rate, (0, 0.05), mass, rtol=1e-9).y[:, -1]
    assert in_the_world(later)[0] == pytest.approx(expected, abs=2e-4)
    assert in_the_world(later)[1][0] == pytest.approx(left, abs=1e-5)
    assert later[6] == pytest.approx(0.835)


def test_the_footstep_is_where_the_plan_puts_the_foot_down(scenario):
    plan = scenario.first_trajectory().between(9, 40)
    plan = plan.shifted(np.eye(11)[6], scenario.task.model.pose)
    footstep = next_footstep(plan, scenario.task.model)
    landing = round(footstep.after / 0.05)
    assert plan.modes[landing - 1 : landing + 1].tolist() == [1, 0] and footstep.foot == 1
    assert complex(footstep.x, footstep.y) == pytest.approx(
        in_the_world(plan.states[landing])[1][1]
    )
    assert footstep.yaw == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("twist", [(0.5, 0, 0), (-0.3, 0, 0), (0, -0.15, 0), (0.3, 0.1, -0.5)])
def test_it_keeps_a_twist_within_its_limits_and_stops_with_its_heading(scenario, twist):
    rollout = run(scenario, velocities={0: twist}, stop=172)
    states = rollout.trajectory.states
    assert rollout.success and rollout.max_violation < 1e-5 and rollout.policy_share > 0.95
    kept = [*states[60:172, 3:5].mean(axis=0), (states[172, 6] - states[60, 6]) / 5.6]
    assert kept == pytest.approx(twist, abs=0.015)
    assert abs(states[-1, 6] - states[172, 6]) <= 0.01 + abs(twist[2])


def test_it_goes_to_any_pose_by_the_least_turn(scenario):
    controller = scenario.make_controller(wait_for_start=True)
    plant = scenario.make_plant()
    goals = np.random.default_rng(0).uniform([-3, -3, -9], [3, 3, 9], (5, 3)).tolist()
    for x, y, yaw in [*goals, (14, 3, 0), (14.1, 3, 0), (13.5, 3.3, 0)]:
        heading = plant.state[6]
        controller.go_to({"px": x, "py": y, "yaw": yaw})
        for _ in range(1200):
            decision = controller.step(plant.observe())
            assert decision.violation < 1e-5
            if decision.goal_reached:
                break
            plant.apply(decision.command)
            plant.advance()
        assert plant.state[:2] == pytest.approx([x, y], abs=1e-3)
        assert math.remainder(plant.state[6] - yaw, math.tau) == pytest.approx(0, abs=1e-3)
        assert abs(plant.state[6] - heading) <= math.pi + 1e-3


@pytest.mark.parametrize("push", [{"vx": 0.6}, {"vx": -0.6}])
def test_a_push_at_the_goal_is_caught_by_footsteps_and_it_comes_back(push):
    scenario = load_scenario("slip3d", {"parameters": {"distance": 1.5}})
    tick = scenario.first_trajectory().steps + 10
    rollout = run(scenario, pushes={tick: push}, hold=12)
    assert rollout.success and rollout.trajectory.modes[tick:].any()


def test_the_command_line_takes_a_twist(capsys):
    assert main(["run", "slip3d", "--velocity", "0:0.2,0,0.4", "--stop", "60"]) == 0
    assert "stopped" in capsys.readouterr().out
    assert main(["run", "slip3d", "--velocity", "0:0.2,x,0.4"]) == 2


def test_a_size_that_is_none_is_refused():
    with pytest.raises(PwmpcError, match="`height` must be above 0"):
        load_scenario("slip3d", {"parameters": {"height": 0}})
