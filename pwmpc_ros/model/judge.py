"""The one definition of each verdict: arrived, at rest, fallen and violated.

The controller asks about its estimate, and a simulation about the true state.
"""

import math
from collections import deque

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.equilibrium import Equilibrium, nearest_equilibrium
from pwmpc_ros.model.feasibility import Violation, constraint_violations, worst
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory

FALL_SECONDS = 0.25
"""For how long a system may stay far outside its limits without coming back."""

FALL_DEPTH = 0.25
"""How far outside that is, in the scales of the states that the limit names."""

FALL_PROGRESS = 0.01
"""The share of that distance that a system which is coming back gains in that time."""


def tolerances(task: Task) -> Array:
    """Return each state's tolerance."""
    if task.state_tolerances is None:
        return np.full(task.model.nx, task.tolerance)
    return task.state_tolerances


def distance(task: Task, state: Array, other: Array) -> float:
    """Return how many tolerances two states are apart."""
    if task.state_tolerances is None:
        return math.dist(state.tolist(), other.tolist()) / task.tolerance
    return float(np.max(abs(state - other) / task.state_tolerances))


def goal_distance(task: Task, state: Array) -> float:
    """Return how many tolerances `state` is from the goal."""
    error = task.goal_error(state) / task.tolerance
    if task.state_tolerances is None:
        return error
    # The nearest state of a goal that is empty does not show that.
    return max(distance(task, state, task.nearest_goal(state)), error / math.sqrt(len(state)))


def arrived(task: Task, state: Array) -> bool:
    """Return whether `state` is within the tolerance of the goal."""
    return goal_distance(task, state) <= 1


def equilibrium_near(
    task: Task, state: Array, mode: int, estimate: Array | None = None
) -> Equilibrium | None:
    """Return the equilibrium that is the fewest tolerances from `state`, if `mode` has one."""
    mode = task.model.source_mode[mode]
    return nearest_equilibrium(task.model, state, mode, tolerances(task), estimate)


def at_rest(task: Task, state: Array, mode: int, estimate: Array | None = None) -> bool:
    """Return whether `state` is within the tolerance of an equilibrium."""
    nearest = equilibrium_near(task, state, mode, estimate)
    return nearest is not None and distance(task, state, nearest.state) <= 1


def violated(task: Task, trajectory: Trajectory) -> Violation | None:
    """Return the worst breach of a limit that is not soft, if it is more than is tolerated."""
    model = task.model
    hard = {
        model.constraint_labels[mode][row]
        for mode, rows in enumerate(model.hard_rows)
        for row in rows
    }
    found = constraint_violations(model, trajectory, task.violation_tolerance)
    return worst(violation for violation in found if violation.what in hard)


class FallWatch:
    """A system has fallen once it has been far outside its limits for a while, and is no nearer.

    No plan takes part: a model that knows no ground would have a robot spring up from it.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._scales = model.stages.scales.variables[: model.nx]
        self._seconds = model.paced(FALL_SECONDS)
        self._depths: deque[tuple[float, float]] = deque()
        model.state_limits(model.stages.start, 0)  # Its function is made now, and not in a tick.

    def fallen(self, time: float, state: Array, mode: int) -> str:
        """Take the next state. Return in words how the system has fallen, or "" if it has not."""
        values, gradients = self._model.state_limits(state, mode)
        depths = self._depths
        if max(values.tolist(), default=0.0) <= 0:
            depths.clear()
            return ""
        sizes = (abs(gradients) * self._scales).max(axis=1)
        outside = np.divide(values, sizes, out=np.zeros_like(values), where=sizes > 0)
        row = int(np.argmax(outside))
        if outside[row] <= FALL_DEPTH:
            depths.clear()
            return ""
        depths.append((time, outside[row]))
        earlier = None
        while time - depths[0][0] >= 0.99 * self._seconds:
            earlier = depths.popleft()[1]
        if earlier is None or outside[row] < (1 - FALL_PROGRESS) * earlier:
            return ""
        label = self._model.constraint_labels[mode][self._model.hard_rows[mode][row]]
        return f"a fall: {label} is broken by {values[row]:.3g}, and it is not coming back"
