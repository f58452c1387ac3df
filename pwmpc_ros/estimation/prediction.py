"""Carries an estimate forward in time, through the model."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction
from pwmpc_ros.estimation import equations
from pwmpc_ros.estimation.timeline import Span
from pwmpc_ros.model.model import Model
from pwmpc_ros.solvers.stages import Stages

_motions: WeakKeyDictionary[Stages, dict[bool, list[ArrayFunction]]] = WeakKeyDictionary()
"""Each model's functions, compiled or not. All its controllers share them."""


class Estimate(NamedTuple):
    """What is known of the plant at one time.

    Attributes:
        mean: The state, the uncertain quantities, the offsets, and the motors' lags in periods.
        covariance: That of the mean, as one vector; or None if it is not wanted.
        motors: The inputs that act, which lag behind the commands, and their derivative to the lag.
        mode: The mode of the step under way; or None between steps, when the state decides it.
        choice: The mode that the controller last chose, if any.
        crossed: Whether a guard was crossed on the way here.
    """

    mean: Array
    covariance: Array | None
    motors: Array
    mode: int | None
    choice: int | None = None
    crossed: bool = False

    def set_to(self, values: Mapping[int, float]) -> "Estimate":
        """Return this estimate with other `values` at some indices, correlated with nothing else.

        Each is as uncertain as it has been changed.
        """
        assert self.covariance is not None
        mean = self.mean.copy()
        covariance = self.covariance.reshape(len(mean), -1).copy()
        for index, value in values.items():
            covariance[index] = 0.0
            covariance[:, index] = 0.0
            covariance[index, index] = (mean[index] - value) ** 2
            mean[index] = value
        return self._replace(mean=mean, covariance=np.ravel(covariance))

    def widened(self, spread: Array) -> "Estimate":
        """Return this estimate with a further error in each state, of this standard deviation."""
        assert self.covariance is not None
        variances = np.zeros(len(self.mean))
        variances[: len(spread)] = spread**2
        return self._replace(covariance=self.covariance + np.diag(variances).ravel())


class Predictor:
    """Steps the model as a plan does: a mode lasts for its step, unless a guard is crossed.

    Attributes:
        quantities: Where a mean holds the quantities that are estimated. The lags follow them.
    """

    def __init__(self, model: Model, compiled: bool) -> None:
        self._model = model
        self._no_lags = np.zeros(equations.lag_count(model))
        self.quantities = slice(model.nx, model.nx + model.offsets.stop)
        self._size = self.quantities.stop + len(self._no_lags)
        self._given = slice(model.offsets.stop, None)
        known = _motions.setdefault(model.stages, {})
        if compiled not in known:
            modes = range(len(model.mode_names))
            known[compiled] = [equations.motion(model, mode, compiled) for mode in modes]
        self._motions = known[compiled]
        self._propagate = equations.propagation(model.nx, self._size, compiled)
        options = [model.step_modes(mode) for mode in range(len(model.system.modes))]
        self._is_settled = [len(modes) == 1 for modes in options]
        self._has_choices = not all(self._is_settled)
        self._depends_on_input = [len({model.source_mode[m] for m in ms}) > 1 for ms in options]

    def exact(self, state: Array, mode: int, span: Span) -> Estimate:
        """Return the nominal model in `state`, with its motors as `span` commands them."""
        motors = np.concatenate((span.inputs, np.zeros(self._model.nu)))
        return Estimate(self.nominal_mean(state), None, motors, mode, span.choice)

    def nominal_mean(self, state: Array) -> Array:
        """Return the mean that has `state`, the nominal quantities and no lag."""
        return np.concatenate((state, self._model.nominal[: self._given.start], self._no_lags))

    def values(self, mean: Array) -> Array:
        """Return all further quantities: those of `mean`, and the given ones as they are now."""
        values = self._model.nominal.copy()
        values[: self._given.start] = mean[self.quantities]
        return values

    def advance(self, start: Estimate, spans: Iterable[Span]) -> Estimate:
        """Return the estimate after `spans`, under the present signals. It gains no noise."""
        model = self._model
        mean, covariance, motors, mode, choice, _ = start
        motors_end = self._size + len(motors)
        crossed = False
        given = model.nominal[self._given]
        values = self.values(mean) if self._has_choices else model.nominal
        for span in spans:
            state = mean[: model.nx]
            if mode is None:
                mode = model.mode_of(state, None, choice)
            choice = span.choice
            step_mode = self.step_mode(state, mode, span, values)
            results = self._motions[step_mode](mean, given, motors, span.inputs, span.fraction)
            mean = results[: self._size]
            motors = results[self._size : motors_end]
            if covariance is not None:
                covariance = self._propagate(covariance, results[motors_end:])
            crossed = crossed or step_mode != model.source_mode[step_mode]
            mode = model.mode_after[step_mode]
            is_free = self._has_choices and span.step_mode is None
            if is_free and (
                passage := model.eventful(state, span.inputs, step_mode, values, span.fraction)
            ):
                mean[: model.nx] = passage.state
                mode = passage.mode
            if span.ends_step or len(model.modes_after.get(step_mode, ())) > 1:
                mode = None
        return Estimate(mean, covariance, motors, mode, choice, crossed)

    def step_mode(self, state: Array, sensed: int, span: Span, values: Array) -> int:
        """Return the mode or transition that `span` takes from `state`, with these `values`."""
        model = self._model
        if span.step_mode is not None:
            return span.step_mode
        if self._is_settled[sensed]:
            return sensed
        if self._depends_on_input[sensed]:
            sensed = model.mode_of(state, span.inputs, span.choice)
        return model.crossing(state, span.inputs, sensed, values, span.fraction)

    def mode_of(self, estimate: Estimate) -> int:
        """Return the mode that the plant is expected to be sensed in."""
        if estimate.mode is not None:
            return estimate.mode
        return self._model.mode_of(estimate.mean[: self._model.nx], None, estimate.choice)
