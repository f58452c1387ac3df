"""Every back end against IPOPT, on problems that the closed loop really poses."""

import copy
import itertools
import time
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.task import Task
from pwmpc_ros.solvers import SOLVERS, interpreted, make_solver
from pwmpc_ros.solvers.problem import Problem, Solution, Stop
from pwmpc_ros.solvers.stages import RowKind, Stages
from support.random_systems import random_task


@pytest.fixture(scope="module")
def solvers(slip_scenario):
    return {name: make_solver(name, slip_scenario.task.model.stages) for name in SOLVERS}


def walking_problem(scenario, solver, first, steps=30, change=0.0, **more):
    piece = scenario.first_trajectory().between(first, first + steps)
    state, parameters = piece.states[0] + change, scenario.task.parameters()
    problem = Problem(state, piece.modes, piece.states[-1], parameters, **more)
    return problem, solver.guess(piece.states, piece.inputs)


def on_constraints(stages, problem, margin):
    return margin * (stages.row_kinds[problem.modes] == RowKind.CONSTRAINT)


def assert_agree(answer, reference, stages):
    assert answer.converged and reference.converged and answer.consistent
    assert answer.merit == pytest.approx(reference.merit, rel=1e-5, abs=1e-3)
    size = stages.nx + stages.nu
    np.testing.assert_allclose(answer.table[:-1, :size], reference.table[:-1, :size], atol=5e-3)


@pytest.mark.parametrize("name", ["compiled", "interpreted"])
def test_disturbed_walks_agree_with_ipopt(slip_scenario, solvers, name):
    assert solvers[name].name == name
    rng, with_slack = np.random.default_rng(0), 0
    for first in rng.integers(40, 330, 20):
        change = rng.normal(size=8) * [0.003, 0.003, 0.03, 0.03, 0, 0, 0, 0]
        problem, guess = walking_problem(
            slip_scenario, solvers[name], first, rng.choice([22, 30]), change
        )
        reference = solvers["ipopt"].solve(problem, guess)
        assert_agree(solvers[name].solve(problem, guess), reference, solvers[name].stages)
        with_slack += not reference.feasible
    assert 0 < with_slack < 20


def test_backoff_weights_by_knot_and_a_free_end_agree_with_ipopt(slip_scenario, solvers):
    stages = solvers["ipopt"].stages
    change = np.array([0, 0, 0.03, 0, 0, 0, 0, 0])
    problem, guess = walking_problem(slip_scenario, solvers["ipopt"], 100, 30, change)
    backoff = on_constraints(stages, problem, 0.007)
    backoff[:, :2] = 8.5
    problem = problem._replace(
        target=np.full(8, np.nan),
        cost_weight=np.linspace(1e-3, 0, 31),
        reference=guess[:, :12].copy(),
        weights=np.tile([100.0] * 8 + [1.0] * 4, (31, 1)),
        backoff=backoff,
    )
    answer = solvers["compiled"].solve(problem, guess)
    assert_agree(answer, solvers["ipopt"].solve(problem, guess), stages)
    assert abs(answer.inputs[:, 0]).max() == pytest.approx(1.5)


def line_stages():
    """`x' = x + u` under the constraint `u <= 1`, with the goal set `x >= 2`."""
    x, u = symbols("x u")
    return Stages(
        x=x,
        u=u,
        p=ca.SX.sym("p"),
        cost=u**2,
        steps=[x + u],
        rows=[u - 1],
        region_sizes=[0],
        steers=[ca.SX(0, 1)],
        steered_inputs=[],
        lower=np.array([-np.inf, -5]),
        upper=np.array([np.inf, 5]),
        start=np.zeros(1),
        goal=np.full(1, np.nan),
        parameters=np.zeros(1),
        goal_rows=2 - x,
    )


def line_problem(target=np.nan, **more):
    return Problem(np.zeros(1), np.zeros(5, np.int32), np.array([target]), np.zeros(1), **more)


