"""Tells a sensor that repeats itself because the plant stands still from one that has no news."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from operator import eq
from statistics import median
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.strain import Strain
from pwmpc_ros.estimation.timeline import SAME_TIME
from pwmpc_ros.estimation.visibility import Visibility
from pwmpc_ros.model.model import Model

FROZEN = "frozen"
BLOCKED = "frozen, or the plant is blocked"

_KEPT = 256
_MEMORY = 24
"""A sensor shows what it is like by this many changes, within the readings that are kept."""

_WHITE = 0.45
"""White noise turns at two readings in three. A smooth error does so at far fewer than this."""

_EXACT = 1e-6
"""A difference below this share of the readings' size is rounding."""

_CLEARLY = 4.0
"""So many times a sensor's grain, or its noise, is due to neither."""

_UNSEEN = 0.1
"""A strained plant is blocked once it should have moved by this share of a scale."""

_FADING = 0.9
_DRIFT = 5.0
"""A position's misses fade by `_FADING` a reading, and may add up to this many wild jumps."""


class Aim(NamedTuple):
    """The state at which the plant is to stand, and how far from it each state may stay."""

    state: Array
    band: Array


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
        rests_at: The states that it shows, with NaN for the others, while it is idle.
        has_strayed: Whether the estimate has left that place, which ends its idling for good.
        unseen: How far the state should have moved, while an input has been straining at it.
        strained_at: When that began.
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
    rests_at: Array | None = None
    has_strayed: bool = False
    unseen: Array | None = None
    strained_at: float = 0.0


