"""The compiled solver on systems of unusual shapes."""

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.task import Task
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.problem import Problem


def chain(states, inputs, drift=lambda x: 0.9 * x, **more):
    x, u = (
        symbols(" ".join(f"{letter}{i}" for i in range(count)))
        for letter, count in (("x", states), ("u", inputs))
    )
    following = [drift(x[i]) + 0.1 * x[i - 1] + u[i % inputs] for i in range(states)]
    return System(
        name="chain",
        states=x,
        inputs=u,
        modes=[Mode("only", next=following)],
        cost=sum(each**2 for each in (*x, *u)),
        start=np.linspace(1, 2, states),
        goal={"x0": 0},
        **more,
    )


def look_up(x):
    grid = np.linspace(-4, 4, 9)
    return ca.interpolant("table", "bspline", [grid], np.sin(grid))(x)


SHAPES = {
    "no bounds or constraints": lambda: chain(1, 1),
    "more inputs than states": lambda: chain(1, 5, bounds={"u1": (0.1, None)}),
    "many states": lambda: chain(21, 3, bounds={"u1": (-0.2, 0.2), "x20": (None, 3)}),
    "a look-up table": lambda: chain(2, 1, look_up),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_it_agrees_with_ipopt_from_one_step_up(shape, quick_build):
    task = Task(SHAPES[shape]())
    ours, ipopt = (make_solver(name, task.model.stages) for name in ("compiled", "ipopt"))
    assert ours.name == "compiled"
    for steps in (1, 7, 2):
        problem = Problem(task.start, np.zeros(steps + 1, np.int32), task.goal, task.parameters())
        guess = ours.guess(np.tile(task.start, (steps + 1, 1)), np.zeros((steps, task.model.nu)))
        answer, reference = (solver.solve(problem, guess) for solver in (ours, ipopt))
        assert answer.converged and answer.feasible
        assert answer.cost == pytest.approx(reference.cost, abs=1e-3)
