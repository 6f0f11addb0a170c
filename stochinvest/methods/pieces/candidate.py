"""The best plan that a search knows from the cost functions alone, before it is evaluated."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable

from stochinvest.backends.node_queue import cutoff_for
from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.methods.interface import Context

# Evaluating a plan costs as much as many steps of a search, and most plans are soon beaten. So the first
# waits this many seconds, and each later one this many times as long as the last evaluation took.
_FIRST_WAIT, _WAIT = 3.0, 20.0


class Candidate:
    """`gain` only steers the search: no bound rests on it, and no plan is reported without being
    evaluated."""

    def __init__(self, context: Context) -> None:
        self.gain, self._context = -math.inf, context
        self._evaluate: Callable[[], Iterable[Evaluation]] | None = None
        self._due = time.monotonic() + min(_FIRST_WAIT, context.deadline.remaining / 2)

    def offer(self, gain: float, evaluate: Callable[[], Iterable[Evaluation]]) -> None:
        if gain > self.gain:
            self.gain, self._evaluate = gain, evaluate

    def cutoff(self) -> float:
        """A node whose bound is no greater need not be explored. A plan that has waited enough is settled."""
        if time.monotonic() > self._due:
            self.settle()
        return max(self._context.cutoff, cutoff_for(self.gain, self._context.options.gap))

    def settle(self) -> None:
        """Evaluate and report the plan, unless a better one has been."""
        evaluate, self._evaluate, start = self._evaluate, None, time.monotonic()
        if evaluate and self.gain > self._context.best_gain:
            for plan in evaluate():
                self._context.report(plan)
            self._due = start + _WAIT * (time.monotonic() - start)
