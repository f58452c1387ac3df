"""Multiple shooting over logs: the likeliest state at each node, and the likeliest quantities.

It minimises, by Gauss-Newton,

    sum |(y - h(x)) / sigma|^2  +  sum |(x+ - f(x, u, theta)) / q|^2  +  |(theta - prior) / s|^2

The sensors' noise `sigma` and the model's error `q` are not known. After each step, each is scaled
until its rows' squares add up to their redundancy: their number, less what the solution has used
up of them. That is Helmert's estimate of variance components.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.errors import InfeasibleError, PwmpcError
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.estimation.visibility import FINEST, Visibility
from pwmpc_ros.fitting.least_squares import Chain, Residuals, Rows
from pwmpc_ros.fitting.nodes import Nodes
from pwmpc_ros.fitting.steps import Steps
from pwmpc_ros.model.model import Model

MOST_ENTRIES = 20_000_000
"""The most nodes times the square of the states, which bounds the memory at about 2 GB."""

OUTLIER = 4.0
"""A residual of more standard deviations than this counts for no more than one of this many."""

LEAST_ERROR = 1e-3
"""The least `q`, as a share of how finely a reading tells the state. It bounds the condition."""

_UNSEEN_ERROR = 1e-4
"""The `q` of a state that no sensor tells, in its scale."""

_MOST_ITERATIONS = 30
_CLASSIFYING = (0, 3, 8)
"""The iterations before which the modes are found anew."""

_SETTLED = 0.03
_NUDGE = 1e-3
_PARTS = 8
_PROBES = 20_000
"""About how many random nodes measure the redundancies."""


@dataclass(frozen=True, eq=False)
class Smoothed:
    """What the logs show.

    Attributes:
        states: A row for each node.
        modes: The mode or transition of the step from each node but the last.
        values: Of all further quantities.
        information: The inverse covariance of those that were free, without their prior.
        disagreement: What `information` would be if each part of the logs were one observation. It
            is the larger where the model's errors last, as those of a wrong model do.
        noise: Of each channel.
        errors: The standard deviation of the model's error in each state, over one period.
    """

    states: Array
    modes: IntArray
    values: Array
    information: Array
    disagreement: Array
    noise: Array
    errors: Array


def smoothed(model: Model, nodes: Nodes, guess: Array, free: Sequence[int]) -> Smoothed:
    """Return the states near `guess` that explain `nodes`. The quantities in `free` may change.

    Their prior is the model's nominal value, with its stated spread.

    Raises:
        InfeasibleError: If the model has no answer along the logs.
    """
    if len(guess) * model.nx**2 > MOST_ENTRIES:
        most = MOST_ENTRIES // model.nx**2
        raise PwmpcError(f"logs of {model.nx} states are limited to {most:,} rows in all")
    with np.errstate(all="ignore"):
        try:
            return _Smoother(model, nodes, guess, list(free)).run()
        except np.linalg.LinAlgError:
            raise InfeasibleError("the model cannot be fitted to its numbers") from None


class _Smoother:
    def __init__(self, model: Model, nodes: Nodes, guess: Array, free: list[int]) -> None:
        self._model = model
        self._nodes = nodes
        self._free = free
        self._guess = guess
        self._steps = Steps(model, nodes)
        self._visibility = Visibility(model, FilterSettings())
        self._scales = model.stages.scales.variables[: model.nx]
        self._read = ~np.isnan(nodes.channels)
        self._firsts = np.append(True, ~nodes.linked)
        self._states = guess.copy()
        self._values = model.nominal.copy()
        sizes = np.where(self._read, abs(nodes.channels), 0.0).max(axis=0)
        sizes[: model.nx] = self._scales
        self._least_noise = FINEST * np.where(sizes > 0, sizes, 1.0)
        self._noise = np.maximum(_roughness(nodes.channels), self._least_noise)
        self._errors = np.zeros(model.nx)

    def run(self) -> Smoothed:
        for iteration in range(_MOST_ITERATIONS):
            if iteration in _CLASSIFYING:
                self._steps.classify(self._states, self._values)
                if self._move_guards():
                    self._steps.classify(self._states, self._values)
            if iteration == 0:
                self._errors = self._first_errors()
            before = (self._values[self._free], np.append(self._noise, self._errors))
            chain = self._improve()
            spread = np.diag(np.linalg.inv(chain.information + np.diag(self._weights.prior**2)))
            moves = (self._values[self._free] - before[0]) / np.sqrt(spread)
            changes = np.log(np.append(self._noise, self._errors) / before[1])
            if iteration > _CLASSIFYING[-1] and abs(np.append(moves, changes)).max() < _SETTLED:
                break
        if not (np.isfinite(self._states).all() and np.isfinite(chain.information).all()):
            raise np.linalg.LinAlgError
        return Smoothed(
            states=self._states,
            modes=self._steps.modes,
            values=self._values,
            information=chain.information,
            disagreement=self._disagreement(chain),
            noise=self._noise,
            errors=self._errors,
        )

    def _move_guards(self) -> bool:
        """Put the guards where the logs have their events. Return whether any has moved.

        A step that is far from its guard has no slope towards it, so Gauss-Newton would leave the
        guard, and bend the reset. So a quantity in a guard is moved by the median of what the
        events ask for, where most of them miss it.
        """
        guards = self._model.events.guard_quantities
        moved = False
        for index in sorted(guards.intersection(self._free)):
            nudge = np.zeros(len(self._values))
            nudge[index] = _NUDGE * self._model.spread[index]
            misses = self._steps.guard_misses(self._states, self._values)
            slopes = self._steps.guard_misses(self._states, self._values + nudge) - misses
            if np.count_nonzero(slopes) > len(slopes) / 2:
                nudges = -np.median(misses[slopes != 0] / slopes[slopes != 0])
                self._values = self._values + np.nan_to_num(nudges) * nudge
                moved = True
        return moved

    def _disagreement(self, chain: Chain) -> Array:
        residuals = _weighted(self._misses(self._states, self._values), self._weights)
        pulls = chain.pulls(Residuals(*(each[..., None] for each in residuals)))[..., 0]
        parts = np.array([part.sum(axis=0) for part in np.array_split(pulls, _PARTS)])
        parts -= parts.mean(axis=0)
        return parts.T @ parts * _PARTS / (_PARTS - 1)

    def _improve(self) -> Chain:
        """Take one step of Gauss-Newton, and weigh the rows anew."""
        misses = self._misses(self._states, self._values)
        self._weights = self._weighed(misses)
        chain = Chain(self._rows())
        targets = _weighted(misses, self._weights)
        shift, change = chain.solve(Residuals(*(-each[..., None] for each in targets)))
        for share in (1.0, 0.5, 0.2, 0.05):
            states = self._states + share * shift[..., 0]
            values = self._values.copy()
            values[self._free] += share * change[:, 0]
            after = _weighted(self._misses(states, values), self._weights, np.inf)
            if _size(after) <= _size(targets):
                self._states = states
                self._values = values
                targets = after
                break
        self._rescale(chain, targets)
        return chain

    def _misses(self, states: Array, values: Array) -> Residuals:
        """A state's own rows are its channels, and then its distance from the guess."""
        expected = np.hstack([states, self._steps.sensors(states, values).values])
        own = np.hstack([expected - self._nodes.channels, states - self._guess])
        steps = states[1:] - self._steps.following(states, values)
        return Residuals(own, steps, (values - self._model.nominal)[self._free])

    def _weighed(self, misses: Residuals) -> Residuals:
        """Return each row's weight. The guess counts only at the first node of a log."""
        nodes = self._nodes
        sensors = self._read / self._noise
        trust = np.where(self._resolution() > 0, self._scales, self._errors)
        own = np.hstack([sensors, self._firsts[:, None] / trust])
        variances = nodes.fractions[:, None] * self._errors**2 + self._steps.doubts**2
        steps = nodes.linked[:, None] / np.sqrt(variances)
        for weights, values in ((own, misses.own), (steps, misses.steps)):
            weights[:] *= np.nan_to_num(np.minimum(OUTLIER / abs(weights * values), 1.0))
        return Residuals(own, steps, 1 / self._model.spread[self._free])

    def _rows(self) -> Rows:
        nx = self._model.nx
        own, steps, prior = self._weights
        sensors = self._steps.sensors(self._states, self._values)
        motion = self._steps.linearised(self._states, self._values)
        identity = np.broadcast_to(np.eye(nx), (len(own), nx, nx))
        none = np.zeros((len(own), nx, len(self._free)))
        by_state = np.hstack([identity, sensors.by_state, identity])
        by_quantity = np.hstack([none, sensors.by_quantity[:, :, self._free], none])
        return Rows(
            own=_finite(own[:, :, None] * by_state),
            own_shared=_finite(own[:, :, None] * by_quantity),
            leaving=_finite(-steps[:, :, None] * motion.by_state),
            arriving=steps,
            step_shared=_finite(-steps[:, :, None] * motion.by_quantity[:, :, self._free]),
            prior=prior,
        )

    def _rescale(self, chain: Chain, residuals: Residuals) -> None:
        """What is left of random signs, once solved for, has the redundancy as its mean square."""
        count = min(max(_PROBES // len(self._states), 2), 32)
        random = np.random.default_rng(0)
        signs = [random.integers(0, 2, (*each.shape, count)) * 2.0 - 1 for each in residuals]
        left = chain.left_over(Residuals(*signs))
        channels = len(self._noise)
        is_sure = self._nodes.linked[:, None] & (self._steps.doubts < self._errors)
        self._noise = self._noise * _misfit(
            residuals.own[:, :channels], left.own[:, :channels], self._read
        )
        self._noise = np.maximum(self._noise, self._least_noise)
        self._errors = self._floored(self._errors * _misfit(residuals.steps, left.steps, is_sure))

    def _first_errors(self) -> Array:
        """Begin with a model that is as wrong as the guess makes it seem."""
        misses = abs(self._misses(self._states, self._values).steps[self._nodes.linked])
        fractions = self._nodes.fractions[self._nodes.linked, None]
        return self._floored(np.quantile(_finite(misses / np.sqrt(fractions)), 0.75, axis=0))

    def _floored(self, errors: Array) -> Array:
        resolution = self._resolution()
        least = LEAST_ERROR * resolution
        return np.where(resolution > 0, np.maximum(errors, least), _UNSEEN_ERROR * self._scales)

    def _resolution(self) -> Array:
        noise = np.where(self._read.any(axis=0), self._noise, np.inf)
        return self._visibility.resolution(self._guess[len(self._guess) // 2], noise)


def _roughness(channels: Array) -> Array:
    """Return each channel's noise, were its third differences noise alone."""
    noise = []
    for values in channels.T:
        changes = abs(np.diff(values[~np.isnan(values)], 3))
        noise.append(np.quantile(changes, 0.68) / 20**0.5 if len(changes) else 0.0)
    return np.array(noise)


def _misfit(residuals: Array, left: Array, counted: NDArray[np.bool_]) -> Array:
    """Return by what factor each column's standard deviation should change, within limits."""
    counted = counted & (abs(residuals) < 0.9 * OUTLIER)
    squares = (counted * residuals**2).sum(axis=0)
    redundancy = (counted * (left**2).mean(axis=-1)).sum(axis=0)
    return np.sqrt(np.where(redundancy > 0, squares / redundancy, 1.0)).clip(0.1, 10.0)


def _weighted(misses: Residuals, weights: Residuals, otherwise: float = 0.0) -> Residuals:
    """A row with a weight but no value counts as `otherwise`."""
    parts = (
        np.where(weight > 0, weight * miss, 0.0)
        for miss, weight in zip(misses, weights, strict=True)
    )
    return Residuals(*(np.where(np.isfinite(part), part, otherwise) for part in parts))


def _size(residuals: Residuals) -> float:
    return float(sum((part**2).sum() for part in residuals))


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
