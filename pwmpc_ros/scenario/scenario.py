"""A scenario: a system, its task, and how to control, simulate and learn it."""

import copy
import logging
import math
import os
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from pwmpc_ros.arrays import SYMBOLIC
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.errors import InfeasibleError, PwmpcError, unknown_name
from pwmpc_ros.learning.iteration import LearningSettings
from pwmpc_ros.learning.refitting import demonstrated
from pwmpc_ros.model.extension import Extension
from pwmpc_ros.model.feasibility import TOLERANCE, require_feasible
from pwmpc_ros.model.observing import observed, read_signals
from pwmpc_ros.model.pickling import by_value, from_value
from pwmpc_ros.model.sensors import chosen_sensors
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.model.system import System
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.model.values import OptionError
from pwmpc_ros.planning.ending import with_quick_ending
from pwmpc_ros.planning.margins import Margins
from pwmpc_ros.planning.trajectory_cache import cached_first_trajectory
from pwmpc_ros.robot.packages import SCHEME
from pwmpc_ros.scenario.plant_files import is_plant, load_plant, names_a_class
from pwmpc_ros.scenario.scenario_files import BUNDLED, Document, find_scenario
from pwmpc_ros.scenario.system_files import (
    SystemFileError,
    beside,
    importing_from,
    is_bundled,
    load_system,
    users_code,
)
from pwmpc_ros.simulation.plant import Plant
from pwmpc_ros.simulation.plants import make_plant, plant_kinds
from pwmpc_ros.simulation.settings import PLANT_TOLERANCE, PlantSettings
from pwmpc_ros.storage.csv_files import read_trajectory
from pwmpc_ros.storage.sources import noting_reads
from pwmpc_ros.storage.text import shown
from pwmpc_ros.systems import extension_for

