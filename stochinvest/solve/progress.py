"""One line on a terminal that says how a long solve is going."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stochinvest.solve.job import Progress

_QUIET_START = 1.0
_INTERVAL = 0.2


@contextmanager
def status_line(wanted: bool) -> Iterator[Callable[[Progress], None]]:
    """A function to report progress to. It draws without a thread, which would rule out forking workers."""
    start, drawn = time.monotonic(), 0.0
    if not (wanted and sys.stderr.isatty()):
        yield lambda progress: None
        return
    # A handle of its own, since standard error is silenced while SCIP runs.
    terminal = open(os.dup(sys.stderr.fileno()), "w", encoding="ascii")  # noqa: SIM115

    def report(progress: Progress) -> None:
        nonlocal drawn
        elapsed = time.monotonic() - start
        if elapsed < max(_QUIET_START, drawn + _INTERVAL):
            return
        drawn = elapsed
        parts = [f"{elapsed:.0f} s", f"{progress.plans:,} plans" if progress.plans else progress.doing]
        figures = {"best": progress.best, "bound": progress.bound}
        parts += [f"{name} {value:,.8g}" for name, value in figures.items() if math.isfinite(value)]
        print(f"\r{', '.join(parts):<62}Ctrl-C stops", end="", file=terminal, flush=True)

    with terminal:
        try:
            yield report
        finally:
            print("\r" + " " * 78 if drawn else "", end="\r", file=terminal, flush=True)
