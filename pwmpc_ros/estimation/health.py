"""Tells which readings are not to be believed, and which sensors have frozen or gone silent."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.timeline import SAME_TIME
from pwmpc_ros.model.model import Model

SILENT_SECONDS = 0.25
SILENT_INTERVALS = 5
"""A sensor is lost once it has said nothing new for both so long, and so many of its intervals."""

FIRST_SECONDS = 2.0
"""The wait for a sensor whose interval is not yet known."""

MEMORY = 24
"""Over how many readings a sensor shows what its noise is like."""

STUCK = 10.0
"""A repeat that the model misses by this many times the noise is not the plant's standing still."""

MOST_IN_A_ROW = 3
"""A sensor is believed again after this many wild readings in a row."""

_WHITE = 0.45
"""White noise turns at two readings in three. A smooth error does so at far fewer than this."""

_EXACT = 1e-6
"""A scatter below this share of the readings' size is rounding."""


class _Sensor:
    """What one channel has read.

    Attributes:
        heard_at: When it last gave a reading that was news, or None.
        patience: For how long it may then give none.
        repeats: Whether its last reading was only the one before.
        doubted: The innovation of each of its latest readings that were set aside.
    """

    def __init__(self, name: str, first_patience: float, always_moves: bool) -> None:
        self.name = name
        self.heard_at: float | None = None
        self.patience = first_patience
        self.repeats = False
        self.doubted: list[float] = []
        self.last = math.nan
        self.history: deque[tuple[float, float]] = deque(maxlen=MEMORY)
        self._always_moves = always_moves

    def is_stale(self, expected: float, noise: float, declared: bool) -> bool:
        """Return whether a repeat of the last reading is no new measurement.

        A noisy sensor does not repeat itself. A coarse or an exact one does when the plant stands
        still, so it is suspect only if the plant cannot have.
        """
        is_missed = self._always_moves and abs(self.last - expected) > STUCK * noise
        if self.repeats or (is_missed and declared):
            return True
        if len(self.history) < MEMORY // 2:
            return False
        values, predictions = np.array(self.history).T
        changes = np.diff(values - predictions)
        scatter = np.median(abs(changes))
        is_white = np.mean(changes[1:] * changes[:-1] < 0) > _WHITE
        if not (is_white and scatter > max(noise / 3, _EXACT * abs(values).max())):
            return False
        bends = abs(np.diff(values, 2))
        is_fine = np.diff(values).all() and (bends[bends > _EXACT * scatter] < scatter).any()
        return bool(is_missed or is_fine)


class SensorHealth:
    """Watches each channel. Times are those of the `Clock`.

    Attributes:
        wild_readings: How many it has set aside as wild.
        lost: In words, the sensors that have frozen or gone silent; or "".
        blind: Whether that is all of them.
        awaiting: Whether a sensor that the system lists has yet to give its first reading.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._least_patience = model.paced(SILENT_SECONDS)
        self.forget()

    def forget(self) -> None:
        """Begin again, with no reading."""
        model = self._model
        sensors = model.sensors
        has_inertia = {*sensors.velocity_of, *sensors.velocity_of.values()}
        self._sensors = [
            _Sensor(name, model.paced(FIRST_SECONDS), at in has_inertia or at >= model.nx)
            for at, name in enumerate(sensors.channels)
        ]
        self._awaited = list(sensors.channel_of.values()) if sensors.are_stated else []
        self._began: float | None = None
        self._is_doubting = False
        self._alive = np.ones(len(self._sensors), bool)
        self.wild_readings = 0
        self.lost = ""
        self.blind = False
        self.awaiting = False

    @property
    def alive(self) -> NDArray[np.bool_]:
        """For each channel, whether it has a sensor that is not lost."""
        return self._alive

    def is_news(self, time: float, values: Array) -> bool:
        """Return whether each of these readings is later than the last of its own sensor."""
        earliest = time - SAME_TIME * self._model.period
        return all(
            math.isnan(value) or sensor.heard_at is None or sensor.heard_at < earliest
            for sensor, value in zip(self._sensors, values.tolist(), strict=True)
        )

    def fresh(
        self,
        time: float,
        values: Array,
        expected: Array,
        before: Array,
        noise: Array,
        declared: bool,
    ) -> Array:
        """Take note of a reading, and return it with NaN wherever it is stale.

        `expected` is the prediction of it, from an estimate at which the channels read `before`.
        """
        stale = []
        complete = True
        rows = zip(self._sensors, values.tolist(), expected.tolist(), strict=True)
        for at, (sensor, value, prediction) in enumerate(rows):
            if value != value:
                complete = False
                continue
            if value != sensor.last:
                sensor.repeats = False
            elif sensor.repeats or prediction != before[at]:  # Else the model holds it still too.
                sensor.repeats = sensor.is_stale(prediction, noise[at], declared)
            if sensor.repeats:
                stale.append(at)
                continue
            sensor.last = value
            sensor.history.append((value, prediction))
            if sensor.heard_at is not None:
                sensor.patience = SILENT_INTERVALS * (time - sensor.heard_at)
            sensor.heard_at = time
        if stale or self.lost or self.awaiting or not complete:
            self._find_lost(time)
        if stale:
            values = values.copy()
            values[stale] = math.nan
        return values

    def wild(self, innovations: Array, suspects: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return which `suspects` to set aside: those that the reading before does not bear out."""
        wild = np.zeros(len(suspects), bool)
        for at, sensor in enumerate(self._sensors):
            innovation = innovations[at]
            if math.isnan(innovation):
                continue
            doubted = sensor.doubted
            is_borne_out = bool(doubted) and innovation * doubted[-1] > doubted[-1] ** 2 / 2
            wild[at] = suspects[at] and not is_borne_out and len(doubted) < MOST_IN_A_ROW
            sensor.doubted = [*doubted, innovation] if wild[at] else []
        self.wild_readings += int(wild.sum())
        self._is_doubting = any(sensor.doubted for sensor in self._sensors)
        return wild

    def calm(self, values: Array) -> None:
        """Take note that no reading among `values` has jumped."""
        if self._is_doubting:
            self.wild(values, np.zeros(len(values), bool))

    def _find_lost(self, time: float) -> None:
        self._began = time if self._began is None else self._began
        self._alive = np.zeros(len(self._sensors), bool)
        lost: dict[str, list[str]] = {}
        for at, sensor in enumerate(self._sensors):
            if sensor.heard_at is None and at not in self._awaited:
                continue
            since = self._began if sensor.heard_at is None else sensor.heard_at
            self._alive[at] = time - since <= max(sensor.patience, self._least_patience)
            if not self._alive[at]:
                lost.setdefault("frozen" if sensor.repeats else "silent", []).append(sensor.name)
        self.lost = "; ".join(
            f"the sensors {', '.join(names)} are {how}"
            if len(names) > 1
            else f"the sensor {names[0]} is {how}"
            for how, names in lost.items()
        )
        unheard = (at for at in self._awaited if self._sensors[at].heard_at is None)
        self.awaiting = any(self._alive[at] for at in unheard)
        self.blind = bool(lost) and not self._alive.any()
