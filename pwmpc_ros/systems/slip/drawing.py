"""Draws the SLIP walker as a stick figure. Lengths are in metres."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.plotting.drawing import Drawing, Move
from pwmpc_ros.plotting.figures import BLUE, FAINT, GREEN, INK, MUTED, ORANGE
from pwmpc_ros.systems.slip.biped.drawing import SKELETON, RobotPose

MODES = ("double", "left", "right")
PANELS = (
    ("forward position [m]", ("px", "zx_l", "zx_r")),
    ("height of the mass [m]", ("py",)),
    ("velocity [m/s]", ("vx", "vy")),
    ("input: change of stiffness [N/m]", ("delta",)),
    ("input: swing speed [m/s]", ("vz",)),
    ("input: foot lift [m/s]", ("vy_l", "vy_r")),
)
ROBOT_PANELS = (
    ("pitch of the torso [rad]", ("pitch",)),
    ("peak torque over its limit", ("load",)),
    ("share of each tick", ("saturated", "grounded")),
)
COLOURS = {
    "grounded": ORANGE,
    "zx_l": BLUE,
    "zx_r": ORANGE,
    "vy_l": BLUE,
    "vy_r": ORANGE,
    "vy": GREEN,
}

_LEGS = ((4, 6, BLUE, "right"), (5, 7, ORANGE, "left"))  # Foot x, y, colour, the mode it swings in.
_POSE_SPACING, _MAX_POSES = 0.7, 20
_ALONG = np.concatenate([[0], np.linspace(0.3, 0.7, 12), [1]])
_ACROSS = np.array([0, 0, *[0.035, -0.035] * 5, 0, 0])


class WalkerDrawing(Drawing):
    """The walk, seen from the side."""

    panels: Sequence[tuple[str, Sequence[str]]] = PANELS
    colours = COLOURS
    wanted_readings = (*SKELETON, *(name for _, names in ROBOT_PANELS for name in names))

    def with_readings(self, readings: Mapping[str, Array]) -> Drawing:
        if all(name in readings for name in self.wanted_readings):
            return RobotDrawing(readings)
        return self

    def draw_scene(self, axes: Axes, trajectory: Trajectory, goal: Array) -> None:
        """Draw the ground, the goal, the footholds and the path of the mass."""
        states = np.clip(trajectory.states, -1e3, 1e3)
        across = np.concatenate([states[:, [0, 4, 5]].ravel(), goal[:1], [0.0]])
        left, right = np.nanmin(across) - 0.25, np.nanmax(across) + 0.35
        top = min(self._highest(trajectory) + 0.35, 3.0)
        spare = max(0.0, 7.5 * top - (right - left)) / 2  # A short walk keeps the strip's shape.
        axes.set(xlim=(left - spare, right + spare), ylim=(-0.12, top), yticks=[], aspect="equal")
        axes.grid(False)
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_formatter("{x:g} m")
        axes.axhspan(-0.12, 0, color=FAINT, lw=0)
        axes.axhline(0, color=MUTED, lw=1)
        axes.plot(states[:, 0], states[:, 1], color=MUTED, lw=0.9)
        for x, y, colour, swinging in _LEGS:
            down = trajectory.modes != MODES.index(swinging)
            axes.plot(states[:, x], states[:, y], color=colour, lw=0.6, alpha=0.35)
            holds = np.unique(states[down, x].round(2))
            axes.plot(holds, np.full(len(holds), -0.05), "^", color=colour, ms=4, mew=0)
        if np.isfinite(goal[:2]).all():
            axes.plot(*goal[:2], "o", ms=20, mfc="none", mec=GREEN, mew=1.4)
            axes.text(goal[0], goal[1] + 0.17, "goal", color=GREEN, ha="center", clip_on=True)

    def draw_poses(self, axes: Axes, trajectory: Trajectory) -> None:
        """Draw the walker at even distances along its way, fading into the past."""
        for step, alpha in _spaced_steps(trajectory):
            Pose(axes, alpha).show(trajectory.states[step], trajectory.modes[step])

    def animate(self, axes: Axes, trajectory: Trajectory) -> Move:
        pose = Pose(axes)
        return lambda step: pose.show(trajectory.states[step], trajectory.modes[step])

    def _highest(self, trajectory: Trajectory) -> float:
        """Return the greatest height that the figure reaches."""
        return float(np.nanmax([*trajectory.states[:, 1], 0.9]))


class RobotDrawing(WalkerDrawing):
    """The walk of a rigid-body robot, with the robot in the SLIP's place."""

    def __init__(self, readings: Mapping[str, Array]) -> None:
        self.panels = (*PANELS, *ROBOT_PANELS)
        self._readings = readings

    def draw_poses(self, axes: Axes, trajectory: Trajectory) -> None:
        for step, alpha in _spaced_steps(trajectory):
            RobotPose(axes, self._readings, alpha).show(step, trajectory.states[step])

    def animate(self, axes: Axes, trajectory: Trajectory) -> Move:
        pose = RobotPose(axes, self._readings)
        return lambda step: pose.show(step, trajectory.states[step])

    def _highest(self, trajectory: Trajectory) -> float:
        return float(np.nanmax([*self._readings["z/top"], 0.0]))


def _spaced_steps(trajectory: Trajectory) -> list[tuple[int, float]]:
    """Return steps at even distances along the way, each with an opacity that rises to 1."""
    along = trajectory.states[:, 0]
    steps = [0]
    spacing = max(_POSE_SPACING, np.ptp(np.nan_to_num(along)) / _MAX_POSES)
    for step, place in enumerate(along):
        if (abs(along[[*steps, -1]] - place) >= spacing).all():
            steps.append(step)
    steps.append(trajectory.steps)
    return list(zip(steps, np.linspace(0.55, 1, len(steps)).tolist(), strict=True))


class Pose:
    """One stick figure. A loaded leg is a bold spring, and a swinging one a thin one."""

    def __init__(self, axes: Axes, alpha: float = 1.0) -> None:
        self._legs = [axes.plot([], [], color=leg[2], alpha=alpha, zorder=3)[0] for leg in _LEGS]
        shade = 1 - alpha * (1 - np.array([0.12, 0.16, 0.2]))
        (self._mass,) = axes.plot([], [], "o", color=tuple(shade), mec=INK, mew=0, ms=13, zorder=4)

    def show(self, state: Array, mode: int) -> Sequence[Any]:
        """Move the figure to `state`, and return its artists."""
        hip = state[:2]
        for line, (x, y, _, swinging) in zip(self._legs, _LEGS, strict=True):
            leg = state[[x, y]] - hip
            normal = np.array([-leg[1], leg[0]]) / max(np.hypot(*leg), 1e-9)
            line.set_data(*(hip + np.outer(_ALONG, leg) + np.outer(_ACROSS, normal)).T)
            line.set_linewidth(0.7 if MODES[mode] == swinging else 1.7)
        self._mass.set_data(hip[:1], hip[1:])
        return [*self._legs, self._mass]
