"""Makes an observation of what a user, a driver or a simulator says."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.model.trajectory import MAX_STEPS


def observed(
    model: Model,
    time: float,
    readings: Array,
    noise: Array | None = None,
    mode: str | None = None,
    signals: Mapping[str, Any] | None = None,
) -> Observation:
    """Return the observation of each channel's `readings`. With no `mode`, they may tell it."""
    state, derived = model.sensors.split(readings)
    return Observation(
        time=time,
        state=state,
        mode=model.sensed_mode(state) if mode is None else model.mode_index(mode),
        noise=noise if noise is not None and noise.any() else None,
        derived=derived,
        signals=None if signals is None else read_signals(model, signals),
        is_sensed=mode is not None,
    )


def read_signals(model: Model, given: Any) -> dict[int, Array]:
    """Return by index the signals that are `given` by name, each as a value or as a forecast."""
    if not isinstance(given, Mapping):
        raise PwmpcError(f"signals must be a dict by name, not a {type(given).__name__}")
    signals = {}
    for name, value in given.items():
        if name not in model.signal_names:
            raise unknown_name("signal", name, model.signal_names)
        try:
            values = np.array(value, float, ndmin=1)
        except (TypeError, ValueError, OverflowError):
            values = np.zeros(0)
        if not (values.ndim == 1 and 0 < len(values) <= MAX_STEPS and np.isfinite(values).all()):
            raise PwmpcError(
                f"the signal {name} must be a finite number, or a list of at most {MAX_STEPS:,} "
                f"with one for each period, not {value!r:.80}"
            )
        signals[model.signal_names.index(name)] = values
    return signals
