"""A model's functions together with their Jacobians. Each kind is made when it is first needed."""

from collections.abc import Sequence

import casadi as ca

from pwmpc_ros.arrays import ArrayFunction, symbolic_property
from pwmpc_ros.model.expressions import column
from pwmpc_ros.model.ticks import Automaton


class Linearised:
    """Has a function for each mode, whose first column is a value and the others its Jacobian.

    `hard_rows` holds the values of each mode's limits, and `theta` the further quantities.
    """

    def __init__(
        self,
        automaton: Automaton,
        hard_rows: Sequence[Sequence[ca.SX]],
        x: ca.SX,
        u: ca.SX,
        theta: ca.SX,
    ) -> None:
        self._automaton = automaton
        self._hard_rows = hard_rows
        self._x = x
        self._u = u
        self._theta = theta

    @symbolic_property
    def steps(self) -> list[ArrayFunction]:
        """From `(x, u, theta, fraction of a period)` to the later state, by `[x, theta]`."""
        fraction = ca.SX.sym("fraction")
        arguments = [self._x, self._u, self._theta, fraction]
        unknowns = column([self._x, self._theta])
        steps = [self._automaton.step(mode, fraction) for mode in range(len(self._hard_rows))]
        return [ArrayFunction(arguments, ca.cse(_with_jacobian(step, unknowns))) for step in steps]

    @symbolic_property
    def drifts(self) -> list[ArrayFunction]:
        """From `(x, u, theta)` to how a step changes the state, by `[x, u]`."""
        arguments = [self._x, self._u, self._theta]
        variables = column([self._x, self._u])
        drifts = [tick.step - self._x for tick in self._automaton.ticks]
        return [ArrayFunction(arguments, _with_jacobian(drift, variables)) for drift in drifts]

    @symbolic_property
    def limits(self) -> list[ArrayFunction]:
        """From `(x, theta)` to the limits, by `x`. One that names an input counts as kept."""
        functions = []
        for values in self._hard_rows:
            limits = column(-1 if ca.depends_on(value, self._u) else value for value in values)
            functions.append(ArrayFunction([self._x, self._theta], _with_jacobian(limits, self._x)))
        return functions


def _with_jacobian(values: ca.SX, variables: ca.SX) -> ca.SX:
    return ca.horzcat(values, ca.jacobian(values, variables))
