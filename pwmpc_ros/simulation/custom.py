"""A plant whose physics a user writes."""

import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.observing import read_signals
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plant import INSTANT, Plant
from pwmpc_ros.simulation.settings import PlantSettings


class CustomPlant(ABC):
    """Your own simulator. Write `step`, and the other methods only if you need them.

    States and inputs are arrays in the system's order. The scenario's noise, delay, lag and losses
    are added around it.
    """

    @abstractmethod
    def step(self, state: Array, inputs: Array, seconds: float) -> ArrayLike:
        """Return the state that follows `state` when `inputs` are held for `seconds`.

        `seconds` is always one period. `state` is the last one returned, plus any push since.
        """

    def reset(self, state: Array, seed: int) -> None:  # noqa: B027
        """Begin an episode in `state`. Draw all that is random from `seed`."""

    def sense_mode(self, state: Array) -> str | None:
        """Return the name of the mode that is sensed, or None for the one that holds `state`."""
        return None

    def sense_signals(self, state: Array, time: float) -> Mapping[str, ArrayLike]:
        """Return by name the signals at `time`, each as a value or as a forecast."""
        return {}

    def choose_mode(self, mode: str) -> None:  # noqa: B027
        """Take the mode that the controller has chosen, in a system that leaves it the choice."""


class LinkedPlant(Plant):
    """Puts the `CustomPlant` of `settings.kind` behind the link to the controller.

    Many simulators have a fixed step. So it is stepped once a period, under the inputs' mean.
    """

    def __init__(self, task: Task, settings: PlantSettings) -> None:
        given = settings.kind
        self._physics: CustomPlant = _called(given) if isinstance(given, type) else given
        super().__init__(task, settings)

    def push(self, change: Array) -> None:
        self.state = self.state + change
        self._arrive(self._own_state + change)

    def _place(self, state: Array) -> None:
        self._told_choice: int | None = None
        self._impulse = np.zeros(self._model.nu)
        self.state = state
        _called(self._physics.reset, state.copy(), self._settings.seed)
        self._arrive(state)
        self._forecasts.hear(self._new_signals(), 0.0, 0.0)

    def _new_signals(self) -> dict[int, Array]:
        sensed = _called(self._physics.sense_signals, self._own_state.copy(), self.time)
        return read_signals(self._model, sensed)

    def _run(self, now: float, until: float) -> float:
        self._impulse = self._impulse + (until - now) * self.inputs
        if until >= self.time + self._period - INSTANT:
            if now > self.time:
                self.inputs = self._impulse / self._period
            self._impulse = np.zeros(self._model.nu)
            self._step()
        return until

    def _step(self) -> None:
        if self.choice is not None and self.choice != self._told_choice:
            self._told_choice = self.choice
            _called(self._physics.choose_mode, self._model.mode_names[self.choice])
        state = _called(
            self._physics.step, self._own_state.copy(), self.inputs.copy(), self._period
        )
        where = f"the state from `{type(self._physics).__name__}.step`"
        if state is None:
            raise PwmpcError(f"{where} is None: return the new state")
        self._arrive(self._model.vector(state, where, self._own_state), periods=1.0)

    def _arrive(self, state: Array, periods: float = 0.0) -> None:
        """Take a state as the user's simulator has it, in which an angle may have wrapped."""
        sensed = _called(self._physics.sense_mode, state.copy())
        self._own_state = state
        self.state = self._model.unwrapped_after(state, self.state, periods)
        if sensed is None:
            self.mode = self._model.mode_of(self.state, None, self.choice)
        else:
            self.mode = self._model.mode_index(sensed)


def _called(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the user's code, and turn what it raises into an error that gives the line."""
    try:
        return function(*arguments)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        where = f"{frames[0].filename}, line {frames[0].lineno}" if frames else "your plant"
        raise PwmpcError(f"{where}: {type(error).__name__}: {error}") from error
