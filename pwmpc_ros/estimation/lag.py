"""What to do about motors that follow their commands as `dm/dt = (u - m) / tau`.

There are two remedies. A plan can take the lag as a delay, which serves even where the inputs are
at their bounds. But where commands time the changes of mode, as steered inputs do, a lag delays
some changes and not others. There each command is boosted, so that the plant keeps the plan's time.
"""

import math

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.prediction import Estimate
from pwmpc_ros.estimation.timeline import SAME_TIME, Span
from pwmpc_ros.model.model import Model

SHORTEST = 0.02
"""A lag of fewer periods than this is left alone."""

EVIDENCE = 4.0
"""So is one within this many standard deviations of 0, since most plants have none to speak of."""


def evident(estimate: Estimate) -> float:
    """Return the lag in periods, or 0 if it is too short or too uncertain to act on."""
    tau = estimate.mean.item(-1)
    if tau < SHORTEST or estimate.covariance is None:
        return 0.0
    return tau if tau**2 > EVIDENCE**2 * estimate.covariance[-1] else 0.0


def is_compensated(model: Model) -> bool:
    """Return whether this model's commands are boosted, rather than its plans delayed."""
    return bool(model.stages.steered_inputs)


def as_delay(estimate: Estimate) -> list[Span]:
    """Return spans that last for the lag, in which the motors stay as they are.

    In all, the motors deliver what they are told from now on, and `tau` times what they deliver
    now. So to a plan they are `tau` of delay under their present inputs.
    """
    inputs = estimate.motors[: len(estimate.motors) // 2]
    left = estimate.mean.item(-1)
    spans = []
    while left > SAME_TIME:
        spans.append(Span(inputs, estimate.choice, min(left, 1.0), True))
        left -= 1.0
    return spans


def compensated(model: Model, estimate: Estimate, inputs: Array) -> Array:
    """Return the command under which the motors' mean over a period is `inputs`, within bounds.

    That is `m + (inputs - m) / (1 - tau (1 - exp(-1 / tau)))`. A steered input is never driven to
    the other side of idle, nor away from it, since its sign may make or break a contact.
    """
    tau = estimate.mean.item(-1)
    motors = estimate.motors[: model.nu]
    command = motors + (inputs - motors) / (1 + tau * math.expm1(-1 / tau))
    for index in model.stages.steered_inputs:
        idle = model.idle[index]
        if (command[index] - idle) * (inputs[index] - idle) <= 0:
            command[index] = idle
    return np.clip(command, model.lower[model.nx :], model.upper[model.nx :])
