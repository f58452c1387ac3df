"""Generated code gives CasADi's own values, for every operation and in every form."""

import casadi as ca
import numpy as np
import pytest

from benchmarks.speed.systems import arm
from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.task import Task
from pwmpc_ros.solvers import codegen, translation
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver

UNARY = "sqrt sin cos tan asin acos atan sinh cosh tanh exp log log1p expm1 erf fabs"
ROUNDING = "floor ceil sign"
BINARY = "power fmod atan2 hypot copysign fmin fmax"


def every_operation(x, u):
    above = x > u
    logic = [above, x <= u, x == u, x != u, ca.logic_not(above), ca.logic_and(above, x > 0.5)]
    logic += [ca.logic_or(above, x > 0.5), ca.if_else(above, ca.sqrt(x - u), u)]
    arithmetic = [x * u + x, x * u - u, 1 / x, -x / u, 2 * x, x**2, x**2.5, x * u + x * u]
    functions = [getattr(ca, name)(x - 0.1 * u) for name in f"{UNARY} {ROUNDING}".split()]
    functions += [getattr(ca, name)(x, u) for name in BINARY.split()]
    return [x + u + term for term in logic] + arithmetic + functions


def rare_operations(x, u):
    return [ca.erfinv(x * u), ca.asinh(x), ca.remainder(x, u)]


@pytest.fixture(autouse=True)
def own_cache(quick_build, monkeypatch, tmp_path):
    monkeypatch.setenv("PWMPC_CACHE_DIR", str(tmp_path))


def write_as(form, monkeypatch):
    """Have any model written in this form. The flag keeps each form's build apart in the cache."""
    monkeypatch.setenv("CC", f"cc -O1 -DFORM={form}")
    if form == "tape":
        monkeypatch.setattr(codegen, "MOST_STATEMENTS", 0)
    if form == "pieces":
        monkeypatch.setattr(translation, "LONGEST_WHOLE", 0)
        monkeypatch.setattr(translation, "PIECE", 20)


@pytest.mark.parametrize(
    ("terms", "form"),
    [
        (every_operation, "whole"),
        (every_operation, "pieces"),
        (every_operation, "tape"),
        (rare_operations, "whole"),
    ],
)
def test_values_and_derivatives_are_the_interpreters(monkeypatch, terms, form):
    write_as(form, monkeypatch)
    x, u = symbols("x u")
    modes = [Mode("only", next=[x + u], constraints=[term <= 9 for term in terms(x, u)])]
    task = Task(System(name="s", states=[x], inputs=[u], modes=modes, cost=0, start=[1], goal=[0]))
    solver = CompiledSolver(task.model.stages)
    table = np.random.default_rng(0).uniform(0.15, 0.9, (21, 2))
    arguments = (np.zeros(21, np.int32), table, task.parameters())
    expected = super(CompiledSolver, solver).linearise_rows(*arguments)
    tolerance = 1e-5 if terms is rare_operations else 1e-12  # CasADi's own erfinv is rough.
    for ours, theirs in zip(solver.linearise_rows(*arguments), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=1e-12)


def test_an_arm_runs_from_a_tape_and_agrees_with_ipopt(monkeypatch):
    write_as("tape", monkeypatch)
    task = Task(arm(3))
    stages = task.model.stages
    source = codegen.model_sources(stages)["model.c"]
    assert "play(tape" in source
    assert source.count(";") < 1000
    solver = CompiledSolver(stages)
    problem = task.problem_to_goal(task.start, np.zeros(6, np.int32), cost_weight=1e-2)
    guess = solver.guess(np.linspace(task.start, task.goal, 6), np.zeros((5, 3)))
    answer = solver.solve(problem, guess)
    assert answer.converged
    assert answer.merit == pytest.approx(
        RebuiltIpoptSolver(stages).solve(problem, guess).merit, 1e-4
    )
