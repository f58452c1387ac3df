"""Finds dynamics that are too fast for the step with which they are integrated.

Near a point, the dynamics have parts that evolve as `exp(lambda t)`, for the eigenvalues `lambda`
of their Jacobian. Over a period `h`, such a part grows by `exp(lambda h)`. An integrator of order
`p` with `n` sub-steps makes that `R(lambda h / n) ** n`, where `R` is the Taylor polynomial of
`exp` of degree `p`. The difference shows even at a point where that part is not excited.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.flow import MAX_SUBSTEPS, ORDERS
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory

_TOLERATED_ERROR = 0.2
"""The share of a part by which one step may be wrong. Feedback copes with less."""

_ADVISED_ERROR = 0.01
_MAX_POINTS = 20
_PERTURBATION = 1e-6


def overlong_steps(task: Task, trajectory: Trajectory | None = None) -> Iterator[str]:
    """Yield a sentence for each mode whose step is too long at the ends, or on `trajectory`."""
    model = task.model
    system = model.system
    order = ORDERS[system.integrator]
    for mode, points in _points_by_mode(task, trajectory).items():
        rates = np.concatenate([_eigenvalues(model, x, u, mode) for x, u in points])
        exponents = model.period * rates
        errors = _errors(exponents, order, system.substeps)
        if errors.max(initial=0.0) > _TOLERATED_ERROR:
            time_scale = 1 / abs(rates[errors > _TOLERATED_ERROR]).max()
            yield (
                f"the step is too long for mode '{model.mode_names[mode]}': its dynamics have a "
                f"time scale of {time_scale:.2g} s, which {system.integrator} cannot follow in "
                f"steps of {model.period / system.substeps:.3g} s. {_advice(exponents, order)}"
            )


def _points_by_mode(
    task: Task, trajectory: Trajectory | None
) -> dict[int, list[tuple[Array, Array]]]:
    model = task.model
    points: dict[int, list[tuple[Array, Array]]] = {}
    for end in (task.start, task.nearest_goal(task.start)):
        for mode in {model.source_mode[m] for m in model.step_modes(model.mode_of(end), end)}:
            points.setdefault(mode, []).append((end, model.idle))
    if trajectory is not None:
        sources = np.array(model.source_mode)[trajectory.modes[:-1]]
        for mode in np.unique(sources).tolist():
            steps = np.flatnonzero(sources == mode)
            for step in steps[:: math.ceil(len(steps) / _MAX_POINTS)]:
                point = (trajectory.states[step], trajectory.inputs[step])
                points.setdefault(mode, []).append(point)
    return points


def _eigenvalues(model: Model, x: Array, u: Array, mode: int) -> Any:
    """Return those of the dynamics' Jacobian, or none where the dynamics have no value."""
    sizes = _PERTURBATION * (1 + abs(x))
    with np.errstate(all="ignore"):
        changes = [model.rate(x + d, u, mode) - model.rate(x - d, u, mode) for d in np.diag(sizes)]
    jacobian = np.transpose(changes) / (2 * sizes)
    return np.linalg.eigvals(jacobian) if np.isfinite(jacobian).all() else np.zeros(0)


def _errors(exponents: Any, order: int, substeps: int) -> Array:
    """Return the error of one period in each part, as a share of its larger size."""
    with np.errstate(all="ignore"):
        substep = sum((exponents / substeps) ** k / math.factorial(k) for k in range(order + 1))
        exact = np.exp(exponents)
        errors = abs(substep**substeps - exact) / np.maximum(abs(exact), 1.0)
    return np.where(np.isnan(errors), np.inf, errors)


def _advice(exponents: Any, order: int) -> str:
    for substeps in range(2, MAX_SUBSTEPS + 1):
        if _errors(exponents, order, substeps).max() <= _ADVISED_ERROR:
            return f"Give the System `substeps={substeps}`, or a shorter period"
    return "Take the fastest part as instantaneous, or give the System a shorter period"
