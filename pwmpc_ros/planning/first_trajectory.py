"""The one feasible trajectory that the method starts from. Whatever its source, it is checked."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import InfeasibleError, PwmpcError
from pwmpc_ros.model.feasibility import constraint_violations, require_feasible, violations
from pwmpc_ros.model.judge import arrived
from pwmpc_ros.model.system import Schedule
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory
from pwmpc_ros.planning.checks import faults
from pwmpc_ros.planning.diagnosis import Finding, explain_ends
from pwmpc_ros.planning.margins import Margins
from pwmpc_ros.planning.planner import classified, declared_schedules
from pwmpc_ros.planning.schedules import from_schedules
from pwmpc_ros.planning.search import search
from pwmpc_ros.planning.whole import solve_whole, whole_solver
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver

TIME_LIMIT = 60.0
"""The seconds that planning may take, unless a scenario says otherwise."""

ROLLOUT_STEPS = 10_000
"""The most steps that a controller is given to come within the goal's tolerance."""

_TAIL_STEPS = 10

_log = logging.getLogger(__name__)


class NoFirstTrajectoryError(InfeasibleError):
    """Planning failed. `account` says what was tried; the message begins with any likely causes."""

    def __init__(self, account: str, causes: Sequence[Finding] = (), advice: str = "") -> None:
        self.account = f"found no first trajectory: {account}"
        if causes:
            listed = "; ".join(cause.text for cause in causes)
            super().__init__(
                f"found no first trajectory. The likely cause: {listed}. Then {account}"
            )
        else:
            super().__init__(self.account + advice)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InfeasibleError, (str(self),)


def first_trajectory(
    task: Task,
    schedules: Sequence[Schedule] = (),
    margin: float = 0.0,
    time_limit: float = TIME_LIMIT,
    solver: str = "compiled",
) -> Trajectory:
    """Return a feasible trajectory, or raise an `InfeasibleError` that says why there is none.

    Its source is the first that exists of: `schedules`, the system's `first_trajectory`, the
    system's `schedules`, and a search. What is planned keeps `margin` inside the constraints.
    `time_limit` is in seconds. `solver` names the controller's back end.
    """
    if reasons := explain_ends(task):
        raise InfeasibleError(reasons[0])
    system = task.model.system
    given = system.first_trajectory
    if given is not None and not schedules:
        try:
            return _from_system(task, given, time_limit, solver)
        except InfeasibleError as error:
            if not task.is_altered:
                raise
            _log.info("the system's first trajectory does not serve this task (%s)", error)
    margins = Margins(margin)
    advice = ""
    try:
        if schedules or system.schedules:
            listed = schedules or declared_schedules(task)
            return from_schedules(task, listed, solver, margins, time_limit)
        advice = ". Give a schedule, a controller or a file"
        return search(task, whole_solver(task, solver), time_limit, margins)
    except InfeasibleError as error:
        raise NoFirstTrajectoryError(str(error), faults(task), advice) from None


def _from_system(task: Task, given: Any, time_limit: float, solver: str) -> Trajectory:
    if callable(given):
        return _from_controller(task, given, time_limit, solver)
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise PwmpcError("`first_trajectory` must be a controller, or a pair (states, inputs)")
    return from_arrays(task, *given)


def from_arrays(task: Task, states: Any, inputs: Any) -> Trajectory:
    """Return the checked trajectory of `T + 1` states, and `T` inputs (a further one is unused)."""
    model = task.model
    states = _table(states, "states", model.state_names)
    inputs = _table(inputs, "inputs", model.input_names)
    steps = len(states) - 1
    if not 1 <= steps <= MAX_STEPS or len(inputs) not in (steps, steps + 1):
        raise PwmpcError(
            f"the first trajectory has {len(states)} states and {len(inputs)} inputs: it needs "
            f"1 to {MAX_STEPS} inputs, and one more state"
        )
    trajectory = classified(task, states, inputs[:steps])
    require_feasible(task, trajectory, "the first trajectory")
    return trajectory


def _from_controller(
    task: Task, controller: Callable[[Array], Any], time_limit: float, solver: str
) -> Trajectory:
    """Roll `controller` out to near the goal, and plan its last steps anew to end exactly there."""
    deadline = time.monotonic() + time_limit
    rollout = _roll_out(task, controller, deadline)
    if not violations(task, rollout):
        return rollout
    cut = max(0, rollout.steps - _TAIL_STEPS)
    # The tail's first phase may end at once, so it must have lasted long enough by then.
    while cut and len(set(rollout.modes[max(0, cut - max(task.rules.dwell) + 1) : cut + 1])) > 1:
        cut -= 1
    last_steps = rollout.between(cut, rollout.steps)
    rest = task.moved(rollout.states[cut])
    tail = solve_whole(rest, RebuiltIpoptSolver(task.model.stages), last_steps)
    if tail is None:
        try:
            searcher = whole_solver(task, solver)
            tail = search(rest, searcher, deadline - time.monotonic(), hint=last_steps)
        except InfeasibleError as error:
            raise InfeasibleError(
                f"the first controller nears the goal, but from its step {cut} no plan ends "
                f"exactly there: {error}"
            ) from None
    states = np.vstack([rollout.states[:cut], tail.states])
    trajectory = classified(task, states, np.vstack([rollout.inputs[:cut], tail.inputs]))
    require_feasible(task, trajectory, "the first controller's rollout")
    return trajectory


def _roll_out(task: Task, controller: Callable[[Array], Any], deadline: float) -> Trajectory:
    """Inputs saturate at their bounds, as they do on a plant."""
    model = task.model
    states = [task.start]
    inputs: list[Array] = []
    while len(inputs) < ROLLOUT_STEPS and np.isfinite(states[-1]).all():
        state = states[-1]
        step = len(inputs)
        if step and (arrived(task, state) or time.monotonic() > deadline):
            break
        try:
            wanted = np.array(controller(state.copy()), dtype=float).reshape(model.nu)
        except Exception as error:
            raise PwmpcError(
                f"the first controller must map the state array to [{', '.join(model.input_names)}]"
                f", but at step {step}: {type(error).__name__}: {error}"
            ) from None
        inputs.append(wanted.clip(model.lower[model.nx :], model.upper[model.nx :]))
        states.append(model.step(state, inputs[-1], model.mode_of(state, inputs[-1])))
    rollout = classified(task, np.array(states), np.reshape(inputs, (len(inputs), model.nu)))
    if broken := next(constraint_violations(model, rollout), None):
        raise InfeasibleError(f"the first controller's rollout is not feasible: {broken}")
    if not arrived(task, states[-1]):
        with np.errstate(over="ignore", invalid="ignore"):
            errors = [task.goal_error(state) for state in states]
        nearest = int(np.nanargmin(errors))
        raise InfeasibleError(
            f"the first controller does not reach the goal in {rollout.steps} steps: at its "
            f"nearest, at step {nearest}, it is {errors[nearest]:.3g} away, and the tolerance is "
            f"{task.tolerance:g}"
        )
    return rollout


def _table(values: Any, kind: str, names: Sequence[str]) -> Array:
    try:
        table = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise PwmpcError(f"the first trajectory's {kind} must be a table of numbers") from None
    if table.ndim == 1 and len(names) == 1:
        table = table[:, None]
    if table.ndim != 2 or table.shape[1] != len(names):
        raise PwmpcError(
            f"the first trajectory's {kind} have the shape {table.shape}: they need a row for "
            f"each step, with the columns {', '.join(names)}"
        )
    return table
