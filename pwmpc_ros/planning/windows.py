"""Plans a long sequence of modes window by window, in time and memory linear in its length.

A window reaches one stride past what is planned so far, and one stride back into it. Its end is
free, and its cost is the distance from the guess, so the plan keeps the guess's pace. Only the
last window ends at the goal. The overlap keeps each from ending where the next cannot go on.
"""

import logging
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.sequence import phases_of
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers.problem import Problem, Solver

LEAST_STRIDE = 40
"""The fewest steps by which a window moves on."""

STRIDE_PHASES = 4
"""A stride is longer where that many phases take longer."""

PROGRESS_SECONDS = 2.0
"""How often progress is logged."""

_log = logging.getLogger(__name__)


class WindowedPlan(NamedTuple):
    """A plan, and whether every window of it was feasible."""

    trajectory: Trajectory
    feasible: bool


def plan_in_windows(task: Task, solvers: Sequence[Solver], guess: Trajectory) -> WindowedPlan:
    """Return a plan near `guess`, over its modes.

    Where the first of `solvers` fails, it tries a window that reaches further back. Then the
    others try, from `guess`. If they fail too, the rest of the plan is left as `guess` has it.
    """
    windows = _Windows(task, solvers[0], guess)
    stride = windows.stride
    reported = time.monotonic()
    for end in [*range(stride, guess.steps, stride), guess.steps]:
        near = max(0, end - 2 * stride)
        far = max(0, end - 4 * stride)
        if not (
            windows.solve(solvers[0], near, end)
            or (far < near and windows.solve(solvers[0], far, end))
            or (end == stride < guess.steps)  # The next window plans all of this one again.
            or any(windows.solve(other, far, end, afresh=True) for other in solvers[1:])
        ):
            return WindowedPlan(windows.plan(), False)
        if time.monotonic() > reported + PROGRESS_SECONDS:
            _log.info("planned %d of %d steps", end, guess.steps)
            reported = time.monotonic()
    return WindowedPlan(windows.plan(), True)


class _Windows:
    """The plan so far, in a solver's table."""

    def __init__(self, task: Task, solver: Solver, guess: Trajectory) -> None:
        self._task = task
        self._modes = guess.modes
        self._guess = solver.guess(guess.states, guess.inputs)
        self._guess[0, : task.model.nx] = task.start
        self._table = self._guess.copy()
        phases = len(phases_of(guess.modes))
        self.stride = max(LEAST_STRIDE, STRIDE_PHASES * guess.steps // phases)
        self._weights = _weights(task, guess, self.stride)

    def solve(self, solver: Solver, first: int, last: int, afresh: bool = False) -> bool:
        """Plan from knot `first` to knot `last` again, and return whether that is feasible."""
        task = self._task
        knots = slice(first, last + 1)
        state = self._table[first, : task.model.nx].copy()
        modes = self._modes[knots]
        if last == len(self._modes) - 1:
            # The guess pulls at every knot, so the goal's multipliers grow with their number.
            weight = max((last - first) / (4 * LEAST_STRIDE), 1.0) ** 2
            problem = task.problem_to_goal(state, modes, target_weight=weight)
        else:
            problem = Problem(state, modes, np.full(len(state), np.nan), task.parameters())
        problem = problem._replace(
            cost_weight=0.0,
            reference=self._guess[knots, : len(self._weights)],
            weights=np.tile(self._weights, (len(modes), 1)),
        )
        solution = solver.solve(problem, (self._guess if afresh else self._table)[knots])
        if solution.consistent:
            self._table[knots] = solution.table
        return solution.feasible

    def plan(self) -> Trajectory:
        model = self._task.model
        return Trajectory.of_table(self._table, model.nx, model.nu, self._modes)


def _weights(task: Task, guess: Trajectory, stride: int) -> Array:
    """Return one over the square of each variable's usual size, so that units drop out.

    For a state that travels, that is its way in a stride. For an input it is half of its range,
    and for any other state a fifth of that. With no bounds either, it is 1.
    """
    model = task.model
    size = (model.upper - model.lower) / 2
    size[: model.nx] /= 5
    size[~np.isfinite(size) | (size == 0)] = 1.0
    travel = abs(guess.states[-1] - guess.states[0]) * min(1.0, stride / guess.steps)
    travels = travel > 0.1 * size[: model.nx]
    size[: model.nx][travels] = travel[travels]
    return 1 / size**2
