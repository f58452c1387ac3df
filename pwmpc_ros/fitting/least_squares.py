"""Linear least squares over a chain of states and a few shared unknowns, in linear time."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array


class Rows(NamedTuple):
    """The Jacobian of residuals that are already weighted. `n` states make `n - 1` steps.

    Attributes:
        own, own_shared: `(n, rows, ...)`: of those that name one state, to it and to the unknowns.
        leaving, arriving, step_shared: `(n - 1, states, ...)`: of those of a step, to the state
            before it, to the one after it (a diagonal), and to the unknowns.
        prior: Of those that each name one unknown (a diagonal).
    """

    own: Array
    own_shared: Array
    leaving: Array
    arriving: Array
    step_shared: Array
    prior: Array


class Residuals(NamedTuple):
    """Values for the three kinds of rows, with a last axis for each right-hand side."""

    own: Array
    steps: Array
    prior: Array


class Chain:
    """Factors the normal equations. The states' part is block tridiagonal, and so banded.

    Attributes:
        information: What the rows tell of the unknowns, leaving out the prior.

    Raises:
        numpy.linalg.LinAlgError: If they are singular.
    """

    def __init__(self, rows: Rows) -> None:
        from scipy.linalg import cho_solve_banded, cholesky_banded  # scipy is slow to import.

        self._rows = rows
        factor = cholesky_banded(_banded(rows), lower=True, check_finite=False)
        self._solve = partial(cho_solve_banded, (factor, True), check_finite=False)
        shared = Residuals(rows.own_shared, rows.step_shared, np.zeros((len(rows.prior),) * 2))
        self._following = self._states_for(shared)
        # The rows that are left, and not a difference of large products, keep it accurate.
        self._left = self._less(shared, self._following)
        left = np.concatenate([_flat(self._left.own), _flat(self._left.steps)])
        self.information: Array = left.T @ left

    def solve(self, targets: Residuals) -> tuple[Array, Array]:
        """Return the states and the unknowns whose rows come nearest to `targets`."""
        prior = self._rows.prior
        pull = self.pulls(targets).sum(axis=0)
        matrix = self.information + np.diag(prior**2)
        unknowns = np.linalg.solve(matrix, pull + prior[:, None] * targets.prior)
        return self._states_for(targets) - self._following @ unknowns, unknowns

    def pulls(self, targets: Residuals) -> Array:
        """Return for each state how the `targets` of its rows and its step pull at the unknowns."""
        pulls: Array = self._left.own.transpose(0, 2, 1) @ targets.own
        pulls[:-1] += self._left.steps.transpose(0, 2, 1) @ targets.steps
        return pulls

    def left_over(self, targets: Residuals) -> Residuals:
        """Return what of `targets` their solution does not meet."""
        rows = self._rows
        states, unknowns = self.solve(targets)
        own, steps, prior = self._less(targets, states)
        return Residuals(
            own - rows.own_shared @ unknowns,
            steps - rows.step_shared @ unknowns,
            prior - rows.prior[:, None] * unknowns,
        )

    def _states_for(self, targets: Residuals) -> Array:
        rows = self._rows
        pull = rows.own.transpose(0, 2, 1) @ targets.own
        pull[:-1] += rows.leaving.transpose(0, 2, 1) @ targets.steps
        pull[1:] += rows.arriving[:, :, None] * targets.steps
        if not pull.size:
            return pull
        states: Array = self._solve(_flat(pull))
        return states.reshape(pull.shape)

    def _less(self, targets: Residuals, states: Array) -> Residuals:
        rows = self._rows
        steps = rows.leaving @ states[:-1] + rows.arriving[:, :, None] * states[1:]
        return Residuals(targets.own - rows.own @ states, targets.steps - steps, targets.prior)


def _flat(values: Array) -> Array:
    return values.reshape(values.shape[0] * values.shape[1], values.shape[2])


def _banded(rows: Rows) -> Array:
    """Return the lower bands of the states' normal matrix, as LAPACK takes them."""
    count, _, nx = rows.own.shape
    blocks = np.zeros((count, 3 * nx, nx))
    blocks[:, :nx] = rows.own.transpose(0, 2, 1) @ rows.own
    blocks[:-1, :nx] += rows.leaving.transpose(0, 2, 1) @ rows.leaving
    blocks[1:, range(nx), range(nx)] += rows.arriving**2
    blocks[:-1, nx : 2 * nx] = rows.arriving[:, :, None] * rows.leaving
    band, column = np.ogrid[: 2 * nx, :nx]
    return blocks[:, band + column, column].transpose(1, 0, 2).reshape(2 * nx, count * nx)