class Repeats:
    """A repeat is believed, as an encoder's is at rest, unless something shows it to be stale.

    A lone sensor that repeats itself near enough to the `aim` is idle. The filter then learns
    nothing from it, and the hold leaves the plant where it is. To push on would wind the input up,
    until a plant that sticks slips past its goal, or one whose sensor has died runs away.

    Attributes:
        aim: Where the plant is to stand, or None.
        runs: That of each channel whose last reading was a repeat.
        misled: The channels that the last reading showed to have been believed wrongly.
    """

    def __init__(
        self, model: Model, predictor: Predictor, visibility: Visibility, longest_pause: float
    ) -> None:
        self._model = model
        self._strain = Strain(model, predictor)
        self._visibility = visibility
        self._longest_pause = longest_pause
        self._scales = model.stages.scales.variables[: model.nx]
        speeds = model.sensors.velocity_of
        self._partner = speeds | {speed: position for position, speed in speeds.items()}
        self._history: deque[tuple[list[float], Array]] = deque(maxlen=_KEPT)
        self._last = [math.nan] * len(model.sensors.channels)
        self._ended: dict[int, tuple[float, Run]] = {}
        self.runs: dict[int, Run] = {}
        self.misled: list[int] = []
        self.aim: Aim | None = None

    def news(
        self,
        time: float,
        heard_at: Array,
        values: Array,
        predicted: Estimate,
        expected: Array,
        before: Array,
        noise: Array,
    ) -> Array:
        """Return a reading with NaN in each stale channel, and `expected` in each idle one.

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
            return values
        self.misled = []
        news = values.copy()
        for at, value in enumerate(listed):
            run = runs.get(at)
            if value != last[at]:
                if run and value == value:
                    self._ended[at] = (value, runs.pop(at))
                continue
            if not (run or at in self._partner) and expected.item(at) == before.item(at):
                continue  # The model holds it still too.
            if run is None:
                offsets = self._strain.offsets(predicted)
                run = runs[at] = Run(
                    value, heard_at.item(at), time, offsets, self._pauses(at, value)
                )
            run.until = time
            if not (run.verdict or self._is_held(run)):
                if run.rests_at is None:
                    run.verdict = self._verdict(at, run, predicted, values - expected, noise)
                if run.verdict and run.was_believed:
                    self.misled.append(at)
                run.was_believed = True
                if not run.verdict:
                    run.rests_at = self._rest(at, run, predicted, expected)
                    news[at] = value if run.rests_at is None else expected[at]
                    continue
            news[at] = math.nan
        return news

    @property
    def idle(self) -> list[int]:
        """The channels that are idle."""
        return [at for at, run in self.runs.items() if run.rests_at is not None]

    def resting_at(self) -> Array | None:
        """Return where each state rests that an idle channel shows, and NaN for the others."""
        places = [run.rests_at for run in self.runs.values() if run.rests_at is not None]
        return np.fmin.reduce(places) if places else None

    def _rest(self, at: int, run: Run, predicted: Estimate, expected: Array) -> Array | None:
        """Return the states that a channel shows, if it may be idle; NaN for the others."""
        if self.aim is None or run.has_strayed or not self._is_alone(at):
            return None
        state = predicted.mean[: self._model.nx]
        place = run.rests_at
        if place is None:
            slopes = self._strain.slopes(at, predicted)
            if not slopes.any():
                return None
            shift = slopes * (run.value - expected[at]) / (slopes @ slopes)
            place = np.where(slopes, state + shift, np.nan)
        if (abs(place - self.aim.state) > self.aim.band).any():
            return None
        run.has_strayed = bool((abs(place - state) > 2 * self.aim.band).any())
        return None if run.has_strayed else place

    def _is_alone(self, at: int) -> bool:
        partner = self._partner.get(at)
        return partner is None or partner in self.runs or math.isnan(self._last[partner])

    def _pauses(self, at: int, value: float) -> tuple[float, float]:
        """A sensor that has yet to change may be slow too."""
        ended_by, run = self._ended.get(at, (math.nan, None))
        if run and ended_by == value:
            return (run.pauses[1], run.until - run.since)
        is_new = self._has_inertia(at) and not self._last_change(at, value)
        return (self._longest_pause,) * 2 if is_new else (0.0, 0.0)

    def _last_change(self, at: int, value: float) -> float:
        """Return the size of the step by which a channel came to `value`; 0 if none is kept."""
        changes = (abs(values[at] - value) for values, _ in reversed(self._history))
        return next((change for change in changes if change > 0), 0.0)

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
            is_on_a_stop = misses[at] == 0  # No noisy reading is just what the model predicts.
            if is_noise and scatter > _CLEARLY * run.grain and not is_on_a_stop:
                return FROZEN  # So noisy a sensor does not repeat itself.
        if run.grain is None or not self._has_inertia(at):
            return BLOCKED if self._is_blocked(at, run, predicted) else ""

        limits = self._visibility.wild_jumps(predicted.mean[: model.nx])
        least = max(limits[at], _CLEARLY * run.grain, _CLEARLY * noise[at])
        if self._is_alone(at):  # Friction that the model lacks can cause a large miss by itself.
            if abs(misses[at]) > least and self._last_change(at, run.value) > _CLEARLY * limits[at]:
                return FROZEN  # Nothing stops so suddenly.
            return BLOCKED if self._is_blocked(at, run, predicted) else ""
        if abs(misses[at]) > least:
            return FROZEN
        position = at if at in model.sensors.velocity_of else self._partner[at]
        most = _DRIFT * (limits[position] + _CLEARLY * noise[position])
        if not math.isnan(miss := misses[position]):
            run.drift = _FADING * run.drift + min(max(miss, -most / 3), most / 3)
        return FROZEN if abs(run.drift) > most else ""  # A position and its speed disagree.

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

    def _is_blocked(self, at: int, run: Run, predicted: Estimate) -> bool:
        """Return whether the inputs have strained at a channel for long enough to show."""
        if run.unseen is None:
            run.strained_at = run.until
        run.unseen = self._strain.unseen(at, predicted, run.offsets, run.unseen)
        if run.unseen is None:
            return False
        slopes = self._strain.slopes(at, predicted)
        way = abs(float(slopes @ run.unseen))
        has_lasted = run.until - run.strained_at > self._longest_pause
        if not has_lasted or way <= _UNSEEN * (abs(slopes) @ self._scales):
            return False
        grain, _ = self._habits(at)
        return grain == math.inf or way > _CLEARLY * grain
