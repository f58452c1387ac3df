"""Draws the 3D walker, or the robot in its place, from its right and a little from above."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.plotting.drawing import Drawing, Move
from pwmpc_ros.plotting.figures import BLUE, FAINT, GREEN, INK, MUTED, ORANGE
from pwmpc_ros.systems.slip3d.names import FEET, LOADED, PLACE, YAW

_PANELS = (
    ("place [m]", ("px", "py")),
    ("height of the mass [m]", ("pz",)),
    ("heading [rad]", ("yaw",)),
    ("velocity [m/s]", ("vx", "vy", "vz")),
    ("input: change of stiffness [1/s²]", ("dl", "dr")),
    ("input: centre of pressure [m]", ("cx", "cy")),
)
_ROBOT_PANELS = (
    ("true place [m]", ("base_x", "base_y")),
    ("tilt of the torso [rad]", ("tilt",)),
    ("share of the limits", ("load", "speed")),
)
_TRUNK = "#4d5966"


def _limbs(side: str, colour: str) -> list[tuple[list[str], float, str]]:
    """Return the points of each line, its thickness as a share of the height, and its colour."""
    lines = (("hip knee", 0.085), ("knee ankle", 0.06), ("ankle heel toe ankle", 0.03))
    lines += (("shoulder elbow hand", 0.045),)  # type: ignore[assignment]
    return [([f"{side}_{name}" for name in names.split()], width, colour) for names, width in lines]


_ROBOT = [
    *_limbs("left", BLUE),
    (["left_hip", "right_hip", "right_shoulder", "left_shoulder", "left_hip"], 0.09, _TRUNK),
    (["neck", "top"], 0.11, _TRUNK),
    *_limbs("right", ORANGE),
]
_WALKER = [
    (["mass", "left"], 0.02, BLUE),
    (["mass", "right"], 0.02, ORANGE),
    (["mass"] * 2, 0.2, INK),
]
_POINTS = sorted({name for names, _, _ in _ROBOT for name in names} - {"neck"})
_VIEW = np.array([[1.0, 0.0], [0.35, 0.4], [0.0, 1.0]])
"""Takes x, y and z to the page."""

_MOST_POSES = 12


class Walker3dDrawing(Drawing):
    """With a robot's `readings`, the picture is of the true robot, and not of its estimate."""

    colours = {"py": ORANGE, "base_y": ORANGE, "vy": ORANGE, "vz": GREEN, "cy": ORANGE}  # noqa: RUF012
    colours |= {"dl": BLUE, "dr": ORANGE, "speed": ORANGE}
    wanted_readings = (
        *(f"{axis}/{point}" for point in _POINTS for axis in "xyz"),
        *(name for _, names in _ROBOT_PANELS for name in names),
    )
    scene_height = 1.3

    def __init__(self, readings: Mapping[str, Array] | None = None) -> None:
        self._readings = readings
        self.panels = (*_PANELS, *_ROBOT_PANELS) if readings else _PANELS

    def with_readings(self, readings: Mapping[str, Array]) -> Drawing:
        has_a_robot = all(name in readings for name in self.wanted_readings)
        return Walker3dDrawing(readings) if has_a_robot else self

    def draw_scene(self, axes: Axes, trajectory: Trajectory, goal: Array) -> None:
        """Draw the ground, the goal and the footholds."""
        points = np.clip(np.vstack(list(self._points(trajectory).values())), -1e3, 1e3)
        places = np.vstack([points[:, :2], goal[PLACE], (0.0, 0.0)])
        (left, near), (right, far) = np.nanmin(places, 0) - 0.3, np.nanmax(places, 0) + 0.3
        ground = (
            np.array([(left, near, 0), (right, near, 0), (right, far, 0), (left, far, 0)]) @ _VIEW
        )
        page = np.vstack([ground, points @ _VIEW])
        low, high = np.nanmin(page, 0) - 0.05, np.nanmax(page, 0) + 0.15
        spare = max(0.0, 5 * (high[1] - low[1]) - (high[0] - low[0])) / 2
        axes.set(xlim=(low[0] - spare, high[0] + spare), ylim=(low[1], high[1]), aspect="equal")
        axes.set(yticks=[])
        axes.grid(False)
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_formatter("{x:g} m")
        axes.fill(*ground.T, color=FAINT, ec=MUTED, lw=0.5)
        loads = np.array(list(LOADED.values()))[trajectory.modes]
        walker = _walker_points(trajectory)
        for side, (name, colour) in enumerate((("left", BLUE), ("right", ORANGE))):
            axes.plot(*(walker[name][loads[:, side]] @ _VIEW).T, ".", color=colour, ms=2)
        if np.isfinite(goal[PLACE]).all():
            axes.plot(*(goal[PLACE] @ _VIEW[:2]), "o", ms=14, mfc="none", mec=GREEN, mew=1.4)

    def draw_poses(self, axes: Axes, trajectory: Trajectory) -> None:
        """Draw it at even distances along its way, fading into the past."""
        places = np.nan_to_num(trajectory.states[:, PLACE])
        way = np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
        count = int(min(way[-1] / 0.8, _MOST_POSES - 2)) + 2
        steps = [
            *np.searchsorted(way, np.linspace(0, way[-1], count)[:-1]).tolist(),
            trajectory.steps,
        ]
        for step, alpha in zip(steps, np.linspace(0.55, 1, count).tolist(), strict=True):
            self._figure(axes, trajectory, alpha)(step)

    def animate(self, axes: Axes, trajectory: Trajectory) -> Move:
        return self._figure(axes, trajectory, 1.0)

    def _points(self, trajectory: Trajectory) -> dict[str, Array]:
        readings = self._readings
        if not readings:
            return _walker_points(trajectory)
        points = {p: np.column_stack([readings[f"{axis}/{p}"] for axis in "xyz"]) for p in _POINTS}
        return points | {
            "neck": (points["left_hip"] + points["right_hip"]) / 8 + 0.75 * points["top"]
        }

    def _figure(self, axes: Axes, trajectory: Trajectory, alpha: float) -> Move:
        points = {name: places @ _VIEW for name, places in self._points(trajectory).items()}
        figure: Any = axes.figure
        points_per_metre = 0.9 * 72 * figure.get_figwidth() / np.ptp(axes.get_xlim())
        size = points_per_metre * np.nan_to_num(trajectory.states[0, 2]).clip(0.1, 2) * 1.5
        lines = []
        for names, width, colour in _ROBOT if self._readings else _WALKER:
            faded = tuple(1 - alpha * (1 - np.array(to_rgb(colour))))
            style = {"solid_capstyle": "round", "solid_joinstyle": "round", "zorder": 3}
            (line,) = axes.plot([], [], color=faded, lw=width * size, **style)  # type: ignore[arg-type]
            lines.append((line, names))

        def move(step: int) -> Sequence[Any]:
            for line, names in lines:
                line.set_data(*np.transpose([points[name][step] for name in names]) + _nudge(names))
            return [line for line, _ in lines]

        return move


def _nudge(names: Sequence[str]) -> Array:
    """A line of no length is not drawn, so its points are set a hair apart."""
    return 1e-4 * np.arange(len(names), dtype=float)


def _walker_points(trajectory: Trajectory) -> dict[str, Array]:
    states = trajectory.states
    place = states[:, 0] + 1j * states[:, 1]
    points = {"mass": states[:, :3]}
    for name, foot in zip(("left", "right"), FEET, strict=True):
        at = place + states[:, foot] @ np.array([1, 1j]) * np.exp(1j * states[:, YAW])
        points[name] = np.column_stack([at.real, at.imag, np.zeros(len(at))])
    return points
