"""Checks of a system's parameters, whose errors name the parameter."""

import math
from numbers import Real

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.trajectory import MAX_STEPS


def require_finite(**values: object) -> None:
    """Raise unless each value is a finite number. `None` stands for one that is not set."""
    for name, value in values.items():
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if value is not None and not (is_number and math.isfinite(value)):  # type: ignore[arg-type]
            raise PwmpcError(f"`{name}` must be a finite number, not {value!r:.80}")


def require_positive(**values: float | None) -> None:
    """Raise unless each value that is set is above 0."""
    require_finite(**values)
    for name, value in values.items():
        if value is not None and value <= 0:
            raise PwmpcError(f"`{name}` must be above 0, not {value:g}")


def require_not_negative(**values: float | None) -> None:
    """Raise unless each value that is set is at least 0."""
    require_finite(**values)
    for name, value in values.items():
        if value is not None and value < 0:
            raise PwmpcError(f"`{name}` must be at least 0, not {value:g}")


def require_ticks(**values: float | None) -> None:
    """Raise unless each value that is set is a number of ticks that a phase can last."""
    require_finite(**values)
    for name, value in values.items():
        if value is not None and (value % 1 or not 1 <= value <= MAX_STEPS):
            raise PwmpcError(
                f"`{name}` must be a whole number from 1 to {MAX_STEPS}, not {value:g}"
            )
