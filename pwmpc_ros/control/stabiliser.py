"""Keeps a plant that is not the model near a stored trajectory, and holds it at the end."""

import math

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.policy import Candidate
from pwmpc_ros.control.tracking import STATE_WEIGHT, Tracker
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.sequence import Visit
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers.problem import Solver

LEAST_HORIZON = 30

FULL_INPUT = 0.05
"""The state error that costs as much as an input at its bound."""

END_WEIGHT = 10.0
"""How many steps' worth the plan's last state counts for."""

UPSET = 2.0
"""Other timings are tried when a plan costs this many times the one before,"""

FAR = 3.0
"""or is, on average, this many goal tolerances from the stored trajectory."""

URGENT = 0.005
"""A new timing is urgent if the mode is not the expected one, or the plan's violation is more."""

CLEARLY_BETTER = 0.95
"""Another timing wins if it costs no more than this share."""

EFFORT, URGENT_EFFORT, TRIAL_EFFORT = 60, 40, 10
"""The `Problem.iteration_limit` of a tick's plan, and of other timings."""

RETRIM = 0.02
"""The trim is found again once the estimate has moved by this share of its spread."""


def input_reach(model: Model) -> Array:
    """Return half of each input's range; 1 if it has no bounds."""
    reach = (model.upper - model.lower)[model.nx :] / 2
    return np.where(np.isfinite(reach) & (reach > 0), reach, 1.0)


class Stabiliser(Tracker):
    """A tracker with cheap inputs, a heavy last step and a horizon that never shrinks.

    It corrects the stored inputs for the estimated model error (the trim), and may make the phase
    under way a step longer or shorter.
    """

    def __init__(self, task: Task, stored: Trajectory, solver: Solver, horizon: int) -> None:
        super().__init__(task, stored, solver, max(horizon, LEAST_HORIZON))
        model, nx = task.model, task.model.nx
        self._weights[:, nx:] = STATE_WEIGHT * (FULL_INPUT / input_reach(model)) ** 2
        self._emphasis = np.ones((self._horizon + 1, 1))
        self._emphasis[-1] = END_WEIGHT

        # One step from the last state to itself, as nearly as any input allows.
        rest = slice(stored.steps, stored.steps + 2)
        weights = self._weights[rest] * np.repeat([1.0, 1e-6], [nx, model.nu])
        self._resting = self.problem._replace(
            state=stored.states[-1],
            modes=self._modes[rest],
            weights=weights,
            reference=self._reference[rest].copy(),
        )
        self._nominal_rest = self._reference[stored.steps :, nx:] = self._resting_input()
        self._table[stored.steps :, nx : nx + model.nu] = self._nominal_rest
        self.seek(0)

    @property
    def trim(self) -> Array:
        """What is added to each stored input: the change in the input that holds the end."""
        return self._offset[self.task.model.nx :]

    def seek(self, position: int) -> None:
        super().seek(position)
        model = self.task.model
        self._offset, self._trimmed_for = np.zeros(model.nx + model.nu), model.nominal
        self._last_cost, self._visit = math.inf, Visit()
        self._turn = 1

    def step(self, x: Array, mode: int) -> Candidate:
        self.tried = 0
        self.problem = self.problem._replace(iteration_limit=EFFORT)
        self._retrim()
        plan = self._plan(x, mode, self.position, self._guess)
        calm = STATE_WEIGHT * self._horizon * self.task.tolerance**2
        upset = plan.cost > min(UPSET * self._last_cost + calm, FAR**2 * calm)
        if not self.done and (upset or mode != self._modes[self.position]):
            plan, self.position = self._realign(x, mode, plan)
        self._last_cost = plan.cost
        self._visit.step(mode)
        self._follow(plan.solution.table, self.position)
        return plan

    def _realign(self, x: Array, mode: int, plan: Candidate) -> tuple[Candidate, int]:
        """Return the best of `plan` and those a stored step behind and ahead, and its position.

        Unless it is urgent, the two take turns, which keeps the tick short.
        """
        best, position, table = (plan, self.position), self.position, plan.solution.table
        urgent = mode != self._modes[position] or plan.solution.violation > URGENT
        shifts = [-1, 1] if urgent else [self._turn]
        self._turn = -self._turn
        limit = URGENT_EFFORT if urgent else TRIAL_EFFORT
        self.problem = self.problem._replace(iteration_limit=limit)
        for shift in shifts:
            ahead = self._modes[position + shift + 1 :]
            if position + shift >= 0 and self.task.rules.allow(mode, ahead, self._visit):
                if shift > 0:
                    guess = self._shifted(table, position + 1)
                else:
                    guess = np.concatenate((table[:1], table[:-1]))
                trial = self._plan(x, mode, position + shift, guess)
                if trial.cost < min(best[0].cost, CLEARLY_BETTER * plan.cost):
                    best, self._turn = (trial, position + shift), shift
        return best

    def _aim(self, window: slice) -> tuple[Array, Array]:
        return self._reference[window] + self._offset, self._weights[window] * self._emphasis

    def _retrim(self) -> None:
        model = self.task.model
        estimate = self.problem.parameters[model.nx :]
        if (abs(estimate - self._trimmed_for) > RETRIM * model.spread).any():
            self._trimmed_for = estimate.copy()
            self._offset[model.nx :] = self._resting_input() - self._nominal_rest

    def _resting_input(self) -> Array:
        model, steps = self.task.model, self.stored.steps
        table = self._solver.solve(self._resting, self._table[steps : steps + 2]).table
        return np.nan_to_num(table[0, model.nx : model.nx + model.nu])
