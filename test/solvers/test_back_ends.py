"""Every back end against IPOPT, on problems that the closed loop really poses."""

import copy
import dataclasses
import time

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.task import Task
from pwmpc_ros.solvers import SOLVERS, make_solver
from pwmpc_ros.solvers.problem import PENALTY, Problem, Solution
from support.random_systems import random_task


@pytest.fixture(scope="module")
def solvers(slip_scenario):
    return {name: make_solver(name, slip_scenario.task.model.stages) for name in SOLVERS}


def walking_problem(scenario, solver, first, steps=30, change=0.0, **more):
    piece = scenario.first_trajectory().between(first, first + steps)
    state, parameters = piece.states[0] + change, scenario.task.parameters()
    problem = Problem(state, piece.modes, piece.states[-1], parameters, **more)
    return problem, solver.guess(piece.states, piece.inputs)


def assert_agree(answer, reference, stages):
    assert answer.converged and reference.converged and answer.sound
    assert answer.cost + PENALTY * answer.slack == pytest.approx(
        reference.cost + PENALTY * reference.slack, rel=1e-5, abs=1e-3
    )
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
        reference = solvers["ipopt"].solve(problem, guess)[0]
        assert_agree(solvers[name].solve(problem, guess)[0], reference, solvers[name].stages)
        with_slack += not reference.hits
    assert 0 < with_slack < 20


def test_tracking_margin_bounds_and_a_free_end_agree_with_ipopt(slip_scenario, solvers):
    stages = solvers["ipopt"].stages
    bounds = np.array([stages.lower, stages.upper])
    bounds[:, 8] = -1.5, 1.5
    change = np.array([0, 0, 0.03, 0, 0, 0, 0, 0])
    problem, guess = walking_problem(
        slip_scenario, solvers["ipopt"], 100, 30, change, cost_weight=0, margin=0.007, bounds=bounds
    )
    problem.target = np.full(8, np.nan)
    problem.reference = guess[:, :12].copy()
    problem.weights = np.tile([100.0] * 8 + [1.0] * 4, (31, 1))
    answer = solvers["compiled"].solve(problem, guess)[0]
    assert_agree(answer, solvers["ipopt"].solve(problem, guess)[0], stages)
    assert abs(answer.table[:-1, 8]).max() == pytest.approx(1.5)


@pytest.mark.parametrize("seed", range(3))
def test_random_systems_agree_with_ipopt(seed):
    task, stored = random_task(seed)
    ours, ipopt = (make_solver(name, task.model.stages) for name in ("compiled", "ipopt"))
    problem = Problem(task.start, stored.modes, task.goal, task.parameters())
    guess = ours.guess(stored.states, stored.inputs)
    answer = ours.solve(problem, guess)[0]
    assert_agree(answer, ipopt.solve(problem, guess)[0], ours.stages)
    assert answer.cost < task.cost(stored)


def test_both_scorers_give_the_same_scores(slip_scenario, solvers):
    problem, guess = walking_problem(slip_scenario, solvers["ipopt"], 50, margin=0.02)
    guess[:, :12] += np.random.default_rng(1).normal(size=(31, 12)) * 0.01
    guess[3, 8], guess[5, 1] = 50, 0.1
    ours, theirs = (solvers[name].judge(problem, guess) for name in ("compiled", "ipopt"))
    assert dataclasses.astuple(ours)[1:5] == pytest.approx(dataclasses.astuple(theirs)[1:5])
    np.testing.assert_allclose(ours.table[:-1, :12], theirs.table[:-1, :12], atol=1e-12)
    assert ours.table[3, 8] == 10 and not ours.sound


@pytest.mark.parametrize("name", SOLVERS)
def test_a_state_of_nan_fails_and_spoils_nothing(slip_scenario, solvers, name):
    problem, guess = walking_problem(slip_scenario, solvers[name], 100)
    before, _ = solvers[name].improve(problem, guess)
    spoilt = dataclasses.replace(problem, state=problem.state * np.nan)
    solution, failed = solvers[name].improve(spoilt, guess)
    assert failed and not solution.sound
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
    answer = solver.solve(problem, solver.guess(np.full((4, 1), -3.0), np.zeros((3, 1))))[0]
    assert answer.converged
    np.testing.assert_allclose(answer.table[:-1, 1], 1, atol=1e-5)


@pytest.mark.parametrize("spoil", ["nan", "dearer", "misses"])
def test_a_bad_answer_gives_way_to_the_incumbent(slip_scenario, solvers, spoil):
    solver = copy.copy(solvers["ipopt"])
    problem, guess = walking_problem(slip_scenario, solver, 100)
    incumbent = solver.judge(problem, guess)
    bad = {
        "nan": Solution(guess * np.nan, np.nan, 0, 0, 0, True),
        "dearer": Solution(guess * 2, incumbent.cost + 1, 0, 0, 0, True),
        "misses": Solution(guess * 2, 0, 1e-3, 1e-3, 0, True),
    }[spoil]
    solver.solve = lambda problem, guess: (bad, incumbent)
    kept, failed = solver.improve(problem, guess)
    np.testing.assert_array_equal(kept.table, incumbent.table)
    assert failed == (spoil == "nan")


def test_an_unfinished_solve_still_follows_the_dynamics(slip_scenario, solvers):
    push = np.array([0, 0, 0.2, 0.1, 0, 0, 0, 0])
    problem, guess = walking_problem(slip_scenario, solvers["compiled"], 109, 30, push, effort=3)
    answer = solvers["compiled"].solve(problem, guess)[0]
    assert not answer.converged and answer.iterations <= 4
    assert solvers["ipopt"].judge(problem, answer.table).sound


def test_no_iteration_starts_after_the_deadline(slip_scenario, solvers):
    problem, guess = walking_problem(slip_scenario, solvers["compiled"], 100)
    problem.deadline = time.monotonic() - 1
    kept, failed = solvers["compiled"].improve(problem, guess)
    assert failed and kept.hits and kept.iterations == 0


def test_the_horizon_may_grow_and_shrink(slip_scenario):
    solver = make_solver("compiled", slip_scenario.task.model.stages)
    for steps in (1, 300, 5):
        assert solver.improve(*walking_problem(slip_scenario, solver, 20, steps))[0].hits
