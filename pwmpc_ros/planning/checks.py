"""All that `pwmpc check` looks for in a system. A failed plan or run reports the same."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import SYMBOLIC, Array, ArrayFunction
from pwmpc_ros.model.feasibility import violations, worst
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.step_size import overlong_steps
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.diagnosis import Finding, describe
from pwmpc_ros.planning.observability import check_sensors
from pwmpc_ros.planning.planner import end_state
from pwmpc_ros.planning.survey import survey
from pwmpc_ros.planning.whole import attempt, light_weight, trajectory_of
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver

_FREE_OF_COST = 1e-4  # A step at the goal that costs less counts as free.


def check_system(task: Task, trajectory: Trajectory | None = None) -> list[Finding]:
    """Return all findings. With a feasible `trajectory`, look along it, and at where it ends."""
    arrival = None if trajectory is None else trajectory.states[-1]
    return [
        *(Finding("warning", text) for text in overlong_steps(task, trajectory)),
        *survey(task, trajectory),
        *check_derivatives(task),
        *check_goal(task, arrival),
        *check_sensors(task, trajectory),
    ]


def faults(task: Task, trajectory: Trajectory | None = None) -> list[Finding]:
    """Return the findings that may explain a failure: the errors, or else the warnings."""
    found = check_system(task, trajectory)
    errors = [finding for finding in found if finding.level == "error"]
    return errors or [finding for finding in found if finding.level == "warning"]


def check_goal(task: Task, arrival: Array | None = None) -> Iterator[Finding]:
    """Yield what keeps the goal from being held at no cost. `arrival` settles its free states."""
    model = task.model
    free = np.isnan(task.goal)
    if not model.nu and not free.all() and arrival is None:
        yield Finding(
            "warning",
            "with no inputs, a choice of modes seldom ends exactly on a value: give each state of "
            "the goal a range",
        )
        return
    if free.any() and arrival is None:
        return
    state = task.goal if arrival is None else np.where(free, arrival, task.goal)
    staying = task.moved(start=state)
    held = _held(staying)
    inputs = describe(model.input_names, held.inputs[0].round(6))
    if broken := worst(violations(staying, held)):
        why = (
            f"after one step in mode '{model.mode_names[held.modes[0]]}' with the best input "
            f"({inputs}), {broken.fault}"
        )
        if free.any():
            names = [name for name, is_free in zip(model.state_names, free, strict=True) if is_free]
            where = f"where the first trajectory ends ({describe(names, state[free].round(6))})"
            yield Finding("warning", f"the goal cannot be held {where}: {why}")
        else:
            yield Finding("error", f"the goal cannot be held: {why}")
    elif (cost := model.cost(state, held.inputs[0], np.nan_to_num(task.goal))) > _FREE_OF_COST:
        yield Finding(
            "warning",
            f"holding the goal ({inputs}) costs {cost:.3g} a step. The method assumes 0: "
            "subtract the goal and that input in the cost",
        )


def check_derivatives(task: Task) -> Iterator[Finding]:
    """Yield what has a value but no slope at the start or the goal, as a norm has none at 0."""
    model = task.model
    stages = model.stages
    for end, state in (("start", task.start), ("goal", end_state(task))):
        for label, expression in _expressions(model, model.mode_of(state)):
            with SYMBOLIC:
                both = ca.horzcat(expression, ca.jacobian(expression, stages.z))
                values = ArrayFunction([stages.x, stages.u, stages.p], both)
            finite = np.isfinite(values(state, model.idle, task.parameters()))
            if finite[:, 0].all() and not finite.all():
                yield Finding(
                    "warning",
                    f"the derivative of {label} is not a number at the {end}, which stops the "
                    "solver. Smooth it, as in sqrt(x**2 + 1e-9)",
                )


def _held(task: Task) -> Trajectory:
    """Return the cheapest step that stays at the goal; or, if none does, one that comes nearest."""
    model = task.model
    state = task.start
    solver = RebuiltIpoptSolver(model.stages)
    steps = []
    for mode in model.step_modes(model.mode_of(state), state):
        modes = np.array([mode, model.mode_after[mode]], np.int32)
        idle = Trajectory(np.array([state, state]), model.idle[None], modes)
        steps.append(idle)
        for weight in (1.0, light_weight(task)):
            steps.append(trajectory_of(attempt(task, solver, idle, cost_weight=weight), idle))
    holding = [step for step in steps if not violations(task, step)]
    goal = np.nan_to_num(task.goal)
    lightest = steps[2]
    return min(holding, key=lambda step: model.cost(state, step.inputs[0], goal), default=lightest)


def _expressions(model: Model, mode: int) -> Iterator[tuple[str, ca.SX]]:
    stages = model.stages
    name = model.mode_names[mode]
    yield "the cost", stages.cost
    yield f"the dynamics of mode '{name}'", stages.steps[mode]
    if stages.rows[mode].numel():
        yield f"a region or constraint of mode '{name}'", stages.rows[mode]
