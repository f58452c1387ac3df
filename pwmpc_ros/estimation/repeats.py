"""Tells a sensor that repeats itself because the plant stands still from one that has no news."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from operator import eq
from statistics import median

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.timeline import SAME_TIME
from pwmpc_ros.estimation.visibility import Visibility
from pwmpc_ros.model.model import Model

FROZEN = "frozen"
BLOCKED = "frozen, or the plant is blocked"

MOST_FRICTION = 0.6
"""A plant is taken to move under this share of half an input's range, however it sticks."""

_KEPT = 256
_MEMORY = 24
"""A sensor shows what it is like by this many changes, within the readings that are kept."""

_WHITE = 0.45
"""White noise turns at two readings in three. A smooth error does so at far fewer than this."""

_EXACT = 1e-6
"""A difference below this share of the readings' size is rounding."""

_CLEARLY = 4.0
"""So many times a sensor's grain, or its noise, is due to neither."""

_FADING = 0.9
_DRIFT = 5.0
"""A position's misses fade by `_FADING` a reading, and may add up to this many wild jumps."""


@dataclass(slots=True)
class Run:
    """The readings in a row in which one channel has had the same `value`.

    Attributes:
        since, until: The times of its first reading, and of its latest.
        offsets: The inputs' offsets when it began.
        pauses: For how long the two runs lasted that led straight up to it.
        was_believed: Whether the filter has taken in any of its repeats.
        verdict: What is wrong with the sensor, in words; or "".
        grain: The sensor's least step, once that has been asked for.
        drift: The fading sum of the misses of the position that it reads, or is the speed of.
    """

    value: float
    since: float
    until: float
    offsets: Array
    pauses: tuple[float, float]
    was_believed: bool = False
    verdict: str = ""
    grain: float | None = None
    drift: float = 0.0


