"""Checks a trajectory against its task, by stepping the model: no solver takes part."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory

TOLERANCE = 1e-6
"""The most by which a feasible trajectory may break its dynamics or a constraint."""


@dataclass(frozen=True)
class Violation:
    """What is broken, at which step, and by how much: None for a rule, infinite for NaN."""

    what: str
    step: int
    amount: float | None

    def __str__(self) -> str:
        return f"at step {self.step}, {self.fault}"

    @property
    def fault(self) -> str:
        """The same in words, without the step."""
        if self.amount is None:
            return self.what
        size = f"by {self.amount:.3g}" if np.isfinite(self.amount) else "(it is not a number)"
        return f"{self.what} is broken {size}"


def constraint_violations(
    model: Model, trajectory: Trajectory, tolerance: float = TOLERANCE
) -> Iterator[Violation]:
    """Yield each bound, region and constraint that is broken by more than `tolerance`."""
    knots = zip(trajectory.states, trajectory.modes, model.under(trajectory.signals), strict=False)
    for step, (state, mode, then) in enumerate(knots):
        inputs = trajectory.inputs[step] if step < trajectory.steps else None
        values = then.constraint_values(state, inputs, mode)
        yield from _above(values, model.constraint_labels[mode], step, tolerance)


def max_violation(model: Model, trajectory: Trajectory) -> float:
    """Return the most by which a bound, region or constraint is broken."""
    return max(
        (v.amount or 0.0 for v in constraint_violations(model, trajectory, 0.0)), default=0.0
    )


def violations(task: Task, trajectory: Trajectory, tolerance: float = TOLERANCE) -> list[Violation]:
    """Return all that keeps `trajectory` from being feasible, earliest first."""
    model = task.model
    states = trajectory.states
    modes = trajectory.modes
    start = [f"the start of {name}" for name in model.state_names]
    dynamics = [f"the dynamics of {name}" for name in model.state_names]
    goal = [f"the goal of {name}" for name in model.state_names]
    found = list(_above(abs(states[0] - task.start), start, 0, tolerance))
    found += constraint_violations(model, trajectory, tolerance)
    found += _mode_violations(model, trajectory, tolerance)
    for step, inputs in enumerate(trajectory.inputs):
        error = abs(model.step(states[step], inputs, modes[step]) - states[step + 1])
        found += _above(error, dynamics, step, tolerance)
    miss = np.where(np.isnan(task.goal), 0.0, abs(states[-1] - task.goal))
    found += _above(miss, goal, trajectory.steps, tolerance)
    if task.ends_in_set:
        labels = [row.label for row in model.goal_set.rows]
        found += _above(model.goal_set.excess(states[-1]), labels, trajectory.steps, tolerance)
    if breach := task.rules.breach(modes.tolist()):
        step, what = breach
        found.append(Violation(what, step, None))
    return sorted(found, key=lambda violation: violation.step)


def worst(found: Iterable[Violation]) -> Violation | None:
    """Return the largest of the violations, if there are any."""
    return max(found, key=lambda violation: violation.amount or 0.0, default=None)


def require_feasible(task: Task, trajectory: Trajectory, name: str) -> None:
    """Raise an `InfeasibleError` that names the first violation of the trajectory `name`."""
    if found := violations(task, trajectory):
        more = f" (and {len(found) - 1} more)" if len(found) > 1 else ""
        raise InfeasibleError(f"{name} is not feasible: {found[0]}{more}")


def _mode_violations(model: Model, trajectory: Trajectory, tolerance: float) -> Iterator[Violation]:
    """Yield each state that lies in its stated mode's region, but that a plant puts in another.

    That happens on an edge, and where regions overlap.
    """
    names = model.mode_names
    for step, (state, stated) in enumerate(zip(trajectory.states, trajectory.modes, strict=True)):
        inputs = trajectory.inputs[step] if step < trajectory.steps else None
        actual = model.mode_of(state, inputs, stated)
        if actual == stated or (inputs is None and stated in model.step_modes(actual, state)):
            continue
        if model.region_excess(state, inputs)[model.source_mode[stated]] <= 2 * tolerance:
            what = f"the state is in mode '{names[actual]}', not '{names[stated]}' as stated"
            yield Violation(what, step, None)


def _above(values: Array, labels: list[str], step: int, tolerance: float) -> Iterator[Violation]:
    for index in np.flatnonzero(~(values <= tolerance)):
        yield Violation(labels[index], step, np.inf if np.isnan(values[index]) else values[index])
