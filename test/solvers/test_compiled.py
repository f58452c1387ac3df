"""What only the compiled back end does."""

import dataclasses
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.solver_builds import SIZES
from benchmarks.speed.cold import blurred_walks, swing_ups
from benchmarks.speed.systems import rigid_body
from pwmpc_ros.model.task import Task
from pwmpc_ros.solvers import compiled
from pwmpc_ros.solvers.compiled import CompiledSolver, Statistics
from pwmpc_ros.solvers.problem import Problem, Stop
from pwmpc_ros.solvers.settings import SolverSettings

ROOT = Path(__file__).parents[2]


@pytest.fixture
def walk(slip_scenario):
    solver = CompiledSolver(slip_scenario.task.model.stages)
    piece = slip_scenario.first_trajectory().between(100, 130)
    state = piece.states[0] + [0, 0, 0.01, 0, 0, 0, 0, 0]
    problem = Problem(state, piece.modes, piece.states[-1], slip_scenario.task.parameters())
    return solver, problem, solver.guess(piece.states, piece.inputs)


@pytest.mark.parametrize(
    ("build", "sizes"), [("unoptimised", SIZES), ("scalar", [5]), ("sanitised", [7])]
)
def test_random_systems_of_each_size_agree_with_ipopt(build, sizes):
    if build == "sanitised" and not (sys.platform == "linux" and shutil.which("gcc")):
        pytest.skip("needs GCC's sanitisers")
    command = [sys.executable, "-m", "benchmarks.solver_builds", build, "--sizes", *map(str, sizes)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("reading", [1e6, 1e15, 3.4e38, 1e300, np.inf])
def test_a_huge_state_leaves_nothing_behind(walk, reading):
    solver, problem, guess = walk
    before = solver.solve(problem, guess)
    for index in (1, 2):
        state = problem.state.copy()
        state[index] = reading
        assert not solver.solve(problem._replace(state=state), guess).feasible
        np.testing.assert_array_equal(solver.solve(problem, guess).table, before.table)


@pytest.mark.parametrize("make", [swing_ups, blurred_walks])
def test_it_converges_from_cold_guesses(make, quick_build):
    stages, cases = make(4)
    solver = CompiledSolver(stages)
    answers = [solver.solve(*case) for case in cases]
    assert all(answer.converged and answer.feasible for answer in answers)


def test_an_interior_point_that_diverges_starts_again(quick_build):
    task = Task(rigid_body())
    modes = np.zeros(31, np.int32)
    problem = Problem(task.start, modes, np.full(12, np.nan), task.parameters())
    answers = []
    for settings in (SolverSettings(), SolverSettings(warm_iterations=0)):
        solver = CompiledSolver(task.model.stages, settings)
        guess = solver.guess(np.tile(task.start, (31, 1)), np.zeros((30, 12)))
        answers.append(solver.solve(problem, guess))
    assert all(answer.converged and answer.feasible for answer in answers)
    assert answers[1].cost == pytest.approx(answers[0].cost, rel=1e-5)


def test_a_target_out_of_reach_is_given_up_and_one_in_reach_is_not(walk):
    solver, problem, guess = walk
    far = problem._replace(target=problem.target + np.array([0, 1.5, 0, 0, 0, 0, 0, 0]))
    whole = solver.solve(far, guess)
    cut = solver.solve(far._replace(give_up=True), guess)
    assert not whole.feasible
    assert cut.stop == Stop.GAVE_UP
    assert cut.iterations < whole.iterations
    assert solver.solve(problem._replace(give_up=True), guess).feasible


def test_it_says_why_it_stopped_and_where_the_time_went(walk):
    solver, problem, guess = walk
    assert solver.solve(problem._replace(iteration_limit=1), guess).stop == Stop.ITERATION_LIMIT
    assert solver.solve(problem._replace(deadline=0.0), guess).stop == Stop.DEADLINE
    assert (
        solver.solve(problem._replace(state=problem.state * np.nan), guess).stop == Stop.NOT_FINITE
    )
    assert solver.solve(problem, guess).stop == Stop.CONVERGED
    statistics = solver.statistics
    assert 1 <= statistics.linearisations <= statistics.steps_taken
    assert 0 < sum(statistics[-3:]) <= statistics.seconds


def test_rows_along_a_plan_are_the_interpreters_from_one_knot_up(walk):
    solver, problem, guess = walk
    for knots in (1, 31):
        arguments = (problem.modes[:knots], guess[:knots], problem.parameters)
        expected = super(CompiledSolver, solver).linearise_rows(*arguments)
        for ours, theirs in zip(solver.linearise_rows(*arguments), expected, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("Settings", [field.name for field in dataclasses.fields(SolverSettings)]),
        ("Statistics", list(Statistics._fields)),
    ],
)
def test_the_c_structs_have_pythons_fields_in_order(name, fields):
    header = (Path(compiled.__file__).parent / "csrc" / "workspace.h").read_text()
    body = re.search(rf"{{([^{{]*)}} {name};", header)[1]
    assert re.findall(r"double (\w+);", body) == fields
