"""When to stop: at the time limit, or at Ctrl-C."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SAME_REQUEST = 0.2  # seconds


class OutOfTime(Exception):
    """The deadline has come in the middle of work that is of no use unfinished."""


class Deadline:
    """It comes after `seconds`, or as soon as `interrupt` is set."""

    def __init__(self, seconds: float | None = None, interrupt: threading.Event | None = None) -> None:
        self._end = time.monotonic() + (math.inf if seconds is None else seconds)
        self._interrupt = interrupt or threading.Event()

    def at_most(self, seconds: float) -> Deadline:
        """A deadline that may come sooner than this one, and is interrupted with it."""
        return Deadline(min(seconds, self.remaining), self._interrupt)

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self._end - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def check(self) -> None:
        if self.expired:
            raise OutOfTime

    @property
    def reason(self) -> str:
        return "interrupted" if self.interrupted else "the time limit was reached"

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C asks the work to wind up; a second one ends it."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        first = math.inf

        def interrupt(number: int, frame: object) -> None:
            nonlocal first
            # One request may arrive twice at once: for this process, and for its whole group.
            if time.monotonic() > first + _SAME_REQUEST:
                raise KeyboardInterrupt
            first = min(first, time.monotonic())
            self._interrupt.set()

        previous = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
