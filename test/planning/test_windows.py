import logging

import numpy as np
import pytest

from pwmpc_ros import load_scenario, run
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.planning import windows
from pwmpc_ros.planning.first_trajectory import first_trajectory
from pwmpc_ros.planning.planner import schedule_modes, straight_line
from pwmpc_ros.planning.whole import whole_solver
from pwmpc_ros.systems.rimless_wheel import rimless_wheel
from support import slip_check


def rolling(spokes):
    return [("swing", 40), *[("impact", 1), ("swing", 35)] * spokes, ("swing", 10)]


def test_a_long_walk_is_planned_with_progress_and_arrives(monkeypatch, caplog):
    monkeypatch.setattr(windows, "PROGRESS_SECONDS", 0.0)
    scenario = load_scenario("slip", {"parameters": {"distance": 50}})
    with caplog.at_level(logging.INFO):
        walk = first_trajectory(scenario.task, margin=scenario.margin)
    assert f"of {walk.steps} steps" in caplog.text
    assert slip_check.errors(walk.states, walk.inputs, walk.modes)["leg length"] <= -0.005 + 1e-6
    assert run(scenario, walk).reached_goal


def test_the_work_for_each_step_does_not_grow_with_the_length(monkeypatch):
    work = []
    for spokes in (10, 100):
        task = Task(rimless_wheel(spokes=spokes))
        solver = whole_solver(task, "compiled")
        solve = solver.solve
        lengths = []

        def counting(problem, guess, solve=solve, lengths=lengths):
            lengths.append(len(problem.modes))
            return solve(problem, guess)

        monkeypatch.setattr(solver, "solve", counting)
        guess = straight_line(task, schedule_modes(task, rolling(spokes)))
        plan, feasible = windows.plan_in_windows(task, [solver], guess)
        assert feasible
        assert not violations(task, plan)
        work.append(sum(lengths) / plan.steps)
    assert work[1] == pytest.approx(work[0], rel=0.5)


def test_a_window_that_fails_ends_the_plan():
    task = Task(rimless_wheel(spokes=10, max_torque=0.1))
    guess = straight_line(task, schedule_modes(task, rolling(10)))
    plan, feasible = windows.plan_in_windows(task, [whole_solver(task, "compiled")], guess)
    assert not feasible
    assert np.array_equal(plan.states[-50:], guess.states[-50:])


def test_a_walk_at_500_hz_is_planned_to_its_goal():
    parameters = {"period": 0.002, "swing_ticks": 350, "double_ticks": 100}
    scenario = load_scenario("slip", {"parameters": parameters})
    walk = first_trajectory(scenario.task, margin=scenario.margin, time_limit=20)
    assert walk.steps > 9000 and not violations(scenario.task, walk)
