"""The bundled systems against answers that are known, or worked out here without the package."""

import ast
import heapq
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import pwmpc_ros
from pwmpc_ros.planning.checks import faults
from pwmpc_ros.scenario.system_files import bundled_systems

ROOT = Path(__file__).parents[2]
SYSTEMS = ROOT / "pwmpc_ros" / "systems"
LQR_OPTIMUM = 49.91636004
SCIP_COST = 27.6568
"""Of the cart-pole's first 80 ticks under mixed-integer MPC, from `scripts/benchmark cart-pole`."""


@pytest.mark.parametrize("file", sorted(SYSTEMS.glob("[!_]*.py")), ids=lambda file: file.stem)
def test_a_system_needs_the_public_api_alone(file):
    """The checks of its parameters aside, which describe nothing."""
    assert file.stem in bundled_systems()
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            assert {alias.name for alias in node.names} <= {"casadi", "math", "numpy"}
        elif isinstance(node, ast.ImportFrom) and node.module != "pwmpc_ros.model.parameters":
            assert node.module == "pwmpc_ros"
            assert {alias.name for alias in node.names} <= set(pwmpc_ros.__all__)


@pytest.mark.parametrize("name", ["gearbox", "hopper", "pusher", "rimless_wheel"])
def test_check_finds_no_fault_in_a_system_with_impacts_choices_or_regions_of_inputs(name):
    scenario = pwmpc_ros.load_scenario(name)
    assert faults(scenario.task, scenario.first_trajectory()) == []


def learned(name, replan):
    """Return the cost of each iteration, summed here, and the last one's trajectory."""
    scenario = pwmpc_ros.load_scenario(name, {"learning": {"replan": replan}})
    trajectories = [iteration.trajectory for iteration in pwmpc_ros.learn(scenario)]
    return [(t.states**2).sum() + (t.inputs**2).sum() for t in trajectories], trajectories[-1]


@pytest.mark.parametrize("replan", [False, True])
def test_learning_reaches_the_lqr_optimum(replan):
    costs, best = learned("lqr", replan)
    assert costs[0] > 1.4 * LQR_OPTIMUM
    assert costs[-1] == pytest.approx(LQR_OPTIMUM, abs=1e-6)
    following = best.states[:-1] @ [[1, 0], [1, 1]] + best.inputs * [0, 1]
    np.testing.assert_allclose(best.states[1:], following, atol=1e-7)
    assert abs(best.states).max() <= 4 + 1e-6
    assert abs(best.inputs).max() <= 1


def best_inputs_over(signs):
    """Solve the piecewise affine problem with the sign of `x1` fixed at each step: a QP."""
    n = len(signs)
    affine = [np.hstack([np.zeros((2, n)), [[1.0], [1.0]]])]
    for step, sign in enumerate(signs):  # Each state is a matrix times [inputs, 1].
        cos = np.cos(np.pi / 3)
        sin = sign * np.sin(np.pi / 3)
        affine.append(0.8 * np.array([[cos, -sin], [sin, cos]]) @ affine[-1])
        affine[-1][1, step] += 1
    squares = np.vstack([*affine, np.eye(n, n + 1)])
    sides = np.array([sign * state[0] for sign, state in zip(signs, affine, strict=False)])
    hessian = squares.T @ squares
    result = minimize(
        lambda u: ([*u, 1] @ hessian @ [*u, 1], 2 * (hessian @ [*u, 1])[:n]),
        np.zeros(n),
        jac=True,
        method="SLSQP",
        bounds=[(-1, 1)] * n,  # These keep the states far inside their own bounds.
        constraints={
            "type": "ineq",
            "fun": lambda u: sides @ [*u, 1],
            "jac": lambda u: sides[:, :n],
        },
        options={"ftol": 1e-10, "maxiter": 50},
    )
    feasible = (sides @ [*result.x, 1]).min() > -1e-8
    return (result.fun if feasible else np.inf), result.x[0]


@pytest.fixture(scope="module")
def piecewise_affine_optimum():
    """Branch and bound over all sequences of ten signs: more steps never cost less."""
    queue = [(*best_inputs_over([1]), [1])]
    while True:
        cost, first_input, signs = heapq.heappop(queue)
        if len(signs) == 10:
            return cost, first_input
        for longer in ([*signs, 1], [*signs, -1]):
            heapq.heappush(queue, (*best_inputs_over(longer), longer))


@pytest.mark.parametrize("replan", [False, True])
def test_learning_matches_a_search_over_every_sequence(replan, piecewise_affine_optimum):
    optimum, first_input = piecewise_affine_optimum
    assert (optimum, first_input) == pytest.approx((2.837877, -0.672765), abs=1e-5)
    costs, best = learned("piecewise_affine", replan)
    assert costs[0] > 1.9 * optimum
    assert costs[-1] == pytest.approx(optimum, rel=1e-4)
    assert best.inputs[0, 0] == pytest.approx(first_input, abs=5e-3)


def cart_pole_step(state, force):
    x, angle, v, spin = state
    tip = x - angle
    speed = v - spin
    wall_force = 0.0
    if abs(tip) >= 0.5 - 1e-6:
        side = np.sign(tip)
        wall_force = side * max(0.0, 100 * (abs(tip) - 0.5) + 10 * side * speed)
    rate = [v, spin, 10 * angle + force, 20 * angle + force + wall_force]
    return state + 0.05 * np.array(rate), wall_force


def test_the_cart_pole_recovers_on_a_wall_with_no_schedule_given():
    scenario = pwmpc_ros.load_scenario("cart_pole")
    system = scenario.task.model.system
    assert not system.schedules
    assert system.first_trajectory is None
    rollout = pwmpc_ros.run(scenario)
    states = rollout.trajectory.states
    inputs = rollout.trajectory.inputs[:, 0]
    following, wall_forces = zip(*map(cart_pole_step, states, inputs), strict=False)
    assert rollout.reached_goal
    np.testing.assert_array_equal(states[0], [0, 0, 1, 0])
    np.testing.assert_allclose(states[1:], following, atol=1e-6)
    np.testing.assert_allclose(states[-1], 0, atol=1e-6)
    assert (abs(states).max(axis=0) <= np.array([0.5, np.pi / 10, 1, 1]) + 1e-6).all()
    assert abs(inputs).max() <= 1
    assert max(wall_forces) > 5


def test_the_learned_cart_pole_costs_no_more_than_under_mixed_integer_control():
    scenario = pwmpc_ros.load_scenario("cart_pole")
    way = pwmpc_ros.run(scenario, pwmpc_ros.learn(scenario)[-1].trajectory).trajectory
    assert (way.states[:80] ** 2).sum() + (way.inputs[:80] ** 2).sum() <= 1.001 * SCIP_COST


def test_the_cart_pole_finds_a_further_contact_after_a_hard_push():
    rollout = pwmpc_ros.run(pwmpc_ros.load_scenario("cart_pole"), pushes={40: {"v": 0.9}})
    later = rollout.trajectory.between(41, rollout.steps)
    assert rollout.reached_goal
    assert rollout.max_violation <= 1e-6
    assert max(cart_pole_step(state, 0)[1] for state in later.states) > 5


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lqr", r"iteration  0: cost 70\.8.*cost 49\.916360"),
        ("piecewise_affine", r"to 2\.83787.*u = -0\.6727.*tick 9: x = \( *-?0\.00"),
        ("cart_pole", r"(upright.* 0 on a wall)(.*upright[^\n]* [1-9]\d* on a wall){2}"),
    ],
)
def test_the_example_runs(name, expected, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out, re.DOTALL)
