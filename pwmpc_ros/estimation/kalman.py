"""An extended Kalman filter over a model's state and its uncertain quantities."""

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.model import Model

STEP_ERROR = 0.02
"""The model's error in a state, as a share of how much a step changes it."""

EDGE_ERROR = 0.1
"""The same, for a step that ends outside its mode or its constraints, where no model is good."""

CREEP = 0.02
"""How far a state may move unexplained in a step, as a share of its sensor's noise."""

FLOOR = 1e-4
"""The least standard deviation of a step's error, in each state's own units."""

DRIFT = 0.01
"""How far an uncertain quantity may move in a step, as a share of its stated spread."""

GATE = 4.5
"""A measurement that is more standard deviations off than this is a jump, such as a push."""

TRUSTED_SPREADS = 4.0
"""An estimate stays within this many spreads of its stated value."""


class Kalman:
    """Filters `[state, estimate]`. `noise` is each sensor's standard deviation, or 0."""

    state: Array

    def __init__(self, model: Model) -> None:
        self._model, self._nx = model, model.nx
        self._identity = np.eye(model.nx + len(model.nominal))
        self._transition = self._identity.copy()
        self._process = np.concatenate([np.zeros(model.nx), (DRIFT * model.spread) ** 2])
        self._prior = np.diag(np.concatenate([np.zeros(model.nx), model.spread**2]))
        self._trusted = [model.nominal + s * TRUSTED_SPREADS * model.spread for s in (-1, 1)]
        self.forget()
        # The model builds its Jacobians on first use, which a tick cannot wait for.
        model.linearised_step(np.ones(model.nx), np.zeros(model.nu), 0, model.nominal)

    def forget(self) -> None:
        """Take the state as exact, and the uncertain quantities as the system states them."""
        self.estimate, self._covariance = self._model.nominal, self._prior

    def restart(self, state: Array, noise: Array | float) -> None:
        """Take the state from one measurement, and keep what is known of the rest."""
        self.state, covariance = state, self._covariance.copy()
        covariance[: self._nx] = covariance[:, : self._nx] = 0.0
        _diagonal(covariance)[: self._nx] = noise**2
        self._covariance = covariance

    def spreads(self) -> tuple[Array, Array]:
        """Return the spreads of the state, with a step's error, and of the estimate."""
        spreads = np.sqrt(self._covariance.diagonal() + self._process)
        return spreads[: self._nx], spreads[self._nx :]

    def predict(self, inputs: Array, mode: int, fraction: float, noise: Array | float) -> None:
        """Move on by `fraction` of a period."""
        model, transition, before = self._model, self._transition, self.state
        after, jacobian = model.linearised_step(before, inputs, mode, self.estimate, fraction)
        inside = model.constraint_values(after, inputs, mode).max(initial=0.0) <= 0
        error = (STEP_ERROR if inside else EDGE_ERROR) * (after - before)
        self._process[: self._nx] = error**2 + (CREEP * noise + FLOOR) ** 2
        transition[: self._nx] = jacobian
        self.state, self._covariance = after, transition @ self._covariance @ transition.T
        _diagonal(self._covariance)[:] += self._process

    def correct(
        self, measured: Array, noise: Array | float, since: tuple[Array, int, float] | None
    ) -> None:
        """Take in a measurement, made now or after the inputs, mode and fraction of `since`."""
        nx, covariance = self._nx, self._covariance
        expected, sensitivity, variance = self.state, self._identity[:nx], noise**2 + 1e-16
        if since:
            inputs, mode, fraction = since
            expected, sensitivity = self._model.linearised_step(
                self.state, inputs, mode, self.estimate, fraction
            )
            variance = variance + (STEP_ERROR * (expected - self.state)) ** 2 + FLOOR**2

        def spreads() -> tuple[Array, Array]:
            shared = sensitivity @ covariance
            spread = shared @ sensitivity.T
            _diagonal(spread)[:] += variance
            return shared, spread

        surprise = measured - expected
        shared, spread = spreads()
        jumped = surprise**2 > GATE**2 * spread.diagonal()
        if jumped.any():  # Let those states take the blame, not the estimate.
            covariance = covariance.copy()
            _diagonal(covariance)[:nx] += 10 * surprise**2 * jumped
            shared, spread = spreads()
        try:
            gain = np.linalg.solve(spread, shared).T
        except np.linalg.LinAlgError:
            gain = np.full(shared.T.shape, np.nan)
        correction = gain @ surprise
        if not np.isfinite(correction.sum()):  # The model has no answer here.
            self.forget()
            self.restart(measured, noise)
            return
        covariance = covariance - gain @ shared
        self._covariance = (covariance + covariance.T) / 2
        self.state = self.state + correction[:nx]
        estimate = np.maximum(self.estimate + correction[nx:], self._trusted[0])
        self.estimate = np.minimum(estimate, self._trusted[1])


def _diagonal(square: Array) -> Array:
    """Return a view of the diagonal that may be written to."""
    return np.einsum("ii->i", square)
