"""The paper's baseline, a tracking MPC."""

import math

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.policy import Candidate
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers.problem import Problem, Solver

STATE_WEIGHT = 100.0
INPUT_WEIGHT = 1.0


class Tracker:
    """Each tick, stays as near as it can to the stored trajectory's next steps, over its modes.

    No constraint ties the plan's end. Past the stored trajectory's end, the reference is its last
    state, less the states that the goal leaves free, and no input.

    Attributes:
        position: The stored step that the next tick stands for. It counts on past the end.
        problem, tried: As in `Policy`.
    """

    def __init__(self, task: Task, stored: Trajectory, solver: Solver, horizon: int) -> None:
        self.task, self.stored, self._solver, self._horizon = task, stored, solver, horizon
        nx, nu, steps = task.model.nx, task.model.nu, stored.steps
        padded = np.minimum(np.arange(steps + horizon + 1), steps)
        self._modes = stored.modes[padded]
        self._table = solver.guess(stored.states, stored.inputs)[padded]
        self._reference = self._table[:, : nx + nu].copy()
        self._weights = np.full_like(self._reference, STATE_WEIGHT)
        self._weights[:, nx:] = INPUT_WEIGHT
        self._weights[steps:, :nx] *= ~np.isnan(task.goal)
        free_end = np.full(nx, np.nan)
        self.problem = Problem(task.start, stored.modes, free_end, task.parameters(), 0.0)
        solver.prepare(horizon)
        self.seek(0)

    @property
    def done(self) -> bool:
        """Whether the stored trajectory's last step has been taken."""
        return self.position >= self.stored.steps

    def seek(self, position: int) -> None:
        """Go on from the stored step `position`."""
        self.position, self.tried = position, 0
        self._guess = self._table[self._window(position)]

    def step(self, x: Array, mode: int) -> Candidate:
        """Plan from `x`. The plan's first input is the one to apply."""
        self.tried = 0
        plan = self._plan(x, mode, self.position, self._guess)
        self._follow(plan.solution.table, self.position)
        return plan

    def skip(self) -> None:
        """Let a tick pass without a measurement, as though the last plan were followed."""
        self._follow(self._guess, self.position)

    def miss(self, plan: Candidate) -> float:
        """Return how far `plan` ends from the stored trajectory, in the states that count."""
        nx, end = self.task.model.nx, plan.target_index
        error = plan.solution.table[-1, :nx] - self._reference[end, :nx]
        return math.sqrt(error**2 @ (self._weights[end, :nx] > 0))

    def _plan(self, x: Array, mode: int, position: int, guess: Array) -> Candidate:
        window = self._window(position)
        modes = self._modes[window].copy()
        modes[0] = mode
        reference, weights = self._aim(window)
        problem = self.problem._replace(state=x, modes=modes, reference=reference, weights=weights)
        solution, failed = self._solver.improve(problem, guess)
        self.tried += 1
        target_index = min(window.stop - 1, self.stored.steps)
        return Candidate(target_index, problem.modes, solution, solution.merit, failed)

    def _aim(self, window: slice) -> tuple[Array, Array]:
        """Return the reference and the weights for these stored steps."""
        return self._reference[window], self._weights[window]

    def _follow(self, table: Array, position: int) -> None:
        self.position = position + 1
        self._guess = self._shifted(table, self.position)

    def _shifted(self, table: Array, position: int) -> Array:
        """Drop a plan's first step, and add the stored one that ends the window at `position`."""
        nx, size = self.task.model.nx, self._reference.shape[1]
        last = self._window(position).stop - 1
        guess = np.concatenate((table[1:], table[-1:]))
        guess[-2, nx:size] = self._reference[last - 1, nx:]
        guess[-1, :nx] += self._table[last, :nx] - self._table[last - 1, :nx]
        return guess

    def _window(self, position: int) -> slice:
        first = min(position, self.stored.steps)
        return slice(first, first + self._horizon + 1)
