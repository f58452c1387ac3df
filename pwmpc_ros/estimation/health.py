"""Tells which readings are not to be believed, and which sensors have frozen or gone silent."""

import math

import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.prediction import Estimate, Predictor
from pwmpc_ros.estimation.repeats import Repeats
from pwmpc_ros.estimation.timeline import SAME_TIME
from pwmpc_ros.estimation.visibility import Visibility
from pwmpc_ros.model.model import Model

SILENT_SECONDS = 0.25
SILENT_INTERVALS = 5
"""A sensor is lost once it has said nothing new for both so long, and so many of its intervals."""

FIRST_SECONDS = 2.0
"""The wait for a sensor whose interval is not yet known."""

MOST_IN_A_ROW = 3
"""A sensor is believed again after this many wild readings in a row."""


class SensorHealth:
    """Watches each channel. Times are those of the `Clock`.

    Attributes:
        repeats: Which readings only repeat the last one.
        alive: For each channel, whether it has a sensor that is not lost.
        wild_readings: How many it has set aside as wild.
        lost: In words, the sensors that have frozen or gone silent; or "".
        blind: Whether that is all of them.
        awaiting: Whether a sensor that the system lists has yet to give its first reading.
    """

    def __init__(self, model: Model, predictor: Predictor, visibility: Visibility) -> None:
        sensors = model.sensors
        self._model = model
        self._predictor = predictor
        self._visibility = visibility
        self._least_patience = model.paced(SILENT_SECONDS)
        self._awaited = list(sensors.channel_of.values()) if sensors.are_stated else []
        self.forget()

    def forget(self) -> None:
        """Begin again, with no reading."""
        channels = len(self._model.sensors.channels)
        self._heard_at = np.full(channels, np.nan)
        self._heard_before = self._heard_at
        self._began = math.nan
        self._doubted: dict[int, list[float]] = {}
        self._is_whole = False
        self.repeats = Repeats(self._model, self._predictor, self._visibility, self._least_patience)
        self.alive = np.ones(channels, bool)
        self.wild_readings = 0
        self.lost = ""
        self.blind = False
        self.awaiting = False

    @property
    def intervals(self) -> Array:
        """For each channel, the periods between its last two pieces of news; at least 1."""
        return np.fmax((self._heard_at - self._heard_before) / self._model.period, 1.0)

    def is_news(self, time: float, values: Array) -> bool:
        """Return whether each of these readings is later than the last of its own sensor."""
        earliest = time - SAME_TIME * self._model.period
        return not (~np.isnan(values) & (self._heard_at >= earliest)).any()

    def fresh(
        self,
        time: float,
        values: Array,
        predicted: Estimate,
        expected: Array,
        before: Array,
        noise: Array,
    ) -> Array:
        """Take note of a reading, and return what `Repeats` finds to be its news."""
        heard_at = self._heard_at
        values = self.repeats.news(time, heard_at, values, predicted, expected, before, noise)
        was_whole = self._is_whole
        self._is_whole = not math.isnan(sum(values.tolist()))
        if self._is_whole and was_whole:
            self._heard_at, self._heard_before = self._heard_before, heard_at
            self._heard_at.fill(time)
            return values
        is_news = ~np.isnan(values)
        self._heard_before = np.where(is_news, heard_at, self._heard_before)
        self._heard_at = np.where(is_news, time, heard_at)
        for at in self.repeats.misled:
            self._heard_before[at] += self.repeats.runs[at].since - self._heard_at[at]
            self._heard_at[at] = self.repeats.runs[at].since
        self._find_lost(time)
        return values

    def wild(self, innovations: Array, suspects: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return which `suspects` to set aside: those that the reading before does not bear out."""
        wild = np.zeros(len(suspects), bool)
        for at, innovation in enumerate(innovations.tolist()):
            if math.isnan(innovation):
                continue
            doubted = self._doubted.pop(at, [])
            is_borne_out = bool(doubted) and innovation / doubted[-1] > 0.5
            if suspects[at] and not is_borne_out and len(doubted) < MOST_IN_A_ROW:
                wild[at] = True
                self._doubted[at] = [*doubted, innovation]
        self.wild_readings += int(wild.sum())
        return wild

    def calm(self, values: Array) -> None:
        """Take note that no reading among `values` has jumped."""
        if self._doubted:
            self.wild(values, np.zeros(len(values), bool))

    def _find_lost(self, time: float) -> None:
        self._began = time if math.isnan(self._began) else self._began
        first_wait = self._model.paced(FIRST_SECONDS)
        self.alive = np.zeros(len(self.alive), bool)
        self.awaiting = False
        lost: dict[str, list[str]] = {}
        times = zip(self._heard_at.tolist(), self._heard_before.tolist(), strict=True)
        for at, (last, before) in enumerate(times):
            is_unheard = math.isnan(last)
            if is_unheard and at not in self._awaited:
                continue
            patience = first_wait if math.isnan(before) else SILENT_INTERVALS * (last - before)
            waited = time - (self._began if is_unheard else last) - SAME_TIME * self._model.period
            if waited <= max(patience, self._least_patience):
                self.alive[at] = True
                self.awaiting |= is_unheard
                continue
            run = self.repeats.runs.get(at)
            how = run.verdict if run and run.verdict else "silent"
            lost.setdefault(how, []).append(self._model.sensors.channels[at])
        self.lost = "; ".join(
            f"the sensors {', '.join(names)} are {how}"
            if len(names) > 1
            else f"the sensor {names[0]} is {how}"
            for how, names in lost.items()
        )
        self.blind = bool(lost) and not self.alive.any()
