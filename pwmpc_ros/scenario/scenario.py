"""A scenario: a system, its task, and how to control, simulate and learn it."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.learning.iteration import LearningSettings
from pwmpc_ros.model.extension import Extension
from pwmpc_ros.model.feasibility import require_feasible
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.model.system import System
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.trajectory_cache import cached_first_trajectory
from pwmpc_ros.scenario.scenario_files import BUNDLED, Document, find_scenario
from pwmpc_ros.scenario.system_files import beside, is_bundled, load_system, users_code
from pwmpc_ros.simulation.plant import Plant, PlantSettings
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.storage.csv_files import read_trajectory
from pwmpc_ros.storage.text import shown
from pwmpc_ros.systems import extension_for


def load_scenario(
    source: str | os.PathLike[str] | System, overrides: Mapping[str, Any] | None = None
) -> "Scenario":
    """Return the scenario of a bundled name, a YAML file, or a `System` with default settings.

    `overrides` is nested like the file, and wins over it: `{"controller": {"horizon": 20}}`.
    """
    if not isinstance(source, str | os.PathLike | System):
        raise PwmpcError(f"a scenario comes from a name, a path or a System, not {shown(source)}")
    return Scenario(source, overrides or {})


class Scenario:
    """What `load_scenario` returns.

    Attributes:
        name: The bundled name, the file's stem, or the system's name.
        source, overrides: What `load_scenario` needs to load it again, from any folder.
        settings, learning, plant: The sections `controller`, `learning` and `plant`.
    """

    def __init__(
        self, source: str | os.PathLike[str] | System, overrides: Mapping[str, Any]
    ) -> None:
        self._document = document = Document()
        self._first: Trajectory | None = None
        self.overrides = overrides
        self.source: str | System
        if isinstance(source, System):
            document.add_overrides(overrides)
            if "system" in document.values or document.section("parameters"):
                raise PwmpcError("a System that is already made takes no `system` or `parameters`")
            system, self._system_file = source, ""
            self.name, self.source = source.name, source
        else:
            path = find_scenario(source)
            document.add_file(path)
            document.add_overrides(overrides)
            if "system" not in document.values:
                raise PwmpcError(f"{path}: a scenario needs the key `system` or `extends`")
            system, self._system_file = load_system(
                document.values["system"],
                document.folder("system"),
                document.section("parameters"),
                document.locate,
            )
            self.name = path.stem
            self.source = path.stem if path.parent == BUNDLED else str(path.absolute())
        self.settings: Settings = self._section("controller", Settings)
        self.learning: LearningSettings = self._section("learning", LearningSettings)
        self.plant: PlantSettings = self._section("plant", PlantSettings)
        self.task = self._task(system)
        model = self.task.model
        if model.extension == Extension():
            model.extension = extension_for(model.state_names, model.input_names, model.mode_names)

    @property
    def margin(self) -> float:
        """How far inside the constraints a planned trajectory keeps."""
        return float(self._document.section("first_trajectory").get("margin", 0.0))

    def first_trajectory(self) -> Trajectory:
        """Return the feasible trajectory that learning starts from. A planned one is cached."""
        if self._first is None:
            options = self._document.section("first_trajectory")
            file, schedule = options.pop("file", None), options.pop("schedule", None)
            if file:
                path = beside(self._document.folder("first_trajectory", "file"), file)
                trajectory = read_trajectory(path, self.task.model)
                require_feasible(self.task, trajectory, f"the trajectory in {path}")
            else:
                schedules = [[tuple(phase) for phase in schedule]] if schedule else []
                with users_code(self._system_file):
                    trajectory = cached_first_trajectory(self.task, schedules, **options)
            self._first = trajectory
        return self._first

    def make_plant(self) -> Plant:
        """Return a new simulated plant, at the start."""
        return make_plant(self.task, self.plant)

    def make_controller(self, trajectory: Trajectory | None = None) -> Controller:
        """Return a new controller that follows `trajectory`, by default the first one."""
        if trajectory is None:
            return Controller(self.task, self.first_trajectory(), self.settings)
        if not isinstance(trajectory, Trajectory):
            raise PwmpcError(
                "trajectory must be a Trajectory, such as `learn(...)[-1].trajectory`, but is of "
                f"the type {type(trajectory).__name__}"
            )
        model = self.task.model
        widths = trajectory.states.shape[1:], trajectory.inputs.shape[1:]
        if widths != ((model.nx,), (model.nu,)) or trajectory.modes.max() >= len(model.mode_names):
            raise PwmpcError(f"this trajectory is of another system than '{model.name}'")
        require_feasible(self.task, trajectory, f"for the task of '{self.name}', this trajectory")
        return Controller(self.task, trajectory, self.settings)

    def observation(self, time: float, state: Any, mode: str | None = None) -> Observation:
        """Return a measurement for `Controller.step`.

        Args:
            time: When it was taken, in seconds on any clock.
            state: Numbers in the order of the system's states, or by name.
            mode: The name of the mode, if it is sensed; by default, the one that holds `state`.
        """
        model = self.task.model
        if not (isinstance(time, Real) and math.isfinite(time)):
            raise PwmpcError(f"the time must be a finite number of seconds, not {shown(time)}")
        x = model.vector(state, "the state", math.nan)
        if missing := [n for n, v in zip(model.state_names, x, strict=True) if math.isnan(v)]:
            raise PwmpcError(f"the state has no value for {', '.join(missing)}")
        return Observation(time, x, model.mode_of(x) if mode is None else model.mode_index(mode))

    def _section(self, name: str, kind: Any) -> Any:
        entries = self._document.section(name).items()
        with self._blaming(name):
            return kind(**{k: tuple(v) if isinstance(v, list) else v for k, v in entries})

    def _task(self, system: System) -> Task:
        options = self._document.section("task")
        if self.plant.kind != "model":
            options["tolerance"] = self.plant.tolerance
        try:
            with users_code(self._system_file):
                task = Task(system, **options)
        except PwmpcError as error:
            raise self._placed(error, options) from error.__cause__
        schedule = self._document.section("first_trajectory").get("schedule") or ()
        for index, (mode, _) in enumerate(schedule):
            with self._blaming("first_trajectory", "schedule", index):
                task.model.mode_index(mode)
        return task

    def _placed(self, error: PwmpcError, options: Mapping[str, Any]) -> PwmpcError:
        """Return an error from making the task, with the line or the file that is at fault."""
        message = str(error)
        for key, entries in options.items():
            for name, value in entries.items() if isinstance(entries, dict) else ():
                names = [name, *value] if isinstance(value, list) else [name]
                if message.startswith("unknown") and any(f" {n!r}." in message for n in names):
                    return PwmpcError(self._document.locate(("task", key, name)) + message)
        file = self._system_file
        if not file or message.startswith(file):
            return error
        bundled = is_bundled(file)
        where = self._document.locate(("parameters",)) if bundled else f"{file}: "
        return PwmpcError(where + message)

    @contextmanager
    def _blaming(self, *key: str | int) -> Iterator[None]:
        try:
            yield
        except PwmpcError as error:
            raise PwmpcError(f"{self._document.locate(key)}{error}") from None
