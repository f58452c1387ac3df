"""Which command acts on the plant when, as far as the controller can tell."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.signals import Command, Observation

LONGEST_DELAY = 20
"""The longest delay that is predicted across, in periods."""

LONGEST_GAP = 5
"""The most periods between two states across which the filter keeps its state."""

SAME_TIME = 1e-4
"""Times that differ by less than this fraction of a period are the same."""

OVERDUE = 0.25
"""A command is lost if it is not echoed this many periods after it should have taken effect."""

RECENT_DELAYS = 5
"""The delay is the median of this many."""

AVERAGED_DELAYS = 200
"""Where the stamps have errors, it is the mean of this many."""


class Span(NamedTuple):
    """A stretch of time under one command, within one step of the model.

    Attributes:
        choice: The mode that the controller last chose, if any.
        fraction: Its length in periods: at most 1.
        ends_step: Whether it ends where the model decides the mode anew: when the inputs change,
            and each whole period after that.
        begins_step: Whether it begins there.
        step_mode: The mode or transition that it is supposed to take, in place of the model's.
    """

    inputs: Array
    choice: int | None
    fraction: float
    ends_step: bool
    begins_step: bool = True
    step_mode: int | None = None


@dataclass(slots=True)
class _Sent:
    """A command that answers the state at `time`. `effect` is when its echo says that it began."""

    command: Command
    time: float
    effect: float | None = None


class Timeline:
    """The commands sent, and what the plant's echoes say became of them.

    Times are those of the `Clock`. Until a first echo comes, which may be never, each command is
    taken to act at once.

    Attributes:
        delay: The seconds from a state's measurement until its command takes effect.
    """

    def __init__(self, period: float, idle: Array) -> None:
        self._period = period
        self._idle = idle
        self._slack = SAME_TIME * period
        self._sent: deque[_Sent] = deque(maxlen=LONGEST_DELAY + LONGEST_GAP + 2)
        self._delays: deque[float] = deque(maxlen=AVERAGED_DELAYS)
        self._recent_delays: deque[float] = deque(maxlen=RECENT_DELAYS)
        self._echoed_stamp = -math.inf
        self._echoed_time = -math.inf
        self._now = 0.0
        self.delay = 0.0

    def send(self, command: Command) -> None:
        """Note a command that answers the last state."""
        self._sent.append(_Sent(command, self._now))

    def hear(self, observation: Observation, now: float, exact_stamps: bool = True) -> bool:
        """Note the echo of the state at `now`. Return whether it is the first, and is late."""
        self._now = now
        answered = observation.answered
        if answered is None or abs(answered - self._echoed_stamp) <= self._slack:
            return False
        for sent in reversed(self._sent):
            if abs(sent.command.answers - answered) <= self._slack:
                self._echoed_stamp = answered
                self._echoed_time = sent.time
                delay = self._measure(observation.applied_at - answered, now - sent.time)
                if exact_stamps:
                    self.delay = sorted(self._recent_delays)[(len(self._recent_delays) - 1) // 2]
                else:
                    self.delay = self._mean_delay()
                    delay = self.delay
                sent.effect = min(sent.time + delay, now)
                return len(self._delays) == 1 and self.delay > OVERDUE * self._period
        return False

    def spans(self, start: float, end: float) -> list[Span]:
        """Return the stretches of time from `start` to `end`."""
        period = self._period
        slack = self._slack
        if self._sent:  # Most often the last command alone acts, for just one period.
            last = self._sent[-1]
            effect = last.effect if self._delays else last.time
            if effect is not None and abs(start - effect) + abs(end - effect - period) <= slack:
                return [Span(last.command.inputs, last.command.mode, 1.0, True)]

        spans = []
        now = start
        began = start
        inputs = self._idle
        choice = None
        for change in self._changes(start):
            while now < min(change[0], end) - slack:
                step_start = began + math.floor((now - began) / period + SAME_TIME) * period
                step_end = min(step_start + period, change[0])
                ends_step = step_end <= end + slack
                until = step_end if ends_step else end
                fraction = (until - now) / period
                if fraction > 1 - SAME_TIME:
                    fraction = 1.0
                spans.append(Span(inputs, choice, fraction, ends_step, now <= step_start + slack))
                now = until
            began, inputs, choice = change
        return spans

    def _measure(self, stamped: float, age: float) -> float:
        """Note the `stamped` delay of a command of this `age`, and return what is credible."""
        self._delays.append(min(max(stamped, -self._period), age + self._period))
        delay = min(max(stamped, 0.0), age, LONGEST_DELAY * self._period)
        self._recent_delays.append(delay)
        return delay

    def _mean_delay(self) -> float:
        """Return the mean delay, or the nearest whole periods if the scatter allows those."""
        count = len(self._delays)
        mean = sum(self._delays) / count
        standard_error = math.dist(self._delays, [mean] * count) / count
        whole = round(mean / self._period) * self._period
        return max(0.0, whole if abs(mean - whole) <= 3 * standard_error else mean)

    def _changes(self, start: float) -> list[tuple[float, Array, int | None]]:
        """Return when each change comes, with the new inputs and choice, from before `start` on."""
        changes: list[tuple[float, Array, int | None]] = [(math.inf, self._idle, None)]
        following = math.inf
        for sent in reversed(self._sent):
            command = sent.command
            effect = sent.effect
            if effect is None:
                effect = sent.time + self.delay
                overdue = effect < self._now - OVERDUE * self._period
                if overdue and self._delays and sent.time > self._echoed_time:
                    continue
            if effect + command.valid_for < following:
                changes.append((effect + command.valid_for, self._idle, command.mode))
            following = min(effect, following)
            changes.append((following, command.inputs, command.mode))
            if following <= start + self._slack:
                break
        return changes[::-1]
