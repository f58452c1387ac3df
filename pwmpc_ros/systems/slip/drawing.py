"""Draws the SLIP walker as a stick figure. Lengths are in metres."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.plotting.drawing import Drawing, Move
from pwmpc_ros.plotting.figures import BLUE, FAINT, GREEN, INK, MUTED, ORANGE
from pwmpc_ros.systems.slip.biped.drawing import SKELETON, RobotPose
from pwmpc_ros.systems.slip.terrain import FLAT, Terrain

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


class _Leg(NamedTuple):
    """The columns of a foot's position in the state, its colour, and the mode that it swings in."""

    x: int
    y: int
    colour: str
    swings_in: str


_LEGS = (_Leg(4, 6, BLUE, "right"), _Leg(5, 7, ORANGE, "left"))
_POSE_SPACING = 0.7
_MAX_POSES = 20
_SOIL = 0.12
"""How deep the ground is drawn."""

# A spring's corners, as shares of the way along the leg and as distances across it.
_ALONG = np.concatenate([[0], np.linspace(0.3, 0.7, 12), [1]])
_ACROSS = np.pad(np.tile([0.035, -0.035], 5), 2)


class WalkerDrawing(Drawing):
    """The walk, seen from the side."""

    panels: Sequence[tuple[str, Sequence[str]]] = PANELS
    colours = COLOURS
    wanted_readings = (*SKELETON, *(name for _, names in ROBOT_PANELS for name in names))

    def __init__(self, terrain: Terrain = FLAT) -> None:
        self._terrain = terrain

    def with_scenery(self, scenery: Mapping[str, Any]) -> Drawing:
        return WalkerDrawing(Terrain.from_fields(scenery))

    def with_readings(self, readings: Mapping[str, Array]) -> Drawing:
        if all(name in readings for name in self.wanted_readings):
            return RobotDrawing(self._terrain, readings)
        return self

    def draw_scene(self, axes: Axes, trajectory: Trajectory, goal: Array) -> None:
        """Draw the ground, the goal, the footholds and the path of the mass."""
        states = self._terrain.in_world(np.clip(trajectory.states, -1e3, 1e3))
        across = np.concatenate([states[:, [0, 4, 5]].ravel(), goal[:1], [0.0]])
        left = np.nanmin(across) - 0.25
        right = np.nanmax(across) + 0.35
        lowest, highest = self._terrain.height_range()
        top = min(self._highest(trajectory) + 0.35, highest + 3.0)
        # A short walk keeps the strip's shape.
        spare = max(0.0, 7.5 * (top - lowest) - (right - left)) / 2
        bottom = lowest - _SOIL
        axes.set(xlim=(left - spare, right + spare), ylim=(bottom, top), yticks=[], aspect="equal")
        axes.grid(False)
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_formatter("{x:g} m")
        for outline in self._terrain.outline(left - spare, right + spare):
            places, heights = np.transpose(outline)
            axes.fill_between(places, bottom, heights, color=FAINT, lw=0)
            axes.plot(places, heights, color=MUTED, lw=1)
        axes.plot(states[:, 0], states[:, 1], color=MUTED, lw=0.9)
        for x, y, colour, swinging in _LEGS:
            down = trajectory.modes != MODES.index(swinging)
            axes.plot(states[:, x], states[:, y], color=colour, lw=0.6, alpha=0.35)
            holds = np.unique(states[down][:, [x, y]].round(2), axis=0)
            axes.plot(holds[:, 0], holds[:, 1] - 0.05, "^", color=colour, ms=4, mew=0)
        if np.isfinite(goal[:2]).all():
            axes.plot(*goal[:2], "o", ms=20, mfc="none", mec=GREEN, mew=1.4)
            label_at = goal[1] + self._headroom(trajectory)
            axes.text(goal[0], label_at, "goal", color=GREEN, ha="center", clip_on=True)

    def draw_poses(self, axes: Axes, trajectory: Trajectory) -> None:
        """Draw the walker at even distances along its way, fading into the past."""
        states = self._terrain.in_world(trajectory.states)
        for step, alpha in _spaced_steps(trajectory):
            Pose(axes, alpha).show(states[step], trajectory.modes[step])

    def animate(self, axes: Axes, trajectory: Trajectory) -> Move:
        states = self._terrain.in_world(trajectory.states)
        pose = Pose(axes)
        return lambda step: pose.show(states[step], trajectory.modes[step])

    def _highest(self, trajectory: Trajectory) -> float:
        """Return the greatest height that the figure reaches."""
        return float(np.nanmax([*trajectory.states[:, 1], 0.9]))

    def _headroom(self, trajectory: Trajectory) -> float:
        """Return how far above the mass a label clears the figure."""
        return 0.17


class RobotDrawing(WalkerDrawing):
    """The walk of a rigid-body robot, with the robot in the SLIP's place."""

    def __init__(self, terrain: Terrain, readings: Mapping[str, Array]) -> None:
        super().__init__(terrain)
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

    def _headroom(self, trajectory: Trajectory) -> float:
        return float(self._readings["z/top"][0] - trajectory.states[0, 1]) + 0.18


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
        self._legs = [
            axes.plot([], [], color=leg.colour, alpha=alpha, zorder=3)[0] for leg in _LEGS
        ]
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
