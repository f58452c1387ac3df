"""How a system draws itself, above the panels of its states and inputs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.trajectory import Trajectory

Move = Callable[[int], Sequence[Any]]
"""Moves the artists of an animation to a step, and returns them."""


class Drawing(ABC):
    """A system's own scene.

    Attributes:
        panels: The heading and the variables of each panel over time.
        colours: The colour of a variable's line, by name.
        wanted_readings: The names of the plant's readings that it can show.
        scene_height: That of its scene, as a multiple of a strip's.
    """

    panels: Sequence[tuple[str, Sequence[str]]]
    colours: Mapping[str, str]
    wanted_readings: Sequence[str] = ()
    scene_height: float = 1.0

    def with_scenery(self, scenery: Mapping[str, Any]) -> "Drawing":
        """Return the drawing that also shows an `Extension.scenery`, given as its fields."""
        return self

    def with_readings(self, readings: Mapping[str, Array]) -> "Drawing":
        """Return the drawing that also shows these readings, which have one value a state."""
        return self

    @abstractmethod
    def draw_scene(self, axes: Axes, trajectory: Trajectory, goal: Array) -> None:
        """Draw all that stands still."""

    @abstractmethod
    def draw_poses(self, axes: Axes, trajectory: Trajectory) -> None:
        """Draw the system at several places along its way, for a still picture."""

    @abstractmethod
    def animate(self, axes: Axes, trajectory: Trajectory) -> Move:
        """Draw the system once, and return the function that moves it."""
