from dataclasses import replace
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.planning import search as module
from pwmpc_ros.planning.whole import whole_solver
from pwmpc_ros.search import budget
from pwmpc_ros.solvers import CompiledSolver
from pwmpc_ros.systems.cart_pole import cart_pole
from pwmpc_ros.systems.hopper import hopper
from pwmpc_ros.systems.rimless_wheel import rimless_wheel
from pwmpc_ros.systems.slip import slip
from support.impacts import paddle
from support.own_systems import sled


def search(task, time_limit, **options):
    return module.search(task, whole_solver(task, "compiled"), time_limit, **options)


def unreachable():
    return sled(start=[0.9, 2], goal=[0, 0], ice={"successors": []})


@pytest.fixture
def solves(monkeypatch):
    """The problems solved so far. The clock gains a second with each, far ahead of the solver's."""
    problems = []
    solve = CompiledSolver.solve

    def counted(solver, problem, guess):
        problems.append(problem)
        return solve(solver, problem, guess)

    clock = SimpleNamespace(monotonic=lambda: 10**12 + len(problems))
    monkeypatch.setattr(CompiledSolver, "solve", counted)
    monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(budget, "time", clock)
    return problems


def test_the_result_does_not_depend_on_the_time_limit(solves):
    """Each solve takes a second, so the second search has hardly a second to spare."""
    task = Task(cart_pole())
    unhurried = search(task, 1e6)
    hurried = search(task, len(solves) + 1)
    assert not violations(task, hurried)
    np.testing.assert_array_equal(unhurried.states, hurried.states)


def test_it_stops_at_the_time_limit_and_says_what_it_tried(solves):
    expected = (
        r"tried \d+ mode sequences of 10 to \d+ steps in its 12 s. The nearest to feasible was "
        r"\[ice \d+.*\]: at step \d+, .* is broken by"
    )
    with pytest.raises(InfeasibleError, match=expected):
        search(unreachable(), 12)
    assert len(solves) == 12


def test_it_solves_no_more_once_it_is_cancelled(solves):
    with pytest.raises(InfeasibleError, match="steps before it was cancelled. The nearest"):
        search(unreachable(), 40, cancelled=lambda: len(solves) >= 7)
    assert len(solves) == 7


def test_it_finds_a_gait_that_no_straight_line_suggests_and_keeps_its_dwell_times():
    task = Task(
        replace(slip(distance=1.0), schedules=()), dwell={"left": 5, "right": 5, "double": 2}
    )
    trajectory = search(task, 200)
    assert not violations(task, trajectory)
    assert set(trajectory.modes) == {0, 1, 2}


def test_with_no_compiler_it_leaves_the_saddle_of_a_car_that_must_move_sideways(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler-for-the-search")
    x, y, heading = states = symbols("x y heading")
    speed, turn = inputs = symbols("speed turn")
    car = System(
        name="car",
        states=states,
        inputs=inputs,
        modes=[Mode("rolling", rate=[speed * ca.cos(heading), speed * ca.sin(heading), turn])],
        period=0.3,
        bounds={"speed": (-1, 1), "turn": (-1, 1)},
        cost=x**2 + (y - 1) ** 2 + speed**2 + turn**2,
        start=[0, 0, 0],
        goal={"x": 0, "y": 1},
    )
    assert search(Task(car), 200).states[-1, :2] == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("system", "transition", "least"),
    [(rimless_wheel, "impact", 4), (hopper, "liftoff", 1), (paddle, "hit", 3)],
)
def test_it_finds_impacts_jumps_and_bounces(system, transition, least):
    task = Task(system())
    trajectory = search(task, 600)
    assert not violations(task, trajectory)
    assert (trajectory.modes == task.model.mode_index(transition)).sum() >= least
