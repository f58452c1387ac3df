"""Algorithm 1 of Rosolia and Ames: a feedback policy from one feasible trajectory."""

import math
from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.model.sequence import Visit
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers.problem import Problem, Solution, Solver


@dataclass(slots=True)
class Candidate:
    """A plan that ends on the stored trajectory.

    Attributes:
        target_index: `tF`, the stored state that it ends on.
        modes: `I`, and then the mode of the last state.
        cost: `c[m]`, with the cost-to-go from the target. Infinite if it may not be chosen.
        fallback: Whether the solver failed, so that this is the last plan, shifted.
    """

    target_index: int
    modes: IntArray
    solution: Solution
    cost: float
    fallback: bool


class Policy:
    """Each tick, plans from the measured state to a state further along the stored trajectory.

    Attributes:
        k, n: The target index and the horizon of the next tick's first candidate.
        problem: What every problem shares. It may be replaced between ticks.
        tried: How many problems the last tick solved.
        done: Whether the stored trajectory's last step has been taken.
    """

    def __init__(
        self, task: Task, stored: Trajectory, solver: Solver, horizon: int, candidates: int = 1
    ) -> None:
        self.task, self.stored = task, stored
        self._solver, self._candidates = solver, candidates
        self._horizon = min(horizon, stored.steps)
        self._cost_to_go = task.cost_to_go(stored).tolist()
        self._table = solver.guess(stored.states, stored.inputs)
        self._table[-1, task.model.nx :] = self._table[-2, task.model.nx :]
        self._last_target = np.where(np.isnan(task.goal), np.nan, stored.states[-1])
        self.problem = Problem(
            task.start, stored.modes, task.goal, task.parameters(), task.cost_weight
        )
        solver.prepare(self._horizon)
        self.seek(0)

    def seek(self, position: int) -> None:
        """Go on from the stored step `position`, which is before the last state."""
        self.n = min(self._horizon, self.stored.steps - position)
        self.k = position + self.n
        self.tried, self.done = 0, False
        self._guess = self._table[position : self.k + 1]
        self._visit = Visit(int(self.stored.modes[position]), self.stored.steps)

    def step(self, x: Array, mode: int) -> Candidate:
        """Run one tick of Algorithm 1. The winner's first input is the one to apply."""
        self.tried = 0
        winner = last = self._candidate(x, mode, 0, None)
        for m in range(1, min(self._candidates, self.stored.steps - self.k + self.n)):
            previous, last = last, self._candidate(x, mode, m, last)
            if previous.cost < last.cost:
                break
            if last.cost < math.inf:
                winner = last
        self._follow(winner.solution.table, winner.target_index, mode)
        return winner

    def skip(self) -> None:
        """Let a tick pass without a measurement, as though the last plan were followed."""
        self._follow(self._guess, self.k, int(self.stored.modes[self.k - self.n]))

    def _follow(self, table: Array, target_index: int, mode: int) -> None:
        """Step 2: move the target on or, at the end, shrink the horizon."""
        n, at_end = len(table) - 1, target_index == self.stored.steps
        self.done = at_end and n == 1
        self.k, self.n = (target_index, max(1, n - 1)) if at_end else (target_index + 1, n)
        self._guess = table if self.done else self._shifted(table, target_index)
        self._visit.step(mode)

    def _candidate(self, x: Array, mode: int, m: int, previous: Candidate | None) -> Candidate:
        """Step 1 for one `m`. Past the stored trajectory's end, `m` shortens the horizon."""
        task, problem, stored = self.task, self.problem, self.stored
        first, target_index = self.k - self.n + m, min(self.k + m, stored.steps)
        modes = stored.modes[first : target_index + 1].copy()
        modes[0] = mode
        guess = self._guess
        if previous:
            guess = self._shifted(previous.solution.table, previous.target_index)
            if not task.rules.allow(mode, stored.modes[first + 1 :], self._visit):
                unsolved = Solution(self._solver.stages, guess)
                return Candidate(target_index, modes, unsolved, math.inf, False)

        at_end = target_index == stored.steps
        target = self._last_target if at_end else stored.states[target_index]
        problem = problem._replace(state=x, modes=modes, target=target)
        solution, failed = self._solver.improve(problem, guess)
        self.tried += 1
        cost = task.step_cost * (target_index - first) + solution.merit
        if m > 0 and not solution.feasible:  # Slack must not buy time.
            cost = math.inf
        return Candidate(
            target_index, modes, solution, cost + self._cost_to_go[target_index], failed
        )

    def _shifted(self, table: Array, target_index: int) -> Array:
        """Drop a plan's first step, and add the stored trajectory's next one if there is one."""
        if target_index == self.stored.steps:
            return table[1:]
        nx, size = self.task.model.nx, self.task.model.nx + self.task.model.nu
        shifted = np.concatenate((table[1:], table[-1:]))
        shifted[-2, nx:size] = self._table[target_index, nx:size]
        shifted[-1, :size] = self._table[target_index + 1, :size]
        return shifted
