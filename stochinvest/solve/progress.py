"""One line on a terminal that says how a long solve is going."""

from __future__ import annotations

import math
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
    shows = wanted and sys.stderr.isatty()

    def report(progress: Progress) -> None:
        nonlocal drawn
        elapsed = time.monotonic() - start
        if not shows or elapsed < max(_QUIET_START, drawn + _INTERVAL):
            return
        drawn = elapsed
        parts = [f"{elapsed:.0f} s", f"{progress.plans:,} plans" if progress.plans else progress.doing]
        figures = {"best": progress.best, "bound": progress.bound}
        parts += [f"{name} {value:,.8g}" for name, value in figures.items() if math.isfinite(value)]
        print(f"\r{', '.join(parts):<62}Ctrl-C stops", end="", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if drawn:
            print("\r" + " " * 78, end="\r", file=sys.stderr, flush=True)
