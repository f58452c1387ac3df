"""Any system in continuous time, from its own description."""

import logging
import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import DOP853

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plant import INSTANT, Plant
from pwmpc_ros.simulation.settings import PlantSettings

ACCURACY = 1e-10
"""The integrator's relative tolerance, and that of an event's time as a share of a period."""

CHECKS = 4
"""How often in a period, at least, guards and regions are checked."""

SAME_EDGE = 1e-3
"""A guard that is crossed this many periods after a region's edge is that edge, and has its say."""

MOST_EVENTS = 20
"""After this many events in a period, the plant is taken to chatter."""

CHATTER_STEPS = 200
"""A plant that chatters takes this many fixed steps a period, and has its events between them."""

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
        self._true_values = settings.true_values(task.model)
        sizes = np.fmax(abs(task.start), abs(task.goal))
        self._tolerances = ACCURACY * np.where(sizes > 0, sizes, 1.0) / 100
        super().__init__(task, settings)

    def push(self, change: Array) -> None:
        self._move_to(self.state + change)

    def _place(self, state: Array) -> None:
        self.state = state
        self.mode = self._model.mode_of(state)
        self._region = self.mode
        self._events = 0
        self._stuck = False

    def _run(self, now: float, until: float) -> float:
        if now == self.time:
            self._events = 0
        self._move_to(self.state)  # The inputs, or the choice, may call for another mode.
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
            self.state = integrator.y
        return until

    def _find_event(self, integrator: DOP853) -> float:
        """Go through the first event in the integrator's last step, and return its time."""
        path = integrator.dense_output()
        before, after = _bisect(lambda t: self._has_event(path(t)), integrator.t_old, integrator.t)
        soon = min(after + SAME_EDGE * self._period, integrator.t)
        if self._crossed(path(after)) is None and self._crossed(path(soon)) is not None:
            before, after = _bisect(lambda t: self._crossed(path(t)) is not None, after, soon)
        self._events += 1
        # A reset is applied just short of its guard, so that the next crossing is a new one.
        self._arrive(path(before), path(after))
        return after

    def _chatter(self, now: float, until: float) -> float:
        """Go on by Heun's method where events come without end, as on a sliding surface."""
        steps = math.ceil(CHATTER_STEPS * (until - now) / self._period)
        seconds = (until - now) / steps
        for _ in range(steps):
            rate = self._rate(self.state)
            state = self.state + seconds * (rate + self._rate(self.state + seconds * rate)) / 2
            self._arrive(state, state)
        return until

    def _arrive(self, before: Array, after: Array) -> None:
        """Move to `after`; or, if that crosses a guard, to the reset of `before`."""
        transition = self._crossed(after)
        if transition is None:
            self._move_to(after)
            return
        self.state = self._model.reset(before, self.inputs, transition, self._true_values)
        self.mode = self._model.mode_after[transition]
        self._region = self._region_of(self.state)

    def _move_to(self, state: Array) -> None:
        self.state = state
        region = self._region_of(state)
        if region != self._region:
            self._region = region
            self.mode = region

    def _has_event(self, state: Array) -> bool:
        return self._crossed(state) is not None or self._region_of(state) != self._region

    def _crossed(self, state: Array) -> int | None:
        """Return the transition whose guard `state` is past, and further past than the plant is."""
        transitions = self._model.transitions[self.mode]
        if not transitions:
            return None
        were = self._model.guards(self.state, self.inputs, self.mode, self._true_values)
        are = self._model.guards(state, self.inputs, self.mode, self._true_values)
        crossed = np.flatnonzero((are >= 0) & (are > were))
        return transitions[crossed[0]] if crossed.size else None

    def _region_of(self, state: Array) -> int:
        return self._model.source_mode[self._model.mode_of(state, self.inputs, self.choice)]

    def _rate(self, state: Array) -> Array:
        return self._model.rate(state, self.inputs, self.mode, self._true_values)


def _bisect(happened: Callable[[float], bool], before: float, after: float) -> tuple[float, float]:
    """Return the times just before and just after an event that lies between these two."""
    for _ in range(math.ceil(-math.log2(ACCURACY))):
        middle = (before + after) / 2
        if happened(middle):
            after = middle
        else:
            before = middle
    return before, after
