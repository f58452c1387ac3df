"""Scales the SLIP and its first gait to a robot.

The gaits are one family. With the mass at the height H, and the far foot w H away at rest, let
q = w / 0.49. The bundled biped has q = 1, and

    stiffness ~ m g / (H q^2),    swing time ~ q sqrt(H / g),    stride ~ q H,    bounce ~ q^2 H.

So the far leg always stands just short of slack, and a footstep lasts about one bounce. A narrow
gait walks on straighter legs, which need less range at the ankle and less torque at the knee. A
wide one has slower swings and more room to recover, so the widest that the robot can do is chosen.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.robot.robot import Robot
from pwmpc_ros.systems.slip.biped.dynamics import PlanarDynamics
from pwmpc_ros.systems.slip.stance import standing


class _Width(NamedTuple):
    """`share` is w, and `knee_bend` is what the far leg keeps in hand at rest [rad]."""

    share: float
    knee_bend: float


_WIDTHS = (
    _Width(0.3, 0.5),
    _Width(0.33, 0.55),
    _Width(0.38, 0.62),
    _Width(0.44, 0.7),
    _Width(0.49, 0.75),
)
_HEIGHT_SHARES = np.arange(0.95, 0.6, -0.01)
"""The heights to try, as shares of the mass's height on straight legs."""

# The factors of the proportions above.
_STIFFNESS = 6.0
_SWING_TIME = 1.16
_STRIDE = 0.28
_BOUNCE = 0.15

_DELTA_SHARE = 0.3
"""Feedback may change the stiffness by this share of it,"""

_DELTA_COST = 43.0
"""and a change by all of it would cost this much."""

_PEAK_LOAD = 1.6
"""The most that one leg carries, in body weights."""

_FEWEST_SWING_TICKS = 4
_PERIOD = 0.05


def fitted_gait(robot: Robot, slip: Mapping[str, float]) -> dict[str, Any] | None:
    """Return the entries of a scenario that suit `robot`, or None if it can stand at no height.

    Args:
        slip: The walker's constants, of which `mass` and `gravity` are used.
    """
    dynamics = PlanarDynamics(robot, slip["gravity"])
    heights = (dynamics.straight_height() * _HEIGHT_SHARES).tolist()
    chosen = None
    for width in _WIDTHS:
        while heights and not _stands(robot, dynamics, width, heights[0]):
            del heights[0]
        if not heights or (chosen and not _walks(robot, dynamics, width, heights[0], slip)):
            break
        chosen = _entries(width, heights[0], slip)
    return chosen


def _stands(robot: Robot, dynamics: PlanarDynamics, width: _Width, height: float) -> bool:
    """Return whether it can stand with its far foot behind, and ahead, and that knee still bent."""
    far = width.share * height
    _, near = standing(height, far, sag=height * _scale(width) ** 2 / _STIFFNESS)
    for feet in ((near, -far), (far, -near)):
        pose = _pose(dynamics, height, feet)
        if pose is None:
            return False
        if min(leg.bend * (pose[leg.knee] - leg.straight) for leg in robot.legs) < width.knee_bend:
            return False
    return True


def _walks(
    robot: Robot, dynamics: PlanarDynamics, width: _Width, height: float, slip: Mapping[str, float]
) -> bool:
    """Return whether its joints have the range for a low stride, and its knees the torque."""
    scale = _scale(width)
    stride = _STRIDE * scale * height
    if _pose(dynamics, height * (1 - _BOUNCE * scale**2), (stride, -stride)) is None:
        return False
    if _pose(dynamics, height, (0.0, 0.0)) is None:
        return False
    load = _PEAK_LOAD * robot.mass * slip["gravity"]
    return all(
        abs(load * dynamics.jacobians[side, 2, leg.knee])
        <= abs(robot.torque_range[robot.driven == leg.knee]).min()
        for side, leg in enumerate(robot.legs)
    )


def _pose(dynamics: PlanarDynamics, height: float, feet: tuple[float, float]) -> Array | None:
    return dynamics.pose_for(np.array([0.0, height]), np.column_stack([feet, (0.0, 0.0)]))


def _entries(width: _Width, height: float, slip: Mapping[str, float]) -> dict[str, Any]:
    scale = _scale(width)
    stiffness = _STIFFNESS * slip["mass"] * slip["gravity"] / (height * scale**2)
    swing_time = _SWING_TIME * scale * math.sqrt(height / slip["gravity"])
    period = _PERIOD if round(swing_time / _PERIOD) >= _FEWEST_SWING_TICKS else _PERIOD / 2
    parameters = {
        "height": height,
        "stance": width.share * height,
        "stride": _STRIDE * scale * height,
        "min_height": height * (1 - _BOUNCE * scale**2),
        "stiffness": stiffness,
        "stiffness_weight": _DELTA_COST / stiffness**2,
        "period": period,
    }
    swing_ticks = max(round(swing_time / period), _FEWEST_SWING_TICKS)
    delta = _rounded(_DELTA_SHARE * stiffness)
    return {
        "parameters": {
            **{name: _rounded(value) for name, value in parameters.items()},
            "swing_ticks": swing_ticks,
        },
        "task": {"bounds": {"delta": [-delta, delta]}},
    }


def _scale(width: _Width) -> float:
    """Return q."""
    return width.share / _WIDTHS[-1].share


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