class Repeats:
    """A repeat is believed, as an encoder's is at rest, unless something shows it to be stale.

    Attributes:
        runs: That of each channel whose last reading was a repeat.
        misled: The channels that the last reading showed to have been believed wrongly.
    """

    def __init__(
        self, model: Model, predictor: Predictor, visibility: Visibility, longest_pause: float
    ) -> None:
        self._model = model
        self._predictor = predictor
        self._visibility = visibility
        self._longest_pause = longest_pause
        self._offsets = slice(model.nx + model.offsets.start, model.nx + model.offsets.stop)
        self._most_force = (MOST_FRICTION * model.input_reach[model.stages.free_inputs]).tolist()
        speeds = model.sensors.velocity_of
        self._partner = speeds | {speed: position for position, speed in speeds.items()}
        self._history: deque[tuple[list[float], Array]] = deque(maxlen=_KEPT)
        self._last = [math.nan] * len(model.sensors.channels)
        self._ended: dict[int, tuple[float, Run]] = {}
        self.runs: dict[int, Run] = {}
        self.misled: list[int] = []

    def stale(
        self,
        time: float,
        heard_at: Array,
        values: Array,
        predicted: Estimate,
        expected: Array,
        before: Array,
        noise: Array,
    ) -> list[int]:
        """Take note of a reading, and return its channels that have no news.

        `expected` is what the channels would read at the `predicted` estimate, which came from one
        at which they read `before`. `heard_at` is when each last had news.
        """
        listed = values.tolist()
        self._history.append((listed, expected))
        last = self._last
        self._last = listed
        if math.isnan(sum(listed)):
            self._last = [old if new != new else new for old, new in zip(last, listed, strict=True)]
        runs = self.runs
        if not (runs or any(map(eq, listed, last))):
            return []
        self.misled = []
        stale = []
        for at, value in enumerate(listed):
            run = runs.get(at)
            if value != last[at]:
                if run and value == value:
                    self._ended[at] = (value, runs.pop(at))
                continue
            if not (run or at in self._partner) and expected.item(at) == before.item(at):
                continue  # The model holds it still too.
            if run is None:
                offsets = predicted.mean[self._offsets]
                run = runs[at] = Run(
                    value, heard_at.item(at), time, offsets, self._pauses(at, value)
                )
            run.until = time
            if not (run.verdict or self._is_held(run)):
                run.verdict = self._verdict(at, run, predicted, values - expected, noise)
                if run.verdict and run.was_believed:
                    self.misled.append(at)
                run.was_believed = True
                if not run.verdict:
                    continue
            stale.append(at)
        return stale

    def _pauses(self, at: int, value: float) -> tuple[float, float]:
        """A sensor that has yet to change may be slow too."""
        ended_by, run = self._ended.get(at, (math.nan, None))
        if run and ended_by == value:
            return (run.pauses[1], run.until - run.since)
        changes = (abs(values[at] - value) > 0 for values, _ in reversed(self._history))
        is_new = self._has_inertia(at) and not any(changes)
        return (self._longest_pause,) * 2 if is_new else (0.0, 0.0)

    def _has_inertia(self, at: int) -> bool:
        return at in self._partner or at >= self._model.nx

    def _is_held(self, run: Run) -> bool:
        """Return whether a driver seems to give a slow sensor's last value until it has another."""
        lasted = run.until - run.since - SAME_TIME * self._model.period
        return lasted <= min(run.pauses) <= self._longest_pause

    def _verdict(self, at: int, run: Run, predicted: Estimate, misses: Array, noise: Array) -> str:
        model = self._model
        if run.grain is None and (self._has_inertia(at) or noise[at] > _EXACT * abs(run.value)):
            run.grain, scatter = self._habits(at)
            is_noise = noise[at] / _CLEARLY < scatter < _CLEARLY**2 * noise[at]
            if is_noise and scatter > _CLEARLY * run.grain:
                return FROZEN  # So noisy a sensor does not repeat itself.
        if run.grain is None or not self._has_inertia(at):
            return BLOCKED if self._is_strained(at, run, predicted) else ""

        limits = self._visibility.wild_jumps(predicted.mean[: model.nx])
        if abs(misses[at]) > max(limits[at], _CLEARLY * run.grain, _CLEARLY * noise[at]):
            return FROZEN  # Nothing stops so suddenly.
        position = at if at in model.sensors.velocity_of or at >= model.nx else self._partner[at]
        most = _DRIFT * (limits[position] + _CLEARLY * noise[position])
        if not math.isnan(miss := misses[position]):
            run.drift = _FADING * run.drift + min(max(miss, -most / 3), most / 3)
        if abs(run.drift) > most:
            return FROZEN  # A position and its speed disagree.
        partner = self._partner.get(at)
        is_alone = partner is None or partner in self.runs or math.isnan(self._last[partner])
        return BLOCKED if is_alone and self._is_strained(at, run, predicted) else ""

    def _habits(self, at: int) -> tuple[float, float]:
        """Return the least step of a channel's latest changes, and their scatter.

        That is 0 unless it is white, and the sensor has not been in the habit of repeating itself.
        """
        values: list[float] = []
        misses: list[float] = []
        repeats = 0
        for listed, expected in reversed(self._history):
            value = listed[at]
            if value == value:
                if values and value == values[-1]:  # Of a run, only the first reading was news.
                    del values[-1], misses[-1]
                    repeats += bool(values)
                elif len(values) == _MEMORY:
                    break
                values.append(value)
                misses.append(value - expected.item(at))
        rounding = _EXACT * max(map(abs, values))
        steps = sorted([0.0, *(abs(one - other) for one, other in pairwise(values))])
        gaps = (larger - smaller for smaller, larger in pairwise(steps))
        grain = min((gap for gap in gaps if gap > rounding), default=math.inf)
        changes = [one - other for one, other in pairwise(misses)]
        turns = [one * other < 0 for one, other in pairwise(changes)]
        is_white = len(values) >= _MEMORY // 2 and sum(turns) > _WHITE * len(turns)
        if not is_white or repeats > 1:
            return grain, 0.0
        return grain, median(map(abs, changes))

    def _is_strained(self, at: int, run: Run, predicted: Estimate) -> bool:
        """Return whether only more friction than a plant has could have held the channel still."""
        offsets = predicted.mean[self._offsets]
        rows = zip(offsets.tolist(), run.offsets.tolist(), self._most_force, strict=True)
        strained = [min(abs(now), abs(now - then)) > most for now, then, most in rows]
        if not any(strained):
            return False
        model = self._model
        state = predicted.mean[: model.nx]
        values = self._predictor.values(predicted.mean)
        mode = self._predictor.mode_of(predicted)
        slopes = abs(model.linearised_step(state, predicted.motors[: model.nu], mode, values)[1])
        moved = slopes[:, self._offsets] @ strained
        moved += slopes[:, : model.nx] @ moved
        derived = abs(model.sensors.derived(state, values)[1][:, : model.nx]) @ moved
        return bool(np.append(moved, derived)[at] > 0)
