"""The budget, on the compiled solver."""

import time

import pytest

from pwmpc_ros.planning.planner import schedule_modes, straight_line
from pwmpc_ros.search.budget import Budget
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.problem import Stop
from support.own_systems import sled

STEPS = 50


@pytest.fixture(scope="module")
def solve():
    task = sled()
    solver = make_solver("compiled", task.model.stages)
    assert solver.name == "compiled"
    guess = straight_line(task, schedule_modes(task, [("ice", 20), ("snow", STEPS - 20)]))

    def solve(budget, **fields):
        problem = budget.limit(task.problem_to_goal(task.start, guess.modes, **fields))
        solution = solver.solve(problem, solver.guess(guess.states, guess.inputs))
        budget.charge(solution)
        return solution

    return solve


def test_with_no_limit_it_only_counts(solve):
    budget = Budget(horizon=STEPS)
    solutions = [solve(budget), solve(budget)]
    assert all(solution.converged for solution in solutions)
    assert budget.used == sum(solution.iterations for solution in solutions)
    assert budget.solves == 2
    assert not budget.spent


def test_a_solve_gets_what_the_ones_before_it_left(solve):
    needed = solve(Budget()).iterations
    budget = Budget(needed + 2, horizon=STEPS)
    assert solve(budget).converged
    assert not budget.spent
    cut = solve(budget)
    assert cut.stop == Stop.ITERATION_LIMIT
    assert cut.iterations == solve(Budget(), iteration_limit=2).iterations < needed
    assert budget.spent


def test_a_plan_of_twice_the_horizon_counts_double(solve):
    budget = Budget(6, horizon=STEPS // 2)
    iterations = solve(budget).iterations
    assert iterations == solve(Budget(), iteration_limit=3).iterations
    assert budget.used == 2 * iterations


def test_a_problem_keeps_a_lower_limit_of_its_own(solve):
    assert solve(Budget(100, horizon=STEPS), iteration_limit=2).stop == Stop.ITERATION_LIMIT


def test_a_solve_with_no_iterations_is_not_free(solve):
    budget = Budget(1, horizon=STEPS)
    assert solve(budget, iteration_limit=0).iterations == 0
    assert budget.spent


def test_other_work_counts_by_its_length_and_is_no_solve():
    budget = Budget(horizon=STEPS)
    budget.spend(3, 2 * STEPS)
    assert (budget.used, budget.solves) == (6, 0)


def test_the_deadline_reaches_the_solver(solve):
    budget = Budget(deadline=time.monotonic() - 1)
    assert budget.spent
    assert solve(budget).stop == Stop.DEADLINE


def test_cancelling_spends_it():
    reasons = []
    budget = Budget(cancelled=lambda: bool(reasons))
    assert not budget.spent
    reasons.append("a new goal")
    assert budget.spent


def test_work_within_a_share_leaves_the_rest(solve):
    budget = Budget(8, horizon=STEPS)
    assert budget.within(0.25, solve).iterations == solve(Budget(), iteration_limit=2).iterations
    assert not budget.spent


def test_nothing_is_begun_that_would_outlast_the_deadline(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    budget = Budget(deadline=10.0)
    now[0] = 3.0
    assert not budget.spent
    now[0] = 6.0
    assert not budget.spent
    now[0] = 7.5
    assert budget.spent
