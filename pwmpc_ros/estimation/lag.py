"""What to do about motors that follow their commands as `dm/dt = (u - m) / tau`.

There are two remedies. A plan can take the lag as a delay, which serves even where the inputs are
at their bounds. But where commands time the changes of mode, as steered inputs do, a lag delays
some changes and not others. There each command is boosted, so that the plant keeps the plan's time.
"""

import math

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.clock import JITTER
from pwmpc_ros.estimation.equations import lag_count, lag_groups
from pwmpc_ros.estimation.kalman import Kalman
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.timeline import SAME_TIME, Span
from pwmpc_ros.model.model import Model

SHORTEST = 0.02
"""A lag of fewer periods than this is left alone."""

EVIDENCE = 4.0
"""So is one within this many standard deviations of 0, since most plants have none to speak of."""

LONGEST_BOOSTED = 1.2
"""Under a lag of more periods than this, boosted commands no longer make contacts on time."""

MEMORY = 6.0
"""After this many time constants the motors have forgotten a command."""

CONFIRMATIONS = 2
LOG_RATIO = 4.0
"""A period's readings confirm the lag if it makes them likelier by this logarithm, and no jumps."""


class Lags:
    """The lags in the filter's mean, as each input has them."""

    def __init__(self, model: Model, predictor: Predictor, jump: float) -> None:
        first = predictor.quantities.stop
        self._groups = lag_groups(model)
        self._indices = [first + group for group in self._groups]
        self._checks = [_Check(predictor, first + n, jump) for n in range(lag_count(model))]

    def forget(self) -> None:
        """Begin again, with no lag confirmed."""
        for check in self._checks:
            check.forget()

    def weigh(self, start: Estimate, spans: list[Span], kalman: Kalman) -> None:
        """Test the lags of `start` against the last reading of `kalman`, which `spans` led to."""
        for check in self._checks:
            check.weigh(start, spans, kalman)

    def estimated(self, estimate: Estimate) -> list[float]:
        """Return each input's lag in periods."""
        return [estimate.mean.item(index) for index in self._indices]

    def evident(self, estimate: Estimate) -> list[float]:
        """Return the same, with 0 for one that is too short or too uncertain to act on."""
        lags = [check.evident(estimate) for check in self._checks]
        return [lags[group] for group in self._groups]

    def longest(self, estimate: Estimate) -> float:
        """Return the longest of those."""
        return max([check.evident(estimate) for check in self._checks])


class _Check:
    """Tells a lag from other errors of the model, which the filter may fit with one too.

    Those errors change slowly, and so can follow inputs that change slowly. So the lag's effect on
    each prediction is tested against two rivals: an error that is what the effect was a step
    before, and no effect at all. A lag that a reading flatly refutes is dropped from the estimate.
    """

    def __init__(self, predictor: Predictor, index: int, jump: float) -> None:
        self._predictor = predictor
        self._nx = predictor.quantities.start
        self._index = index
        self._jump = jump
        self.forget()

    def forget(self) -> None:
        self._rival: Array | None = None
        self._log_ratios = [0.0, 0.0]
        self._periods = 0.0
        self._confirmations = 0

    def weigh(self, start: Estimate, spans: list[Span], kalman: Kalman) -> None:
        tau = start.mean.item(self._index)
        if self._confirmations >= CONFIRMATIONS or tau < SHORTEST:
            self._rival = None
            return
        lagging = Estimate(start.mean, None, *start[2:])
        prompt = Estimate(start.mean.copy(), None, *start[2:])
        prompt.mean[self._index] = 0.0
        with_lag = self._predictor.advance(lagging, spans).mean
        without = self._predictor.advance(prompt, spans).mean
        effect = (with_lag - without)[: self._nx] / tau
        against = kalman.evidence_for(-tau * effect)
        if against > self._jump**2 / 2:
            kalman.estimate = kalman.estimate.set_to({self._index: 0.0})
            self.forget()
            return
        if self._rival is not None:
            most = math.inf if kalman.surprise < self._jump else 0.0
            self._log_ratios[0] += min(-kalman.evidence_for(tau * (self._rival - effect)), most)
            self._log_ratios[1] += min(-against, most)
            self._periods += sum(span.fraction for span in spans)
            if self._periods < 1 - JITTER:
                return
            if min(self._log_ratios) > LOG_RATIO:
                self._confirmations += 1
            elif min(self._log_ratios) < -LOG_RATIO:
                self._confirmations = 0
        self._rival = effect
        self._log_ratios = [0.0, 0.0]
        self._periods = 0.0

    def evident(self, estimate: Estimate) -> float:
        if self._confirmations < CONFIRMATIONS or estimate.covariance is None:
            return 0.0
        tau = estimate.mean.item(self._index)
        variance = estimate.covariance.item(self._index * (len(estimate.mean) + 1))
        return tau if tau > max(SHORTEST, EVIDENCE * math.sqrt(variance)) else 0.0


def is_compensated(model: Model) -> bool:
    """Return whether this model's commands are boosted, rather than its plans delayed."""
    return bool(model.stages.steered_inputs)


def motors_after(spans: list[Span], lags: list[float]) -> Array:
    """Return `m` and `dm/dtau` after `spans`, for motors that had settled on the first."""
    motors = spans[0].inputs
    derivative = np.zeros_like(motors)
    tau = np.maximum(lags, SAME_TIME)
    for span in spans:
        decay = np.exp(-span.fraction / tau)
        behind = motors - span.inputs
        derivative = decay * (derivative + behind * span.fraction / tau**2)
        motors = span.inputs + decay * behind
    return np.concatenate([motors, derivative])


def as_delay(estimate: Estimate, tau: float) -> list[Span]:
    """Return spans that last for the lag, in which the motors stay as they are.

    In all, the motors deliver what they are told from now on, and `tau` times what they deliver
    now. So to a plan they are `tau` of delay under their present inputs.
    """
    inputs = estimate.motors[: len(estimate.motors) // 2]
    left = tau
    spans = []
    while left > SAME_TIME:
        spans.append(Span(inputs, estimate.choice, min(left, 1.0), True))
        left -= 1.0
    return spans


def compensated(model: Model, estimate: Estimate, lags: list[float], inputs: Array) -> Array:
    """Return the command under which the motors' mean over a period is `inputs`, within bounds.

    That is `m + (inputs - m) / (1 - tau (1 - exp(-1 / tau)))`. A steered input is never driven to
    the other side of idle, nor away from it, since its sign may make or break a contact.
    """
    tau = np.maximum(lags, SAME_TIME)
    motors = estimate.motors[: model.nu]
    boosted = motors + (inputs - motors) / (1 + tau * np.expm1(-1 / tau))
    command = np.where(lags, boosted, inputs)
    for index in model.stages.steered_inputs:
        idle = model.idle[index]
        if (command[index] - idle) * (inputs[index] - idle) <= 0:
            command[index] = idle
    return np.clip(command, model.lower[model.nx :], model.upper[model.nx :])