@pytest.mark.parametrize("name", SOLVERS)
def test_the_goal_set_holds_only_on_request(name):
    solver = make_solver(name, line_stages())
    guess = solver.guess(np.zeros((5, 1)), np.zeros((4, 1)))
    assert solver.solve(line_problem(), guess).inputs == pytest.approx(0, abs=1e-4)
    assert solver.solve(line_problem(goal_set=True), guess).inputs == pytest.approx(0.5, abs=1e-4)
    assert solver.judge(line_problem(goal_set=True), guess).miss == 2


@pytest.mark.parametrize("name", SOLVERS)
def test_a_light_target_gives_way_to_the_constraints(name):
    solver = make_solver(name, line_stages())
    guess = solver.guess(np.zeros((5, 1)), np.zeros((4, 1)))
    answer = solver.solve(line_problem(6.0, target_weight=0.01), guess)
    assert answer.admissible and not answer.feasible
    assert answer.miss == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("name", ["compiled", "ipopt"])
def test_the_rows_along_a_plan_come_with_their_gradients(name):
    solver = make_solver(name, line_stages())
    rows = solver.linearise_rows(np.zeros(2, np.int32), np.array([[0, 3], [4, 0.0]]), np.zeros(1))
    assert rows.values.tolist() == [[-8, -2, 2, 2], [-5, -5, -1, -2]]
    assert rows.jacobians[1].tolist() == [[0, -1], [0, 1], [0, 1], [-1, 0]]


@pytest.mark.parametrize("seed", range(3))
def test_random_systems_agree_with_ipopt(seed, quick_build):
    task, stored = random_task(seed)
    ours, ipopt = (make_solver(name, task.model.stages) for name in ("compiled", "ipopt"))
    problem = Problem(task.start, stored.modes, task.goal, task.parameters())
    guess = ours.guess(stored.states, stored.inputs)
    answer = ours.solve(problem, guess)
    assert_agree(answer, ipopt.solve(problem, guess), ours.stages)
    assert answer.cost < task.cost(stored)


def test_both_scorers_give_the_same_scores(slip_scenario, solvers):
    problem, guess = walking_problem(slip_scenario, solvers["ipopt"], 50)
    problem = problem._replace(backoff=on_constraints(solvers["ipopt"].stages, problem, 0.02))
    guess[:, :12] += np.random.default_rng(1).normal(size=(31, 12)) * 0.01
    guess[3, 8], guess[5, 1] = 50, 0.1
    ours, theirs = (solvers[name].judge(problem, guess) for name in ("compiled", "ipopt"))
    assert ours[2:8] == pytest.approx(theirs[2:8])
    np.testing.assert_allclose(ours.table[:-1, :12], theirs.table[:-1, :12], atol=1e-12)
    assert ours.table[3, 8] == 10 and not ours.consistent


@pytest.mark.parametrize("name", SOLVERS)
def test_a_state_of_nan_fails_and_spoils_nothing(slip_scenario, solvers, name):
    problem, guess = walking_problem(slip_scenario, solvers[name], 100)
    before, _ = solvers[name].improve(problem, guess)
    spoilt = problem._replace(state=problem.state * np.nan)
    solution, failed = solvers[name].improve(spoilt, guess)
    assert failed and not solution.consistent
    np.testing.assert_array_equal(solvers[name].improve(problem, guess)[0].table, before.table)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_mode_that_is_off_spreads_no_nan(name):
    (x,), (u,) = symbols("x"), symbols("u")
    modes = [
        Mode("low", next=[x + u], region=[x < 1]),
        Mode("high", next=[ca.sqrt(x - 0.5) + u], region=[x >= 1], constraints=[ca.log(x) <= 3]),
    ]
    task = Task(
        System(name="root", states=[x], inputs=[u], modes=modes, cost=u**2, start=[-3], goal=[0])
    )
    solver = make_solver(name, task.model.stages)
    problem = Problem(task.start, np.zeros(4, np.int32), task.goal, task.parameters())
    answer = solver.solve(problem, solver.guess(np.full((4, 1), -3.0), np.zeros((3, 1))))
    assert answer.converged
    np.testing.assert_allclose(answer.table[:-1, 1], 1, atol=1e-5)


