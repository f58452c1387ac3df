import numpy as np

from pwmpc_ros.learning.replanning import LeastCost, Replanner
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.margins import Margins, tightened
from pwmpc_ros.search.budget import Budget
from pwmpc_ros.search.mode_sequence import retimed, sequence_of
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.problem import Solution
from support import slip_check
from support.slider import slide, slider
from support.walks import scenario


def improved(task, reserve=0.0, **options):
    solver = tightened(make_solver("interpreted", task.model.stages), Margins(reserve=reserve))
    return Replanner(task, solver, **options).improve(slide(12))


def test_phases_are_dropped_down_to_the_optimum():
    assert improved(slider(objective="time")).steps == 1


def test_a_reserve_narrows_the_inputs():
    best = improved(slider(objective="time"), reserve=0.7)
    assert best.steps == 4
    assert abs(best.inputs).max() <= 0.3 + 1e-9


def test_a_cancelled_search_edits_nothing():
    best = improved(slider(objective="time"), cancelled=lambda: True)
    assert best.steps > 1
    assert best.modes.tolist() == slide(12).modes[: best.steps + 1].tolist()


def test_a_feasible_guess_stands_if_the_solver_loses_it(monkeypatch):
    task = slider()
    solver = make_solver("interpreted", task.model.stages)
    monkeypatch.setattr(solver, "solve", lambda problem, table: Solution(solver.stages, table))
    objective = LeastCost(task, solver)
    feasible = slide(4)
    assert np.array_equal(objective.solve(feasible, Budget()).states, feasible.states)
    assert objective.solve(feasible, Budget()) is None
    assert objective.solve(slide(6).between(0, 4), Budget()) is None


def test_one_search_finds_most_of_what_the_walkers_cost_can_gain():
    slip = scenario("slip")
    first = slip.first_trajectory()
    best = Replanner(slip.task, make_solver("compiled", slip.task.model.stages)).improve(first)
    assert slip.task.cost(best) < 0.4 * slip.task.cost(first)
    assert not slip_check.broken(best.states, best.inputs, best.modes)


def test_a_gait_learned_with_margins_keeps_them():
    dwell = scenario("slip_min_time_dwell")
    solver = tightened(
        make_solver("compiled", dwell.task.model.stages), Margins(0.005, reserve=0.4)
    )
    best = Replanner(dwell.task, solver).improve(dwell.first_trajectory())
    assert best.steps <= 193
    assert not slip_check.broken(best.states, best.inputs, best.modes)
    assert slip_check.keeps_the_dwell(best.modes)
    errors = slip_check.errors(best.states, best.inputs, best.modes)
    assert errors["leg length"] <= -0.005 + 1e-6
    assert errors["inputs"] <= -4 + 1e-6


def test_the_jump_where_phases_are_dropped_is_spread_over_all_steps():
    modes = np.array([0, 0, 1, 1, 0, 0, 1, 1, 0], np.int32)
    old = Trajectory(np.arange(9.0)[:, None], np.arange(8.0)[:, None], modes)
    first, _, _, last = sequence_of(old.modes)
    guess = retimed(old, [first, last])
    assert guess.modes.tolist() == [0, 0, 1, 1, 0]
    assert guess.states.ravel().tolist() == [0, 2, 4, 6, 8]
    assert guess.inputs.ravel().tolist() == [0, 1, 6, 7]
