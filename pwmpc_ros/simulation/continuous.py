"""Any system in continuous time, from its own description."""

import logging
import math

import numpy as np
from scipy.integrate import DOP853

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.events import (
    ACCURACY,
    CHATTER_STEPS,
    CHECKS,
    MOST_EVENTS,
    Watch,
    first_time,
)
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plant import INSTANT, Plant
from pwmpc_ros.simulation.settings import PlantSettings

SAME_EDGE = 1e-3
"""A guard that is crossed this many periods after a region's edge is that edge, and has its say."""

_log = logging.getLogger(__name__)


class ContinuousPlant(Plant):
    """Integrates each mode's `rate` from event to event.

    An event is the crossing of a guard, which applies its reset, or the entry into another region.
    """

    def __init__(self, task: Task, settings: PlantSettings) -> None:
        if not task.model.continuous:
            raise PwmpcError(
                f"'{task.model.name}' has no continuous plant, since a mode gives `next`: give "
                "every mode as a `rate`, or use the model plant or your own"
            )
        sizes = np.fmax(abs(task.start), abs(task.goal))
        self._tolerances = ACCURACY * np.where(sizes > 0, sizes, 1.0) / 100
        super().__init__(task, settings)

    def push(self, change: Array) -> None:
        self._begin(self.state + change, self.mode)

    def _place(self, state: Array) -> None:
        self._region = self._model.mode_of(state)
        self._events = 0
        self._stuck = False
        self._begin(state, self._region)

    def _run(self, now: float, until: float) -> float:
        if now == self.time:
            self._events = 0
        if not np.array_equal(self.inputs, self._watch.inputs) or self._has_left(self.state):
            self._begin(self.state, self.mode)
        if self._stuck or until - now <= INSTANT:
            return until
        if self._events >= MOST_EVENTS:
            return self._chatter(now, until)
        longest = min(self._period / CHECKS, until - now)
        integrator = DOP853(
            lambda _, state: self._rate(state),
            now,
            self.state,
            until,
            first_step=longest,
            max_step=longest,
            rtol=ACCURACY,
            atol=self._tolerances,
        )
        while integrator.status == "running":
            failure = integrator.step()
            if failure or not np.isfinite(integrator.y).all():
                _log.warning("the plant's dynamics have no solution past %.6g s: it stops", now)
                self._stuck = True
                break
            if self._has_event(integrator.y):
                return self._find_event(integrator)
            self._arrive(integrator.y)
        return until

    def _find_event(self, integrator: DOP853) -> float:
        """Go through the first event in the integrator's last step, and return its time."""
        path = integrator.dense_output()
        due = self._watch.due
        time = first_time(lambda t: self._has_event(path(t)), integrator.t_old, integrator.t)
        soon = min(time + SAME_EDGE * self._period, integrator.t)
        if due(path(soon)) and not due(path(time)):
            time = first_time(lambda t: due(path(t)), time, soon)
        self._events += 1
        self._arrive(path(time))
        return time

    def _chatter(self, now: float, until: float) -> float:
        """Go on by Heun's method where events come without end, as on a sliding surface."""
        steps = math.ceil(CHATTER_STEPS * (until - now) / self._period)
        seconds = (until - now) / steps
        for _ in range(steps):
            rate = self._rate(self.state)
            state = self.state + seconds * (rate + self._rate(self.state + seconds * rate)) / 2
            self._arrive(state)
        return until

    def _begin(self, state: Array, mode: int) -> None:
        """Watch the guards afresh from `state`, in `mode` unless it has entered another region."""
        if self._has_left(state):
            mode = self._region = self._region_of(state)
        events = self._model.events
        self._watch = Watch(events, events.depths, mode, state, self.inputs, self._true_values)
        self.state = state
        self.mode = mode

    def _arrive(self, state: Array) -> None:
        """Move to `state`; or, if that crosses a guard, to its reset."""
        self._watch.arrive(state)
        self.state = self._watch.state
        if self._watch.mode != self.mode:
            self.mode = self._watch.mode
            self._region = self._region_of(self.state)
        elif self._has_left(self.state):
            self._begin(self.state, self.mode)

    def _has_event(self, state: Array) -> bool:
        return bool(self._watch.due(state)) or self._has_left(state)

    def _has_left(self, state: Array) -> bool:
        return self._region_of(state) != self._region

    def _region_of(self, state: Array) -> int:
        return self._model.source_mode[self._model.mode_of(state, self.inputs, self.choice)]

    def _rate(self, state: Array) -> Array:
        return self._model.rate(state, self.inputs, self.mode, self._true_values)