_log = logging.getLogger(__name__)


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
    """What `load_scenario` returns. Threads may share it, and it can be pickled and copied.

    Attributes:
        name: The bundled name, the file's stem, or the system's name.
        source, overrides: What `load_scenario` needs to load it again, from any folder.
        files: Those that it has read, or may read later. No result is written over one.
        settings, learning, plant: The sections `controller`, `learning` and `plant`.
    """

    def __init__(
        self, source: str | os.PathLike[str] | System, overrides: Mapping[str, Any]
    ) -> None:
        self._document = Document()
        self._system_file = ""
        self.overrides = overrides
        self.source: str | System
        overrides, own_plant = _without_own_plant(overrides)
        self.files: set[Path] = set()
        with self._reading():
            if isinstance(source, System):
                system = self._take_system(source, overrides)
            else:
                system = self._read_file(find_scenario(source), overrides)
            self.settings: Settings = self._section("controller", Settings)
            self.learning: LearningSettings = self._section("learning", LearningSettings)
            self._set_up(self._for_this_rig(system), own_plant)
        for file in (self._first_file(), self.plant.options.get("file")):
            if isinstance(file, str | os.PathLike):
                self.files.add(Path(file).absolute())

    def _set_up(self, system: System, own_plant: Any) -> None:
        """Make the task, whose tolerance depends on the plant."""
        self._first: Trajectory | None = None
        self._planning = threading.Lock()
        self.plant: PlantSettings = self._plant_settings(own_plant)
        self.task = self._task(system)
        model = self.task.model
        if model.extension == Extension():
            model.extension = extension_for(model.state_names, model.input_names, model.mode_names)
        self._check_plant()

    def __copy__(self) -> "Scenario":
        twin = object.__new__(Scenario)
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> tuple[list[Path], bytes]:
        """Return the folders of the user's code, and all but the lock. No file is read again."""
        state = {key: value for key, value in vars(self).items() if key != "_planning"}
        folders = [self._document.folder("plant", "kind")]
        if self._system_file and not is_bundled(self._system_file):
            folders.append(Path(self._system_file).parent)
        return folders, by_value(state, f"the scenario '{self.name}'")

    def __setstate__(self, state: tuple[list[Path], bytes]) -> None:
        folders, pickled = state
        with SYMBOLIC, importing_from(*folders):
            vars(self).update(from_value(pickled), _planning=threading.Lock())

    @property
    def margin(self) -> float:
        """How far inside the constraints a planned trajectory keeps."""
        return float(self._document.section("first_trajectory").get("margin", 0.0))

    def first_trajectory(self) -> Trajectory:
        """Return the feasible trajectory that learning starts from. A planned one is cached."""
        with self._planning, self._reading():
            if self._first is None:
                self._first = self._find_first_trajectory()
            return self._first

    def with_plant(self, plant: Any) -> "Scenario":
        """Return this scenario with a `CustomPlant`, or a subclass of it, as its plant."""
        if not is_plant(plant):
            raise PwmpcError(f"plant must be a CustomPlant or a subclass of it, not {shown(plant)}")
        section = {**(self.overrides.get("plant") or {}), "kind": plant}
        twin = copy.copy(self)
        twin.overrides = {**self.overrides, "plant": section}
        twin._set_up(self.task.model.system, plant)
        return twin

    def make_plant(self, trajectory: Trajectory | None = None) -> Plant:
        """Return a new simulated plant, at the start.

        Unless it has physics or true values of its own, it is the model that `trajectory` was
        learned on.
        """
        with self._reading():
            return make_plant(self.task, self.plant, getattr(trajectory, "fitted", None))

    def make_controller(
        self,
        trajectory: Trajectory | None = None,
        safe_set: Iterable[Trajectory] = (),
        *,
        wait_for_start: bool = False,
    ) -> Controller:
        """Return a new controller that follows `trajectory`, by default the first one.

        A plan may also end on any trajectory of `safe_set`, if that is the cheapest in reach.
        With `wait_for_start` it holds the system where it is, until it is given an order.
        """
        if not isinstance(safe_set, Iterable):
            raise PwmpcError(f"safe_set must be a list of trajectories, not {shown(safe_set)}")
        others = [self._checked(each) for each in safe_set]
        followed = self.first_trajectory() if trajectory is None else self._checked(trajectory)
        return Controller(
            self.task,
            self.to_follow(followed),
            self.settings,
            safe_set=[each for each in others if (each.fitted or {}) == (followed.fitted or {})],
            margin=self.margin,
            wait_for_start=wait_for_start,
        )

    def to_follow(self, trajectory: Trajectory) -> Trajectory:
        """Return `trajectory` as the controller follows it: ours cuts a lingering end short."""
        if self.settings.kind != "iterative":
            return trajectory
        with users_code(self._system_file):
            task = self.task.assuming(trajectory.fitted)
            quick = with_quick_ending(task, trajectory, self.margin, self.settings.solver)
        return quick if quick is trajectory else replace(quick, fitted=trajectory.fitted)

    def _checked(self, trajectory: Trajectory) -> Trajectory:
        if not isinstance(trajectory, Trajectory):
            raise PwmpcError(
                "trajectory must be a Trajectory, such as `learn(...)[-1].trajectory`, but is of "
                f"the type {type(trajectory).__name__}"
            )
        model = self.task.model
        widths = trajectory.states.shape[1:], trajectory.inputs.shape[1:]
        if widths != ((model.nx,), (model.nu,)) or trajectory.modes.max() >= len(model.mode_names):
            raise PwmpcError(f"this trajectory is of another system than '{model.name}'")
        task = self.task.assuming(trajectory.fitted)
        require_feasible(task, trajectory, f"for the task of '{self.name}', this trajectory")
        return trajectory

    def observation(
        self,
        time: float,
        state: Any,
        mode: str | None = None,
        *,
        noise: Any = None,
        signals: Mapping[str, Any] | None = None,
        command: Command | None = None,
        applied_at: float | None = None,
    ) -> Observation:
        """Return a measurement for `Controller.step`.

        Args:
            time: When it was taken, in seconds on any clock.
            state: What the sensors read: numbers in their order, or any of them by name.
            mode: The name of the mode, if it is sensed; by default, the one that holds the state.
            noise: The standard deviation of each sensor, in order or by name. What is left out, or
                0, is estimated.
            signals: By name, a signal's present value; or a list of that and the values in the
                periods to come. One that is left out goes on as it was last given.
            command, applied_at: The command that took effect last, as a decision gave it, and when
                it did so, on the same clock. By default each takes effect at once.
        """
        model = self.task.model
        _require_seconds(time, "the time")
        readings = model.sensors.readings(state, "the state")
        deviations = None if noise is None else model.sensors.noise(noise, "the noise")
        observation = observed(model, time, readings, deviations, mode, signals)
        if command is not None or applied_at is not None:
            if not isinstance(command, Command) or applied_at is None:
                raise PwmpcError(
                    "give `command`, as a decision holds it, together with `applied_at`, the time "
                    "at which it took effect"
                )
            _require_seconds(applied_at, "applied_at")
            observation.answered = command.answers
            observation.applied_at = applied_at
        return observation

    def _take_system(self, system: System, overrides: Mapping[str, Any]) -> System:
        self._document.add_overrides(overrides)
        if "system" in self._document.values or self._document.section("parameters"):
            raise PwmpcError("a System that is already made takes no `system` or `parameters`")
        self.name = system.name
        self.source = system
        return system

    def _read_file(self, path: Path, overrides: Mapping[str, Any]) -> System:
        document = self._document
        document.add_file(path)
        document.add_overrides(overrides)
        if "system" not in document.values:
            raise PwmpcError(f"{path}: a scenario needs the key `system` or `extends`")
        with SYMBOLIC:
            system, self._system_file = load_system(
                document.values["system"],
                document.folder("system"),
                document.section("parameters"),
                document.locate,
            )
        self.name = path.stem
        self.source = path.stem if path.parent == BUNDLED else str(path.absolute())
        return system

    def _for_this_rig(self, system: System) -> System:
        """Return `system` under the keys `uncertain`, `signals` and `measured`."""
        changes: dict[str, Any] = {}
        for key, kind in (("uncertain", "uncertain quantity"), ("signals", "signal")):
            declared = getattr(system, key)
            for name, value in self._document.section(key).items():
                if name not in declared:
                    with self._blaming(key, name):
                        raise unknown_name(kind, name[:80], declared)
                changes.setdefault(key, dict(declared))[name] = value
        if (names := self._document.values.get("measured")) is not None:
            with self._blaming("measured"):
                changes["measured"] = chosen_sensors(system, names)
        return replace(system, **changes) if changes else system

    def _first_file(self) -> Path | None:
        file = self._document.section("first_trajectory").get("file")
        return beside(self._document.folder("first_trajectory", "file"), file) if file else None

    def _find_first_trajectory(self) -> Trajectory:
        if path := self._first_file():
            return self._trajectory_in(path)
        options = self._document.section("first_trajectory")
        options.pop("file", None)
        schedule = options.pop("schedule", None)
        schedules = [[tuple(phase) for phase in schedule]] if schedule else []
        solver = self.settings.solver
        with users_code(self._system_file):
            return cached_first_trajectory(self.task, schedules, solver=solver, **options)

    def _trajectory_in(self, path: Path) -> Trajectory:
        """Return the feasible trajectory that a file holds, or else the nearest to its log.

        What ends exactly at the goal was planned and not recorded, so a flaw in it is an error.
        """
        from pwmpc_ros.storage.logs import read_logs  # Few scenarios need the bags' libraries.

        task = self.task
        planned = None
        with suppress(PwmpcError):
            planned = read_trajectory(path, task.model)
        if planned and task.goal_error(planned.states[-1]) <= TOLERANCE:
            require_feasible(task, planned, f"the trajectory in {path}")
            return planned
        name, log = read_logs(path, task.model)[-1]
        try:
            trajectory = demonstrated(task, log, self.settings.solver, Margins(self.margin))
        except InfeasibleError as error:
            raise InfeasibleError(f"the trajectory in {name} is not feasible: {error}") from None
        _log.info("%s is a demonstration: following the nearest feasible trajectory", name)
        return trajectory

    def _plant_settings(self, own_plant: Any) -> PlantSettings:
        """Return the section `plant`, with the files that it names found."""
        settings: PlantSettings = self._section("plant", PlantSettings)
        if isinstance(file := settings.options.get("file"), str) and not file.startswith(SCHEME):
            path = beside(self._document.folder("plant", "options", "file"), file)
            settings = replace(settings, options={**settings.options, "file": str(path)})
        if own_plant is not None:
            return replace(settings, kind=own_plant)
        if not names_a_class(settings.kind):
            return replace(settings, kind=settings.kind.lower())
        with self._blaming("plant", "kind"):
            folder = self._document.folder("plant", "kind")
            return replace(settings, kind=load_plant(settings.kind, folder))

    def _check_plant(self) -> None:
        """Raise if the section `plant` names what the system does not have."""
        plant = self.plant
        model = self.task.model
        with self._blaming("plant", "kind"):
            if isinstance(plant.kind, str) and plant.kind not in plant_kinds(model):
                error = unknown_name("plant", plant.kind[:80], plant_kinds(model))
                raise PwmpcError(f"{error}; or your own, as `file.py:Class`")
        with self._blaming("plant", "noise"):
            plant.sensor_noise(model)
        with self._blaming("plant", "uncertain"):
            plant.true_values(model)
        with self._blaming("plant", "signals"):
            read_signals(model, plant.signals)

    def _section(self, name: str, kind: Any) -> Any:
        entries = self._document.section(name).items()
        with self._blaming(name):
            return kind(**{k: tuple(v) if isinstance(v, list) else v for k, v in entries})

    def _task(self, system: System) -> Task:
        options = self._document.section("task")
        if not self.plant.exact:
            options["usual_tolerance"] = PLANT_TOLERANCE
            options["tolerance"] = self.plant.tolerance or options.get("tolerance", PLANT_TOLERANCE)
        try:
            with users_code(self._system_file):
                task = Task(system, **options)
        except PwmpcError as error:
            raise self._placed(error) from error.__cause__
        schedule = self._document.section("first_trajectory").get("schedule") or ()
        for index, (mode, _) in enumerate(schedule):
            with self._blaming("first_trajectory", "schedule", index):
                task.model.mode_index(mode)
        return task

    def _placed(self, error: PwmpcError) -> PwmpcError:
        """Return an error from making the task, with the line or the file that is at fault."""
        message = str(error)
        if isinstance(error, OptionError):
            return PwmpcError(self._document.locate(("task", *error.key)) + message)
        file = self._system_file
        if not file or isinstance(error, SystemFileError):
            return error
        bundled = is_bundled(file)
        where = self._document.locate(("parameters",)) if bundled else f"{file}: "
        return PwmpcError(where + message)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        opened: set[Path] = set()
        with noting_reads(opened):
            yield
        self.files = self.files | opened  # Another thread may be going through the old set.

    @contextmanager
    def _blaming(self, *key: str | int) -> Iterator[None]:
        try:
            yield
        except PwmpcError as error:
            raise PwmpcError(f"{self._document.locate(key)}{error}") from None


def _without_own_plant(overrides: Any) -> tuple[Any, Any]:
    """Return the overrides that a file could hold, and the `CustomPlant` among them, if any."""
    section = overrides.get("plant") if isinstance(overrides, Mapping) else None
    if not (isinstance(section, Mapping) and is_plant(section.get("kind"))):
        return overrides, None
    others = {key: value for key, value in section.items() if key != "kind"}
    return {**overrides, "plant": others}, section["kind"]


def _require_seconds(value: Any, name: str) -> None:
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise PwmpcError(f"{name} must be a finite number of seconds, not {shown(value)}")
