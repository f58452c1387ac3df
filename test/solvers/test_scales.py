"""A change of units changes no result."""

import numpy as np
import pytest

import pwmpc_ros
from benchmarks.speed.systems import chain
from benchmarks.speed.units import Units
from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.task import Task
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.problem import Problem
from pwmpc_ros.solvers.stages import RowKind

pytestmark = pytest.mark.usefixtures("quick_build")


def car(metre=1.0, force=1.0, limit=2.0, **more):
    """A car, with `metre` units in a metre and `force` units in 1 m/s^2 of acceleration."""
    x, v, f = symbols("x v f")
    return System(
        name="car",
        states=[x, v],
        inputs=[f],
        modes=[Mode("rolling", rate=[v, f / force * metre])],
        period=0.2,
        bounds={"f": (-limit * force, limit * force)},
        cost=0.01 * (x**2 + v**2) / metre**2 + 0.1 * (f / force) ** 2,
        start=[-20 * metre, 0],
        goal=[0, 0],
        **{name: make(x, v) for name, make in more.items()},
    )


@pytest.mark.parametrize(("name", "seed"), [("compiled", 0), ("compiled", 1), ("ipopt", 2)])
def test_random_units_give_the_same_plans_and_verdicts(slip_scenario, name, seed):
    chance = np.random.default_rng(seed)
    stages = slip_scenario.task.model.stages
    variables, (cost,), rows = (10 ** chance.uniform(-4, 4, n) for n in (12, 1, stages.most_rows))
    units = Units(variables, cost, rows)
    usual = make_solver(name, stages)
    other = make_solver(name, units.stages(stages))
    np.testing.assert_allclose(other.stages.scales.variables, stages.scales.variables * variables)
    verdicts = set()
    for first, push in ((60, 0.005), (170, 0.005), (110, 0.4)):
        piece = slip_scenario.first_trajectory().between(first, first + 20)
        state = piece.states[0] + [0, 0, push, 0, 0, 0, 0, 0]
        problem = Problem(state, piece.modes, piece.states[-1], slip_scenario.task.parameters())
        guess = usual.guess(piece.states, piece.inputs)
        expected = usual.solve(problem, guess)
        answer = other.solve(*units.case(problem, guess))
        assert (answer.feasible, answer.admissible) == (expected.feasible, expected.admissible)
        assert answer.merit / cost == pytest.approx(expected.merit, rel=1e-6)
        np.testing.assert_allclose(answer.states / variables[:8], expected.states, atol=1e-4)
        verdicts.add(answer.feasible)
    assert verdicts == {True, False}


@pytest.mark.parametrize(("metre", "force"), [(1, 1.5e6), (1e3, 1500), (1e-3, 1500)])
def test_a_car_learns_the_same_cost_in_any_units(metre, force):
    scenario = pwmpc_ros.load_scenario(car(metre, force), {"task": {"tolerance": 1e-3 * metre}})
    learned = pwmpc_ros.learn(scenario, iterations=6)[-1].trajectory
    assert pwmpc_ros.run(scenario, learned).cost == pytest.approx(62.781, rel=1e-3)


@pytest.mark.parametrize("factor", [1e-7, 1e7])
def test_a_constraint_times_any_factor_is_kept_alike(factor):
    task = Task(car(constraints=lambda _, v: [factor * v <= factor * 2.5]))
    solver = make_solver("compiled", task.model.stages)
    problem = task.problem_to_goal(task.start, np.zeros(61, np.int32))
    guess = solver.guess(np.linspace(task.start, task.goal, 61), np.zeros((60, 1)))
    plan = solver.solve(problem, guess)
    assert plan.feasible
    assert plan.states[:, 1].max() == pytest.approx(2.5, abs=1e-6)
    is_constraint = solver.stages.row_kinds[problem.modes] == RowKind.CONSTRAINT
    tighter = problem._replace(backoff=1e-4 * factor * is_constraint)
    assert not solver.judge(tighter, plan.table).admissible


def test_a_bound_that_is_meant_as_none_does_not_set_a_scale():
    tight, loose = (Task(car(limit=x)).model.stages.scales.variables for x in (2, 1e12))
    assert (loose[:2] < 100 * tight[:2]).all()


def test_a_state_that_starts_nearly_at_its_goal_does_not_get_a_tiny_scale():
    assert Task(chain(24)).model.stages.scales.variables.min() > 0.01
