"""Seeded random piecewise affine tasks, each with a poor but feasible trajectory."""

import casadi as ca
import numpy as np

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory


def random_task(seed, objective="cost"):
    """Return a task with three slabs of unrelated dynamics, and a wandering way to its goal.

    The trajectory comes from a random walk, ended by two dead-beat steps: no solver made it.
    """
    rng = np.random.default_rng(seed)
    while True:
        a = rng.uniform(-0.9, 0.9, (3, 2, 2))
        b = rng.uniform(-1, 1, (3, 2, 1))
        drift = rng.uniform(-0.3, 0.3, (3, 2)) * [[1], [0], [1]]  # The middle slab holds the goal.
        normal = rng.normal(size=2)
        edge = rng.uniform(0.2, 0.6)
        task = Task(_system(a, b, drift, normal, edge, rng.uniform(-2, 2, 2)), objective=objective)
        model = task.model
        states = [task.start]
        inputs = []

        def step(u, model=model, states=states, inputs=inputs):
            inputs.append([u])
            states.append(model.step(states[-1], u, model.mode_of(states[-1])))

        for u in rng.uniform(-1, 1, rng.integers(8, 16)):
            step(u)
        for u in np.linalg.solve(np.hstack([a[1] @ b[1], b[1]]), -a[1] @ a[1] @ states[-1]):
            step(u)
        modes = np.array([model.mode_of(x) for x in states], np.int32)
        trajectory = Trajectory(np.array(states), np.array(inputs), modes)
        if len(set(modes)) > 1 and not violations(task, trajectory, 1e-12):
            return task, trajectory


def _system(a, b, drift, normal, edge, start):
    states = symbols("x1 x2")
    (u,) = symbols("u")
    x = ca.vertcat(*states)
    side = ca.dot(normal, x)
    regions = [[side < -edge], [side >= -edge, side <= edge], [side > edge]]
    return System(
        name="random",
        states=states,
        inputs=[u],
        modes=[
            Mode(name, next=ca.DM(a[i]) @ x + ca.DM(b[i]) * u + drift[i], region=regions[i])
            for i, name in enumerate(["low", "middle", "high"])
        ],
        bounds={"x1": (-2.5, 2.5), "x2": (-2.5, 2.5), "u": (-1, 1)},
        cost=ca.sumsqr(x) + 0.1 * u**2,
        start=start,
        goal=[0, 0],
    )
