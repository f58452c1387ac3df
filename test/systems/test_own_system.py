"""A system that is not bundled, and uses every way of describing one, on every solver."""

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pwmpc_ros
from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.solvers import SOLVERS


def drag(mode, radius_squared, sqrt):
    """Each of the two has no value in much of the other's region."""
    return sqrt(2 - radius_squared) if mode == "mud" else 0.1 / sqrt(radius_squared - 0.3)


def puck():
    """Crosses a round patch of mud, and passes a post. Its motor's heat is discrete, and free."""
    x, y, vx, vy, heat = states = symbols("x y vx vy heat")
    fx, fy = inputs = symbols("fx fy")

    def mode(name, region):
        slowing = drag(name, x**2 + y**2, ca.sqrt)
        rate = {"x": vx, "y": vy, "vx": fx - slowing * vx, "vy": fy - slowing * vy}
        return Mode(name, rate=rate, next={"heat": 0.9 * heat + fx**2 + fy**2}, region=region)

    return System(
        name="puck",
        states=states,
        inputs=inputs,
        modes=[mode("mud", [x**2 + y**2 <= 1]), mode("ice", [])],
        period=0.2,
        bounds={"y": (-0.8, 0.8)},  # No way leads round the mud.
        constraints=[fx**2 + fy**2 <= 1, (x - 1.5) ** 2 + (y - 0.05) ** 2 >= 0.09],
        cost=(x - 2.5) ** 2 + y**2 + vx**2 + vy**2 + fx**2 + fy**2,
        start={"x": -2},
        goal={"x": 2.5, "y": 0, "vx": 0, "vy": 0},
    )


def true_step(state, force):
    mode = "mud" if state[0] ** 2 + state[1] ** 2 <= 1 + 3e-7 else "ice"

    def rate(_, s):
        return [*s[2:], *(force - drag(mode, s[0] ** 2 + s[1] ** 2, np.sqrt) * s[2:])]

    moved = solve_ivp(rate, (0, 0.2), state[:4], rtol=1e-8, atol=1e-10).y[:, -1]
    return [*moved, 0.9 * state[4] + force @ force]


@pytest.fixture(scope="module")
def found():
    return pwmpc_ros.load_scenario(puck()).first_trajectory()


@pytest.mark.parametrize("solver", SOLVERS)
def test_it_reaches_the_goal_from_off_its_trajectory(solver, found):
    scenario = pwmpc_ros.load_scenario(puck(), {"controller": {"solver": solver, "horizon": 12}})
    model = scenario.task.model
    assert np.isnan(model.step(scenario.task.start, np.zeros(2), model.mode_index("mud"))).any()
    assert np.isnan(model.step(np.zeros(5), np.zeros(2), model.mode_index("ice"))).any()

    rollout = pwmpc_ros.run(scenario, found, start_offset={"y": 0.03})
    states = rollout.trajectory.states
    inputs = rollout.trajectory.inputs
    assert rollout.reached_goal
    assert set(rollout.trajectory.modes) == {0, 1}
    np.testing.assert_allclose(states[1:], list(map(true_step, states, inputs)), atol=1e-3)
    np.testing.assert_allclose(states[-1, :4], [2.5, 0, 0, 0], atol=1e-5)
    assert states[-1, 4] > 0.01
    # Both shared constraints are reached, and kept.
    assert np.hypot(*inputs.T).max() == pytest.approx(1, abs=1e-4)
    assert np.hypot(states[:, 0] - 1.5, states[:, 1] - 0.05).min() == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_discrete_dynamics_cost_the_same_on_every_solver(solver):
    rollout = pwmpc_ros.run(
        pwmpc_ros.load_scenario("piecewise_affine", {"controller": {"solver": solver}})
    )
    assert rollout.reached_goal
    assert rollout.cost == pytest.approx(2.91115, rel=1e-3)


def test_it_learns_to_be_quicker():
    overrides = {"task": {"objective": "time"}, "controller": {"horizon": 12, "candidates": 4}}
    first, *_, best = pwmpc_ros.learn(pwmpc_ros.load_scenario(puck(), overrides), iterations=2)
    assert best.trajectory.steps < 0.9 * first.trajectory.steps
    np.testing.assert_allclose(best.trajectory.states[-1, :4], [2.5, 0, 0, 0], atol=1e-6)
