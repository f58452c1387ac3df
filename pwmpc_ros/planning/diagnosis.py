"""Says what is wrong with a task, a state or a plan, in the user's own names."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction
from pwmpc_ros.model.feasibility import TOLERANCE, Violation, constraint_violations, violations
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.planner import end_state, light_weight, plan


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
    in_gap = not (model.region_excess(state) <= TOLERANCE).any()
    gap = [f"it is in no mode's region ('{model.mode_names[mode]}' is the nearest)"]
    return gap * in_gap + [violation.fault for violation in found]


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


def explain_ends(task: Task) -> list[str]:
    """Return why no trajectory may begin at the start or end at the goal: nothing if one may."""
    model = task.model
    if np.isnan(task.goal).any():  # The free states may yet mend all but a bound.
        excess = np.maximum(
            model.lower[: model.nx] - task.goal, task.goal - model.upper[: model.nx]
        )
        pairs = zip(model.state_names, excess, strict=True)
        goal = [f"a bound of {name} is broken by {by:.3g}" for name, by in pairs if by > TOLERANCE]
    else:
        goal = explain_state(task, task.goal)
    ends = {"start": explain_state(task, task.start), "goal": goal}
    return [f"the {end} is not feasible: {'; '.join(why)}" for end, why in ends.items() if why]


def check_goal(task: Task, arrival: Array | None = None) -> Iterator[Finding]:
    """Yield what keeps the goal from being held at no cost. `arrival` settles its free states."""
    model, free = task.model, np.isnan(task.goal)
    if free.any() and arrival is None:
        return
    state = task.goal if arrival is None else np.where(free, arrival, task.goal)
    mode, staying = model.mode_of(state), task.moved(start=state)
    held = plan(staying, np.array([mode, mode], np.int32), cost_weight=light_weight(task))
    inputs = describe(model.input_names, held.inputs[0].round(6))
    if found := violations(staying, held):
        names = [name for name, is_free in zip(model.state_names, free, strict=True) if is_free]
        where = f" where the first trajectory ends ({describe(names, state[free].round(6))})"
        worst = max(found, key=lambda violation: violation.amount or 0.0)
        yield Finding(
            "warning" if names else "error",
            f"the goal cannot be held{where * bool(names)}: after one step in mode "
            f"'{model.mode_names[mode]}' with the best input ({inputs}), {worst.fault}",
        )
    elif (cost := model.cost(state, held.inputs[0], np.nan_to_num(task.goal))) > 1e-4:
        yield Finding(
            "warning",
            f"holding the goal ({inputs}) costs {cost:.3g} a step. The method assumes 0: "
            "subtract the goal and that input in the cost",
        )


def check_derivatives(task: Task) -> Iterator[Finding]:
    """Yield what has a value but no slope at the start or the goal, as a norm has none at 0."""
    model, stages = task.model, task.model.stages
    for end, state in (("start", task.start), ("goal", end_state(task))):
        for label, expression in _expressions(model, model.mode_of(state)):
            both = ca.horzcat(expression, ca.jacobian(expression, stages.z))
            values = ArrayFunction([stages.x, stages.u, stages.p], both)
            finite = np.isfinite(values(state, model.idle, task.parameters()))
            if finite[:, 0].all() and not finite.all():
                yield Finding(
                    "warning",
                    f"the derivative of {label} is not a number at the {end}, which stops the "
                    "solver. Smooth it, as in sqrt(x**2 + 1e-9)",
                )


def _expressions(model: Model, mode: int) -> Iterator[tuple[str, ca.SX]]:
    stages, name = model.stages, model.mode_names[mode]
    yield "the cost", stages.cost
    yield f"the dynamics of mode '{name}'", stages.steps[mode]
    if stages.rows[mode].numel():
        yield f"a region or constraint of mode '{name}'", stages.rows[mode]
