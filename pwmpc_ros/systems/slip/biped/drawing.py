"""Draws the rigid-body biped from its recorded readings. It needs no MuJoCo."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Polygon

from pwmpc_ros.arrays import Array
from pwmpc_ros.plotting.figures import BLUE, INK, ORANGE

_SIDES = ("left", "right")
_LEG = ("hip", "knee", "ankle", "heel", "toe")
_POINTS = ("top", *(f"{side}_{point}" for side in _SIDES for point in _LEG))

SKELETON = tuple(f"{axis}/{point}" for point in _POINTS for axis in "xz")
"""The readings that a picture of the robot is made from."""

_TORSO_COLOUR = "#4d5966"
_HALF_CIRCLE = np.linspace(-np.pi / 2, np.pi / 2, 9)

# Each part's radii at its two ends, as shares of the thigh's length.
_TORSO = (0.17, 0.22)
_THIGH = (0.11, 0.075)
_SHANK = (0.07, 0.03)
_FOOT = (0.035, 0.03)


class RobotPose:
    """The robot at one step, seen from its right. `alpha` fades it into the page."""

    def __init__(self, axes: Axes, readings: Mapping[str, Array], alpha: float = 1.0) -> None:
        self._points = {p: np.column_stack([readings[f"{a}/{p}"] for a in "xz"]) for p in _POINTS}
        self._scale = np.linalg.norm(self._points["left_knee"][0] - self._points["left_hip"][0])
        parts = [
            *_leg("left", BLUE),
            ("right_hip", "top", _TORSO, _TORSO_COLOUR),
            *_leg("right", ORANGE),
        ]
        self._parts = []
        for start, end, radii, colour in parts:
            faded = 1 - alpha * (1 - np.array(to_rgb(colour)))
            patch = Polygon(np.zeros((3, 2)), facecolor=tuple(faded), ec="white", lw=0.4, zorder=3)
            axes.add_patch(patch)
            self._parts.append((patch, start, end, radii))
        (self._mass,) = axes.plot([], [], "o", color="white", mec=INK, mew=0.7, ms=4, zorder=4)

    def show(self, step: int, state: Array) -> Sequence[Any]:
        """Move the robot to `step`, mark the SLIP's mass of `state`, and return the artists."""
        for patch, start, end, radii in self._parts:
            ends = self._points[start][step], self._points[end][step]
            patch.set_xy(_tapered(*ends, *(self._scale * radius for radius in radii)))
        self._mass.set_data(state[:1], state[1:2])
        return [*(part[0] for part in self._parts), self._mass]


def _leg(side: str, colour: str) -> list[tuple[str, str, tuple[float, float], str]]:
    return [
        (f"{side}_heel", f"{side}_toe", _FOOT, colour),
        (f"{side}_ankle", f"{side}_toe", _FOOT, colour),
        (f"{side}_knee", f"{side}_ankle", _SHANK, colour),
        (f"{side}_hip", f"{side}_knee", _THIGH, colour),
    ]


def _tapered(start: Array, end: Array, start_radius: float, end_radius: float) -> Array:
    """Return the outline of a rod with round ends."""
    forward, upward = end - start
    angles = np.arctan2(upward, forward) + _HALF_CIRCLE
    cap = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([end + end_radius * cap, start - start_radius * cap])
