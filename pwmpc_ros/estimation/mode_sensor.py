"""Decides when a sensed mode that the state does not bear out is to be believed."""

from pwmpc_ros.estimation.clock import JITTER

READINGS_AFTER_A_FLICKER = 4
"""A sensor that has been seen to flicker must say the same this many times in a row."""


class ModeSensor:
    """Believes a sensor that has disagreed with the model, in the same way, for a period.

    A contact may come a moment early or late, and its switch may bounce or be wrong now and then.
    A sensor flickers if it leaves the mode and comes back while the model stays in it.
    """

    def __init__(self) -> None:
        self._flickers = False
        self.forget()

    def forget(self) -> None:
        """Begin again, with no reading."""
        self._agreed: int | None = None
        self._dissent: int | None = None
        self._readings = 0
        self._periods = 0.0

    def overrules(self, expected: int, sensed: int, periods: float) -> bool:
        """Take a reading `periods` after the last. Return whether its mode is to win."""
        if sensed == expected:
            if self._dissent is not None and sensed == self._agreed:
                self._flickers = True
            self._agreed = sensed
            self._dissent = None
            return False
        if expected != self._agreed:
            self._agreed = None
        if sensed == self._dissent:
            self._readings += 1
            self._periods += periods
        else:
            self._dissent = sensed
            self._readings = 1
            self._periods = 0.0
        needed = READINGS_AFTER_A_FLICKER if self._flickers else 1
        return self._periods >= 1 - JITTER and self._readings >= needed
