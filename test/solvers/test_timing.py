"""Phases of free length."""

import numpy as np
import pytest

from benchmarks.solver_builds import random_task
from pwmpc_ros import load_scenario
from pwmpc_ros.search.mode_sequence import Segment
from pwmpc_ros.search.timing import in_whole_ticks
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver
from pwmpc_ros.solvers.problem import FreePhase, Timing
from support.rigs import axis


def still(solver, task, steps):
    return solver.guess(np.tile(task.start, (steps + 1, 1)), np.zeros((steps, task.model.nu)))


@pytest.mark.parametrize("size", [2, 5, 19])
def test_on_random_systems_the_lengths_are_those_of_ipopt(size):
    task = random_task(size)
    random = np.random.default_rng(size)
    solvers = [kind(task.model.stages) for kind in (CompiledSolver, RebuiltIpoptSolver)]
    for _ in range(3):
        steps = random.integers(1, 4, 4)
        modes = np.append(np.repeat([0, 1, 0, 1], steps), 1).astype(np.int32)
        firsts = np.cumsum(steps) - steps
        phases = [FreePhase(firsts[i], steps[i], 0.6 * steps[i], 1.1 * steps[i]) for i in (0, 1, 3)]
        timing = Timing(phases, random.uniform(0, 1), random.uniform(1, 5))
        problem = task.problem_to_goal(task.start, modes, timing=timing)
        ours, theirs = (each.solve(problem, still(each, task, steps.sum())) for each in solvers)
        assert ours.converged and theirs.converged
        assert ours.merit == pytest.approx(theirs.merit, rel=1e-5)
        assert ours.lengths == pytest.approx(theirs.lengths, abs=1e-3)
        assert ours.lengths != pytest.approx(steps[[0, 1, 3]], abs=0.05)


@pytest.mark.parametrize("name", ["compiled", "interpreted"])
def test_the_least_time_of_an_axis_is_found_in_one_solve(name):
    task = load_scenario(axis()).task
    solver = make_solver(name, task.model.stages)
    timing = Timing([FreePhase(0, 50, 20, 100)], 1.0, 0.01)
    problem = task.problem_to_goal(task.start, np.zeros(51, np.int32), cost_weight=1e-3)
    found = solver.solve(problem._replace(timing=timing), still(solver, task, 50))
    assert found.feasible and found.lengths == pytest.approx([40], abs=0.1)


def test_a_solve_in_whole_ticks_is_not_changed_by_one_with_free_lengths():
    task = random_task(2)
    solver = CompiledSolver(task.model.stages)
    problem = task.problem_to_goal(task.start, np.zeros(7, np.int32))
    before = solver.solve(problem, still(solver, task, 6))
    solver.solve(problem._replace(timing=Timing([FreePhase(0, 6, 3, 9)], 1, 1)), before.table)
    assert np.array_equal(solver.solve(problem, still(solver, task, 6)).table, before.table)


@pytest.mark.parametrize("phases", [[(4, 3, 1, 5)], [(0, 3, 1, 5), (2, 2, 1, 5)], [(0, 0, 1, 5)]])
def test_a_phase_that_does_not_fit_is_refused(phases):
    task = random_task(2)
    solver = CompiledSolver(task.model.stages)
    timing = Timing([FreePhase(*phase) for phase in phases], 1, 1)
    problem = task.problem_to_goal(task.start, np.zeros(7, np.int32), timing=timing)
    with pytest.raises(ValueError, match="does not fit a plan of 6 steps"):
        solver.solve(problem, still(solver, task, 6))


def test_rounding_keeps_each_switch_within_half_a_tick():
    sequence = [Segment(mode, 4, 4 * mode, 4 * mode + 4) for mode in range(5)]
    phases = [FreePhase(4 * mode, 4, 2, 8) for mode in range(5)]
    rounded = in_whole_ticks(sequence, phases, [3.4] * 5)
    switches = np.cumsum([segment.steps for segment in rounded])
    assert switches == pytest.approx(3.4 * np.arange(1, 6), abs=0.5)
