"""Counts how much of a way Algorithm 1 drove."""

from pwmpc_ros.control.decision import Decision
from pwmpc_ros.control.phases import Phase


class PolicyShare:
    """The share of the ticks on the way whose command came from Algorithm 1.

    The way ends with the first arrival or rest. A hold before that counts only if it is given up.
    """

    def __init__(self) -> None:
        self._ticks = 0
        self._by_policy = 0
        self._settling = 0
        self._over = False

    @property
    def share(self) -> float:
        """From 0 to 1. It is 1 before the first tick."""
        return self._by_policy / self._ticks if self._ticks else 1.0

    def count(self, decision: Decision) -> None:
        """Take note of a tick."""
        self._over |= self._ticks > 0 and (decision.goal_reached or decision.at_rest)
        if self._over or decision.phase in (Phase.WAITING, Phase.HOLDING, Phase.FAULT):
            return
        if decision.phase is Phase.SETTLING:
            self._settling += 1
            return
        self._ticks += self._settling + 1
        self._by_policy += decision.by_policy
        self._settling = 0
