"""Decides from their stamps which states begin a tick, and how much time has passed."""

import math

from pwmpc_ros.estimation.timeline import SAME_TIME

FAST = 0.9
"""States are faster than the controller if their mean interval is below this many periods."""

SLOW = 1.25
"""They are too few if it is above this many, which a lost state now and then does not make it."""

RESTART_PERIODS = 1.5
"""A stamp that goes back by more is not of an overtaken state, but of a restarted plant."""

JITTER = 0.35
"""By how many periods a stamp may be off without changing the count of ticks."""

SLEW = 0.01
"""The share by which the plant's period may differ from ours, and each state still be a tick."""

EARLY = 0.1
"""A state that is due within this share of an interval too early for a tick may yet begin it."""

MEMORY = 20
"""Over how many states the interval and the phase of the ticks are averaged."""

PROOF = 3.0
"""The log-likelihood ratio at which the clock changes its mind about the stamps."""


class Clock:
    """Keeps a grid of ticks, one period apart. The state nearest each point begins a tick.

    Stamps that jitter may tell the truth about readings that jitter, or be errors on readings that
    are regular. Only the motion between the states can tell, and `weigh` takes that evidence.

    Attributes:
        time: When the last state was measured, in seconds from the first, and free of leaps.
        regular: Whether the readings are taken to be whole periods apart, whatever their stamps.
        alternative: How many seconds more the last interval had, if that is wrong.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self._stamp: float | None = None
        self._grid = 0.0
        self._intervals = 0
        self._interval = 1.0
        self._evidence = 0.0
        self.time = 0.0
        self.regular = False
        self.alternative = 0.0

    @property
    def warning(self) -> str:
        """That the states are too few, or ""."""
        if self._intervals < MEMORY or self._interval <= SLOW:
            return ""
        return f"states are too few, or are lost: one must come every {self._period * 1e3:g} ms"

    def gap(self, stamp: float) -> float:
        """Return the periods from the last state to `stamp`."""
        return 0.0 if self._stamp is None else (stamp - self._stamp) / self._period

    def until_next_tick(self) -> float:
        """Return the periods from the last state to the one that should begin the next tick."""
        if self._stamp is None or self.regular or self._interval > 1 - SLEW:
            return 1.0
        if not self._is_fast():
            return self._interval
        due = 1 - self._interval / 2 - (self._stamp - self._grid) / self._period
        return self._interval * max(1, math.ceil(due / self._interval - EARLY))

    def advance(self, stamp: float) -> int:
        """Take the next state's stamp. Return the ticks since the last one: 0 if it begins none."""
        gap = self.gap(stamp)
        if gap <= 0:
            return self.set(stamp)
        self._stamp = stamp
        self._intervals += 1
        self._interval += (min(gap, 2.0) - self._interval) / min(self._intervals, MEMORY)
        since_tick = (stamp - self._grid) / self._period
        self.alternative = 0.0
        if self._is_fast():
            ticks = max(0, math.floor(since_tick + self._interval / 2 + SAME_TIME))
            self._grid += ticks * self._period
        else:
            ticks = 0 if since_tick < 1 - 2 * JITTER else max(1, math.floor(since_tick + JITTER))
            drift = min(max((since_tick - ticks) / MEMORY, -SLEW), SLEW)
            self._grid += (ticks + drift) * self._period
            if ticks and self.regular:
                self.alternative = (gap - ticks) * self._period
                gap = ticks
            elif ticks:
                self.alternative = (ticks - gap) * self._period
        self.time += gap * self._period
        return ticks

    def set(self, stamp: float) -> int:
        """Like `advance`, for a stamp that is one tick after the last, whatever it says."""
        if self._stamp is not None:
            self.time += self._period
        self._stamp = stamp
        self._grid = stamp
        self.alternative = 0.0
        return 1

    def weigh(self, log_ratio: float) -> bool:
        """Take the log of how much likelier the `alternative` was. Return whether it has won.

        This is a cumulative-sum test, in which no state counts for more than half of the proof.
        """
        self._evidence = max(0.0, self._evidence + min(max(log_ratio, -PROOF / 2), PROOF / 2))
        if self._evidence < PROOF:
            return False
        self._evidence = 0.0
        self.regular = not self.regular
        return True

    def _is_fast(self) -> bool:
        return self._intervals > 0 and self._interval < FAST - JITTER / self._intervals
