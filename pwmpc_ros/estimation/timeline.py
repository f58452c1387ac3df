"""Which input acts on the plant when, as far as the controller can tell."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.signals import Command, Observation

LONGEST_DELAY = 20
"""The longest delay that is predicted across, in periods."""

LONGEST_GAP = 5
"""How many periods back the inputs are known."""

SAME_TIME = 1e-4
"""Times that differ by less than this fraction of a period are the same."""

OVERDUE = 0.25
"""A command is lost if it is not echoed this many periods after it should have taken effect."""


@dataclass(slots=True)
class _Sent:
    command: Command
    effect: float | None = None
    """When it took effect, once an echo has told."""


class Timeline:
    """The commands sent, and what the plant's echoes say became of them.

    Until a first echo comes, which may be never, each command is taken to act at once.

    Attributes:
        delay: The median of the last few delays [s], from a state to its command taking effect.
    """

    def __init__(self, period: float, idle: Array) -> None:
        self._period, self._idle, self._slack = period, idle, SAME_TIME * period
        self._sent: deque[_Sent] = deque(maxlen=LONGEST_DELAY + LONGEST_GAP + 2)
        self._delays: deque[float] = deque(maxlen=5)
        self._echoed = self._now = -math.inf
        self._schedule: list[tuple[float, Array]] | None = None
        self.delay = 0.0

    def send(self, command: Command) -> None:
        """Note a command that is on its way."""
        self._sent.append(_Sent(command))

    def hear(self, observation: Observation) -> bool:
        """Note an observation's echo. Return whether it is the first, and tells of a delay."""
        answered, self._now, self._schedule = observation.answered, observation.time, None
        if answered is None or abs(answered - self._echoed) <= self._slack:
            return False
        for sent in reversed(self._sent):
            if abs(sent.command.answers - answered) <= self._slack:
                self._echoed = sent.command.answers
                sent.effect = min(max(observation.applied_at, answered), self._now)
                self._delays.append(min(sent.effect - answered, LONGEST_DELAY * self._period))
                self.delay = sorted(self._delays)[(len(self._delays) - 1) // 2]
                return len(self._delays) == 1 and self.delay > OVERDUE * self._period
        return False

    def between_steps(self) -> bool:
        """Return whether commands take effect just as observations are made."""
        periods = self.delay / self._period
        return abs(periods - round(periods)) <= SAME_TIME

    def last_inputs(self) -> Array | None:
        """Return the last command's inputs if they alone acted, for all of the last period."""
        if self._sent:
            sent = self._sent[-1]
            effect = sent.effect if self._delays else sent.command.answers
            if effect is not None and abs(self._now - effect - self._period) <= self._slack:
                return sent.command.inputs
        return None

    def steps(self, start: float, end: float) -> Iterator[tuple[Array, float]]:
        """Yield the inputs from `start` to `end`, with the fraction of a period that each lasts.

        No step spans two commands, or much more than a period.
        """
        inputs, now = self._idle, start
        for time, following in self._changes():
            if time > now + self._slack:
                periods = (min(time, end) - now) / self._period
                if periods <= SAME_TIME:
                    return
                whole, now = max(1, round(periods)), min(time, end)
                for _ in range(whole):
                    yield inputs, periods / whole
            inputs = following

    def step_start(self) -> float:
        """Return when the step began that was under way at the last observation."""
        past = [time for time, _ in self._changes() if time <= self._now + self._slack]
        last = past[-1] if past else self._now
        periods = math.floor((self._now - last) / self._period + SAME_TIME)
        return min(last + periods * self._period, self._now)

    def _changes(self) -> list[tuple[float, Array]]:
        """Return each time at which the inputs change, in order, with the new inputs."""
        if self._schedule is None:
            changes, following = [(math.inf, self._idle)], math.inf
            for sent in reversed(self._sent):
                command, effect = sent.command, sent.effect
                if effect is None:
                    effect = command.answers + self.delay
                    overdue = effect < self._now - OVERDUE * self._period
                    if overdue and self._delays and command.answers > self._echoed:
                        continue
                if effect + command.valid_for < following:
                    changes.append((effect + command.valid_for, self._idle))
                following = min(effect, following)
                changes.append((following, command.inputs))
                if following < self._now - LONGEST_GAP * self._period:
                    break
            self._schedule = changes[::-1]
        return self._schedule
