"""Explains a reading that has jumped: by an impact, a force, a wild sensor, or else a push."""

import math

import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.health import SensorHealth
from pwmpc_ros.estimation.kalman import Kalman, Reading, Trial
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.estimation.timeline import Span
from pwmpc_ros.estimation.visibility import FINEST, Visibility
from pwmpc_ros.model.model import Model

CLEARLY = 10.0
"""A step is taken to have gone another way if that makes it this many times less surprising."""

ALIKE = 0.3
"""Two jumps that differ by less than this share have one cause."""


class Surprises:
    """Tries each explanation on the filter, which takes none in until it is told to."""

    def __init__(
        self,
        model: Model,
        settings: FilterSettings,
        predictor: Predictor,
        kalman: Kalman,
        health: SensorHealth,
        visibility: Visibility,
    ) -> None:
        self._model = model
        self._settings = settings
        self._predictor = predictor
        self._kalman = kalman
        self._health = health
        self._visibility = visibility
        self._last_jump: Array | None = None

    def likeliest_way(
        self, trial: Trial, start: Estimate, spans: list[Span], reading: Reading
    ) -> Trial:
        """Return `trial`, unless the plant crossed a guard just before or after the model did."""
        model = self._model
        mode = self._predictor.mode_of(start)
        if not model.transitions[mode]:
            return trial
        ways = [[*spans[:-1], spans[-1]._replace(step_mode=m)] for m in model.transitions[mode]]
        if trial.predicted.crossed:
            ways.append([span._replace(step_mode=mode) for span in spans])
        trials = (self._kalman.trial(self._predictor.advance(start, way), reading) for way in ways)
        best = min(trials, key=lambda each: each.surprise)
        is_clear = best.surprise < max(trial.surprise / CLEARLY, self._settings.jump)
        return best if is_clear else trial

    def explained(
        self, trial: Trial, reading: Reading, known: NDArray[np.bool_]
    ) -> tuple[Trial, Reading]:
        """Return what to make of a `trial` that has jumped, and what is left of its `reading`.

        Only the channels whose noise is `known` can be wild.
        """
        return self._without_wild(self._under_a_force(trial, reading), reading, known)

    def calm(self, values: Array) -> None:
        """Take note of a reading with no jump."""
        self._last_jump = None
        self._health.calm(values)

    def _under_a_force(self, trial: Trial, reading: Reading) -> Trial:
        """Return `trial`, unless the last reading jumped alike and an offset explains it."""
        nx = self._model.nx
        last = self._last_jump
        jump = (trial.values - trial.expected)[:nx] / self._model.stages.scales.variables[:nx]
        self._last_jump = None if trial.switched else jump
        if last is None or trial.switched or trial.surprise == math.inf:
            return trial
        if not math.dist(jump, last) < ALIKE * math.hypot(*jump):
            return trial
        forced = self._kalman.trial(self._kalman.with_offsets_open(trial.predicted), reading)
        is_likely = max(forced.surprise, self._kalman.offset_change(forced)) < self._settings.jump
        return forced if is_likely else trial

    def _without_wild(
        self, trial: Trial, reading: Reading, known: NDArray[np.bool_]
    ) -> tuple[Trial, Reading]:
        """Return `trial` less its wild readings, and open to a push on the states not read.

        Whether the reading is wild or not, the next one will tell what the unread states have done.
        """
        model = self._model
        nx = model.nx
        state = trial.predicted.mean[:nx]
        innovations = reading.values - trial.expected
        with np.errstate(all="ignore"):
            spread = np.sqrt(np.where(np.isfinite(trial.variances), trial.variances, 0.0))
            jumped = abs(innovations) > self._settings.jump * np.maximum(spread, reading.noise)
        limits = self._visibility.wild_jumps(state) * self._health.intervals
        suspects = jumped & (abs(innovations) > limits) & known
        for position, velocity in model.sensors.velocity_of.items():
            is_impact = jumped[velocity] and abs(innovations[position]) < CLEARLY * limits[position]
            suspects[position] &= not is_impact
        wild = self._health.wild(innovations, suspects)
        reading = reading._replace(values=np.where(wild, np.nan, reading.values))

        predicted = trial.predicted
        unseen = ~self._health.alive[:nx]
        if unseen.any() and jumped.any():
            noise = np.maximum(reading.noise, FINEST * limits)
            size = float(np.max(abs(innovations[jumped]) / noise[jumped]))
            moves = self._visibility.after_a_jump(reading.resolution, size)
            predicted = predicted.widened(unseen * moves)
        elif not wild.any():
            return trial, reading
        return self._kalman.trial(predicted, reading), reading