@pytest.mark.parametrize("spoil", ["nan", "dearer", "misses"])
def test_a_bad_answer_gives_way_to_the_incumbent(slip_scenario, solvers, spoil):
    solver = copy.copy(solvers["ipopt"])
    problem, guess = walking_problem(slip_scenario, solver, 100)
    incumbent = solver.judge(problem, guess)
    converged = incumbent._replace(table=guess * 2, stop=Stop.CONVERGED)
    bad = {
        "nan": Solution(solver.stages, guess * np.nan, stop=Stop.CONVERGED),
        "dearer": converged._replace(merit=incumbent.merit + 1),
        "misses": converged._replace(merit=0.0, feasible=False),
    }[spoil]
    solver.solve = lambda problem, guess: bad._replace(improved=bad.beats(incumbent))
    kept, failed = solver.improve(problem, guess)
    np.testing.assert_array_equal(kept.table, incumbent.table)
    assert failed == (spoil == "nan")


def test_an_unfinished_solve_still_follows_the_dynamics(slip_scenario, solvers):
    push = np.array([0, 0, 0.2, 0.1, 0, 0, 0, 0])
    problem, guess = walking_problem(
        slip_scenario, solvers["compiled"], 109, 30, push, iteration_limit=3
    )
    answer = solvers["compiled"].solve(problem, guess)
    assert not answer.converged and answer.iterations <= 4
    assert solvers["ipopt"].judge(problem, answer.table).consistent


@pytest.mark.parametrize("name", SOLVERS)
def test_no_iteration_starts_after_the_deadline(slip_scenario, solvers, name):
    problem, guess = walking_problem(slip_scenario, solvers["compiled"], 100)
    problem = problem._replace(deadline=time.monotonic() - 1)
    kept, failed = solvers[name].improve(problem, guess)
    assert failed and kept.feasible and kept.iterations == 0


def test_a_deadline_holds_where_python_and_c_read_different_clocks(
    slip_scenario, solvers, monkeypatch
):
    monkeypatch.setattr(time, "monotonic", lambda: -1e6)  # As on macOS after a sleep.
    problem, guess = walking_problem(slip_scenario, solvers["compiled"], 100)
    problem = problem._replace(deadline=time.monotonic() + 60)
    _, failed = solvers["compiled"].improve(problem, guess)
    assert not failed


def test_ipopt_stops_at_a_deadline_that_passes_as_it_solves(slip_scenario, solvers, monkeypatch):
    problem, guess = walking_problem(slip_scenario, solvers["ipopt"], 100, change=0.01)
    monkeypatch.setattr(interpreted, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    answer = solvers["ipopt"].solve(problem._replace(deadline=3), guess)
    assert answer.stop == Stop.DEADLINE
    assert answer.iterations <= 3


def test_the_horizon_may_grow_and_shrink(slip_scenario):
    solver = make_solver("compiled", slip_scenario.task.model.stages)
    for steps in (1, 300, 5):
        assert solver.improve(*walking_problem(slip_scenario, solver, 20, steps))[0].feasible


@pytest.mark.parametrize("name", SOLVERS)
def test_a_target_that_slides_lies_where_it_is_cheapest(slip_scenario, solvers, name):
    solver = solvers[name]
    along = np.array([2.0, 0, 0, 0, 2, 2, 0, 0])
    problem, guess = walking_problem(slip_scenario, solver, 100)
    far_off = problem._replace(target=problem.target + 25 * along)
    answer = solver.solve(far_off._replace(slide=along), guess)
    shift = answer.states[-1] - problem.target
    assert answer.converged and answer.feasible
    assert shift == pytest.approx(along * shift[0] / 2, abs=1e-6)
    for by in (-0.005, 0.005):
        beside = problem._replace(target=answer.states[-1] + by * along)
        assert solvers["compiled"].solve(beside, answer.table).merit > answer.merit
