"""States a system and its problems in other units."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.solvers.problem import Problem
from pwmpc_ros.solvers.stages import RowKind, Stages, pick


@dataclass(frozen=True)
class Units:
    """The factors by which the new numbers exceed the old.

    Attributes:
        variables: For each of `[x, u]`.
        rows: For each region edge and constraint, or one for them all.
    """

    variables: Array
    cost: float = 1.0
    rows: Array | float = 1.0

    def stages(self, old: Stages) -> Stages:
        """Return the same system in these units. It must have no goal set."""
        symbols = ca.vertcat(old.x, old.u)
        states = self.variables[: old.nx]
        steered = self.variables[old.nx :][old.steered_inputs]

        def restated(expression: ca.SX, factors: Array | float) -> ca.SX:
            return ca.DM(factors) * ca.substitute(expression, symbols, symbols / self.variables)

        kinds = old.row_kinds[:, len(old.bound_rows) :]
        return Stages(
            x=old.x,
            u=old.u,
            p=old.p,
            cost=restated(old.cost, self.cost),
            steps=[restated(step, states) for step in old.steps],
            rows=[
                pick(restated(rows, self.rows), np.flatnonzero(own != RowKind.UNUSED).tolist())
                for rows, own in zip(old.rows, kinds, strict=True)
            ],
            region_sizes=(kinds == RowKind.REGION).sum(axis=1).tolist(),
            steers=[restated(steer, steered) for steer in old.steers],
            steered_inputs=old.steered_inputs,
            lower=old.lower * self.variables,
            upper=old.upper * self.variables,
            start=old.start * states,
            goal=old.goal * states,
            parameters=old.parameters,
        )

    def case(self, problem: Problem, guess: Array) -> tuple[Problem, Array]:
        """Return a problem with no backoff or tracking, and a guess with no multipliers."""
        states = self.variables[: len(problem.state)]
        table = np.zeros_like(guess)
        table[:, : len(self.variables)] = guess[:, : len(self.variables)] * self.variables
        return problem._replace(state=problem.state * states, target=problem.target * states), table
