"""Hybrid MPC that optimises the mode sequence too: a mixed-integer QP, solved by SCIP.

It takes a piecewise affine task with finite bounds, a diagonal cost and its goal at the origin.
Each step is the convex hull of its modes. The last state pays the cost-to-go of the goal's LQR.
"""

import time
from collections.abc import Iterable, Sequence
from typing import Any

import casadi as ca
import numpy as np
import pyscipopt as scip
from scipy.linalg import solve_discrete_are

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory

_TUNED = {
    "limits/gap": 1e-3,
    "limits/absgap": 1e-4,
    "limits/time": 30.0,
    "nlp/disable": True,
    "propagating/obbt/freq": -1,
    "constraints/nonlinear/sepafreq": 1,
    "branching/pscost/priority": 10**6,
    "heuristics/completesol/freq": 0,  # These two turn a sequence of modes into a first answer.
    "heuristics/completesol/maxunknownrate": 1.0,
}


class Miqp:
    """The controller, over `horizon` steps."""

    def __init__(self, task: Task, horizon: int) -> None:
        self._task = task
        self._horizon = horizon
        model = task.model
        stages = model.stages
        nx = model.nx
        self._bounds = list(zip(model.lower, model.upper, strict=True))
        self._steps = [self._affine(step) for step in stages.steps]
        self._rows = [self._affine(rows) for rows in stages.rows]
        gradient = ca.gradient(stages.cost, ca.vertcat(stages.x, stages.u))
        weights = np.diag(self._affine(gradient)) / 2
        self._weights = weights
        a, b, _ = np.hsplit(self._steps[model.mode_of(task.goal)], [nx, nx + model.nu])
        to_go = solve_discrete_are(a, b, np.diag(weights[:nx]), np.diag(weights[nx:]))
        self._root_of_cost_to_go = np.linalg.cholesky(to_go).T

    def run(self, first: Trajectory, ticks: int) -> tuple[Array, Trajectory, int]:
        """Close the loop, for `ticks` ticks or until no plan is found.

        The first tick starts from the modes of `first`, and each other from the last plan's.
        Returns the seconds of each solve (without stating the program), the rollout, and how
        many ticks did not close the gap.
        """
        model = self._task.model
        planned = first.modes[: self._horizon].tolist()
        states = [self._task.start]
        inputs = []
        seconds = []
        unfinished = 0
        for _ in range(ticks):
            mode = model.mode_of(states[-1])
            program, first_input, choices = self._program(states[-1], [mode, *planned[1:]])
            began = time.perf_counter()
            program.optimize()
            seconds.append(time.perf_counter() - began)
            unfinished += program.getStatus() not in ("optimal", "gaplimit")
            if not program.getNSols():
                break
            chosen = np.argmax([[program.getVal(choice) for choice in each] for each in choices], 1)
            planned = [*chosen[1:], chosen[-1]]
            inputs.append([program.getVal(variable) for variable in first_input])
            states.append(model.step(states[-1], np.array(inputs[-1]), mode))
        modes = np.array([model.mode_of(state) for state in states], np.int32)
        rollout = Trajectory(np.array(states), np.reshape(inputs, (-1, model.nu)), modes)
        return np.array(seconds), rollout, unfinished

    def cost_to_go(self, state: Array) -> float:
        """Return what the goal's LQR would pay from `state`."""
        return float(np.sum((self._root_of_cost_to_go @ state) ** 2))

    def _program(self, state: Array, guess: Sequence[int]) -> tuple[Any, Any, Any]:
        """Return one tick's program, its first input, and each step's binary for each mode."""
        program, nx = scip.Model(), len(state)
        program.hideOutput()
        program.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
        program.setSeparating(scip.SCIP_PARAMSETTING.OFF)
        program.setParams(_TUNED)
        knots = [_variables(program, self._bounds) for _ in range(self._horizon + 1)]
        choices = [[program.addVar(vtype="B") for _ in self._steps] for _ in guess]
        _equal(program, [*state, 1], [*knots[0][:nx], choices[0][guess[0]]])
        start = program.createPartialSol()
        for k, mode in enumerate(guess):
            shares = [self._share(program, choice) for choice in choices[k]]
            _equal(program, [*knots[k], 1], sum(shares))
            _equal(program, knots[k + 1][:nx], sum(map(np.dot, self._steps, shares)))
            for index, choice in enumerate(choices[k]):
                program.chgVarBranchPriority(choice, self._horizon - k)
                program.setSolVal(start, choice, float(index == mode))
                for row in self._rows[index] @ shares[index] if k else ():
                    program.addCons(row <= 0)
        ending = _variables(program, [(None, None)] * nx)
        _equal(program, ending, self._root_of_cost_to_go @ knots[-1][:nx])
        terms = np.concatenate([*knots[:-1], ending])
        squares = _variables(program, [(0, None)] * len(terms))
        for term, square in zip(terms, squares, strict=True):
            program.addCons(term * term <= square)
        program.setObjective(np.r_[np.tile(self._weights, self._horizon), np.ones(nx)] @ squares)
        program.addSol(start)
        return program, knots[0][nx:], choices

    def _share(self, program: Any, choice: Any) -> Any:
        """Return `[x, u, 1]` times `choice`, as variables."""
        share = _variables(program, self._bounds)
        for variable, (low, high) in zip(share, self._bounds, strict=True):
            program.addCons(variable >= low * choice)
            program.addCons(variable <= high * choice)
        return np.array([*share, choice], object)

    def _affine(self, expression: ca.SX) -> Array:
        """Return the matrix `M` for which `expression` is `M @ [x, u, 1]`."""
        stages = self._task.model.stages
        xu = ca.vertcat(stages.x, stages.u)
        matrix = ca.horzcat(ca.jacobian(expression, xu), expression)
        return ca.Function("f", [xu, stages.p], [matrix])(0, self._task.parameters()).full()


def _variables(program: Any, bounds: Iterable[tuple[float | None, float | None]]) -> Any:
    return np.array([program.addVar(lb=low, ub=high) for low, high in bounds], object)


def _equal(program: Any, left: Iterable[Any], right: Any) -> None:
    for one, other in zip(left, right, strict=True):
        program.addCons(other == one)
