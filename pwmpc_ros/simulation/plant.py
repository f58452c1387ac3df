"""Simulated plants. A plant sees commands, and never a plan."""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.model.task import Task

PLANTS = ("model", "continuous")

INSTANT = 1e-9
"""Times that are this many seconds apart, or fewer, are the same time."""


@dataclass(frozen=True)
class PlantSettings:
    """How the simulated plant differs from the model. Each field is a key under `plant:`.

    Attributes:
        kind: "model" for the controller's own model, which takes only `delay`, `drop` and `seed`;
            or "continuous" for the walker in continuous time.
        mass_scale, stiffness_scale: The true mass and leg stiffness, over the model's.
        noise: The standard deviation of each measured position [m] and velocity [m/s].
        delay: Seconds from a state's measurement until its command takes effect.
        drop: The fraction of states, and of commands, that are lost.
        ground: Each new foothold's height is uniform within this many metres of 0.
        seed: Decides the noise, the losses and the ground. Each reset starts them afresh.
        tolerance: The goal tolerance on the continuous plant, in place of the task's.
    """

    kind: str = "model"
    mass_scale: float = 1.0
    stiffness_scale: float = 1.0
    noise: tuple[float, float] = (0.0, 0.0)
    delay: float = 0.0
    drop: float = 0.0
    ground: float = 0.0
    seed: int = 0
    tolerance: float = 0.02


class Plant(ABC):
    """Each tick: `observe`, `apply` the answer if there is one, then `advance`.

    This class is the link to the controller: noise, losses, delay, and the expiry of commands.
    A subclass is the physics.

    Attributes:
        time: Seconds since the reset.
        state, mode: The truth, which an observation need not tell.
        inputs: The inputs in force at the end of the last period.
    """

    state: Array
    mode: int

    def __init__(self, task: Task, settings: PlantSettings, noise: Array | None = None) -> None:
        model = task.model
        self._settings, self._noise, self._period = settings, noise, model.period
        self._limits = model.lower[model.nx :], model.upper[model.nx :]
        self._idle = model.idle
        self.reset(task.start)

    def reset(self, state: Array) -> None:
        """Start again from `state`, at time 0 and with no command."""
        self._sensors = np.random.default_rng([self._settings.seed, 0])
        self._network = np.random.default_rng([self._settings.seed, 1])
        self._ticks, self.time = 0, 0.0
        self._in_flight: deque[tuple[float, Command]] = deque()
        self._answered: float | None = None
        self._applied_at = self._expires_at = 0.0
        self.inputs = self._commanded = self._idle
        self._place(np.array(state, dtype=float))

    def observe(self) -> Observation | None:
        """Return this tick's measurement, or None if it is lost."""
        state, noise = self.state, self._noise
        if noise is not None:
            state = state + noise * self._sensors.standard_normal(len(state))
        if self._loses_a_message():
            return None
        return Observation(self.time, state, self.mode, noise, self._answered, self._applied_at)

    def apply(self, command: Command) -> None:
        """Take a command, unless it is lost on the way."""
        if not self._loses_a_message():
            self._in_flight.append((self.time + self._settings.delay, command))

    def advance(self) -> None:
        """Move on by one period."""
        self._ticks += 1
        now, end = self.time, self._ticks * self._period
        while now < end:
            self._take_commands_due(now)
            valid = now < self._expires_at - INSTANT
            self.inputs = self._commanded if valid else self._idle
            arrival = self._in_flight[0][0] if self._in_flight else math.inf
            change = min(arrival, self._expires_at if valid else math.inf)
            until = change if change < end - INSTANT else end
            now = self._run(now, until)
        self.time = end

    @abstractmethod
    def push(self, change: Array) -> None:
        """Add `change` to the state."""

    @abstractmethod
    def _place(self, state: Array) -> None:
        """Begin an episode in `state`."""

    @abstractmethod
    def _run(self, now: float, until: float) -> float:
        """Move from `now` towards `until` under `inputs`, and return the time reached."""

    def _loses_a_message(self) -> bool:
        return self._settings.drop > 0 and self._network.random() < self._settings.drop

    def _take_commands_due(self, now: float) -> None:
        while self._in_flight and self._in_flight[0][0] <= now + INSTANT:
            _, command = self._in_flight.popleft()
            self._commanded = np.minimum(
                np.maximum(command.inputs, self._limits[0]), self._limits[1]
            )
            self._answered, self._applied_at = command.answers, now
            self._expires_at = now + command.valid_for


class ModelPlant(Plant):
    """The controller's own model. Its inputs change only between periods."""

    def __init__(
        self, task: Task, settings: PlantSettings | None = None, noise: Array | None = None
    ) -> None:
        self._model = task.model
        super().__init__(task, settings or PlantSettings(), noise)

    def push(self, change: Array) -> None:
        self._place(self.state + change)

    def _place(self, state: Array) -> None:
        self.state, self.mode = state, self._model.mode_of(state)

    def _run(self, now: float, until: float) -> float:
        self._place(self._model.step(self.state, self.inputs, self.mode))
        return self._ticks * self._period
