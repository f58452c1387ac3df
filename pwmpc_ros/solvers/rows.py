"""The rows of a plan, linearised on CasADi's interpreter."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction, IntArray
from pwmpc_ros.solvers.stages import Stages


class LinearRows(NamedTuple):
    """Each knot's rows, laid out as `Problem.backoff` is.

    Attributes:
        values: `(n + 1, rows)`: at most 0 where a row is kept, and -1 where the mode has none.
        jacobians: `(n + 1, rows, states + inputs)`: each row's gradient to `[x, u]`.
    """

    values: Array
    jacobians: Array


class RowLineariser:
    """Evaluates the rows of each knot's own mode, with their gradients."""

    def __init__(self, stages: Stages) -> None:
        variables = ca.vertcat(stages.x, stages.u)
        self._size = variables.numel()
        self._shape = (stages.row_count, 1 + self._size)
        self._functions = [
            ArrayFunction([variables, stages.p], stages.linearised_rows(mode))
            for mode in range(len(stages.steps))
        ]

    def __call__(self, modes: IntArray, table: Array, parameters: Array) -> LinearRows:
        """Return the rows along the states and inputs of `table`."""
        both = np.empty((len(modes), *self._shape))
        parameters = np.broadcast_to(parameters, (len(modes), parameters.shape[-1]))
        for k, mode in enumerate(modes.tolist()):
            flat = self._functions[mode](table[k, : self._size], parameters[k])
            both[k] = flat.reshape(self._shape)
        return LinearRows(both[:, :, 0], both[:, :, 1:])
