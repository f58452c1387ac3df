"""Ctrl-C and SIGTERM, which end a command alike and with no traceback."""

import io
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_REPEAT_SECONDS = 0.25


class Interrupts:
    """While entered, either signal raises KeyboardInterrupt. A subcommand has `options.interrupts`.

    CasADi swallows an interrupt that comes during a solve, so it is raised until it gets through.

    Attributes:
        exit_code: 128 plus the signal's number once one has come, as shells report it; else 0.
    """

    def __init__(self) -> None:
        self.exit_code = 0
        self._deferring = False
        self._repeating = False

    def __enter__(self) -> "Interrupts":
        self._stderr = sys.stderr
        self._previous = {number: signal.signal(number, self._on_signal) for number in _SIGNALS}
        return self

    def __exit__(self, *error: object) -> None:
        if self._repeating:
            signal.setitimer(signal.ITIMER_REAL, 0)
        if self.exit_code:
            sys.stderr = self._stderr
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def deferred(self) -> Iterator[Callable[[], bool]]:
        """Yield a function that says whether to stop and save. Only a second signal raises."""
        if self.exit_code:
            raise KeyboardInterrupt
        self._deferring = True
        try:
            yield lambda: bool(self.exit_code)
        finally:
            self._deferring = False

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if not self.exit_code:
            self.exit_code = 128 + number
            if self._deferring:
                return
        if not self._repeating:
            self._repeating = True
            self._previous[signal.SIGALRM] = signal.signal(signal.SIGALRM, self._repeat)
            signal.setitimer(signal.ITIMER_REAL, _REPEAT_SECONDS, _REPEAT_SECONDS)
        sys.stderr = io.StringIO()  # CasADi and destructors would each report the interrupt.
        raise KeyboardInterrupt

    def _repeat(self, number: int, frame: FrameType | None) -> None:
        if sys.exc_info()[0] is None:  # Otherwise it is on its way up: let the clean-up finish.
            raise KeyboardInterrupt
