"""Says what is wrong with a task, a state or a plan, in the user's own names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.feasibility import TOLERANCE, Violation, constraint_violations
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory


@dataclass(frozen=True)
class Finding:
    """An "error" stops the method, a "warning" may, and a "note" is only worth knowing."""

    level: str
    text: str

    def __str__(self) -> str:
        return f"{self.level}: {self.text}"


def describe(names: Sequence[str], values: Iterable[float]) -> str:
    """Return values by name, such as `x=1, v=0.5`."""
    return ", ".join(f"{name}={value + 0.0:.4g}" for name, value in zip(names, values, strict=True))


def explain_state(task: Task, state: Array, mode: int | None = None) -> list[str]:
    """Return why no trajectory may hold `state`, worst first: nothing if one may."""
    model = task.model
    if not np.isfinite(state).all():
        pairs = zip(model.state_names, state, strict=True)
        return [f"{name} is {value}" for name, value in pairs if not np.isfinite(value)]
    mode = model.mode_of(state) if mode is None else mode
    alone = Trajectory(state[None], np.zeros((0, model.nu)), np.array([mode], np.int32))
    found = sorted(constraint_violations(model, alone), key=lambda v: -(v.amount or 0.0))
    reasons = [violation.fault for violation in found]
    if not (model.region_excess(state) <= TOLERANCE).any():
        reasons.insert(0, f"it is in no mode's region ('{model.mode_names[mode]}' is the nearest)")
    return reasons


def explain_plan(task: Task, plan: Trajectory, target: Array | None = None) -> list[str]:
    """Return each constraint that a tick's `plan` breaks, at its worst step, and by how much.

    Step 0 is the measured state. `target` is the state that the plan should end on.
    """
    model = task.model
    found = list(constraint_violations(model, plan))
    if target is not None:
        for name, miss in zip(model.state_names, abs(plan.states[-1] - target), strict=True):
            if miss > TOLERANCE:
                found.append(Violation(f"the target of {name}", plan.steps, miss))
    worst: dict[str, Violation] = {}
    for violation in sorted(found, key=lambda v: -(v.amount or 0.0)):
        worst.setdefault(violation.what, violation)
    return [str(violation) for violation in worst.values()]


def explain_goal(task: Task) -> list[str]:
    """Return why no trajectory may end at the goal: nothing if one may."""
    model = task.model
    if not np.isnan(task.goal).any():
        return explain_state(task, task.goal)
    # The free states may yet mend all but a bound.
    lowest = np.where(np.isnan(task.goal), model.goal_set.lower, task.goal)
    highest = np.where(np.isnan(task.goal), model.goal_set.upper, task.goal)
    excess = np.maximum(model.lower[: model.nx] - highest, lowest - model.upper[: model.nx])
    pairs = zip(model.state_names, excess, strict=True)
    return [f"a bound of {name} is broken by {by:.3g}" for name, by in pairs if by > TOLERANCE]


def explain_ends(task: Task) -> list[str]:
    """Return why no trajectory may begin at the start or end at the goal: nothing if one may."""
    ends = {"start": explain_state(task, task.start), "goal": explain_goal(task)}
    return [f"the {end} is not feasible: {'; '.join(why)}" for end, why in ends.items() if why]


def describe_quantities(model: Model, values: Array) -> str:
    """Return the first further quantities by name. A lacking force as good as 0 is left out."""
    is_shown = np.ones(len(values), bool)
    is_shown[model.lacking] = abs(values[model.lacking]) > 0.01 * model.spread[model.lacking]
    return describe(list(compress(model.quantity_names, is_shown)), values[is_shown])
