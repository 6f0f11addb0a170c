"""Evaluating every plan, where nothing bounds the others: by HiGHS, or by the kernel once that repays."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator

import numpy as np

from stochinvest.backends import kernel
from stochinvest.methods.findings import Finding, Note
from stochinvest.methods.interface import Context
from stochinvest.methods.problem import Problem
from stochinvest.methods.search.listing import Listing, Page
from stochinvest.methods.search.neighbours import Visited
from stochinvest.methods.search.relaxation import Relaxation

# The kernel is loaded, or else compiled, for plans that would keep HiGHS busy for this many seconds.
_WORTH_LOADING, _WORTH_COMPILING = 3.0, 8.0
# Compiling takes about this many seconds, once.
_COMPILING = 20.0
# With more work ahead than this, in seconds, good plans are looked for first, in case the time runs out.
_WORTH_CLIMBING = 15.0
# Up to this many plans are simply evaluated.
_FEW = 128
_NAP = 0.05


class Sweep:
    """`bound` is the greatest gain of the plans that were not evaluated."""

    basis = "every plan is evaluated"

    def __init__(self, problem: Problem, context: Context, relaxation: Relaxation) -> None:
        self._problem, self._context = problem, context
        self._visited = Visited(problem, context, relaxation)
        self._listing = Listing(relaxation, problem.box, context.deadline)
        self._may_load = context.options.kernel is not False
        self.bound = math.inf

    def steps(self) -> Iterator[Iterable[Finding]]:
        context, visited, listed, climbed = self._context, self._visited, 0, -math.inf
        for page in self._listing.pages():
            listed, done = listed + page.size, 0
            while done < page.size:
                yield self._load_kernel(listed)
                if context.best_gain == math.inf or (context.deadline.expired and visited.keys):
                    return
                part = np.arange(done, min(done + visited.batch, page.size))
                yield visited.evaluate(page.rows(part))
                done += len(part)
                if context.best_gain > climbed and self._is_long(page):
                    yield visited.climb()
                    climbed = context.best_gain
        if self._listing.is_complete and not visited.has_skipped:
            self.bound = -math.inf

    def _is_long(self, page: Page) -> bool:
        seconds = page.size * self._visited.seconds_a_plan
        return not page.is_alone or (page.size > _FEW and seconds > _WORTH_CLIMBING)

    def _load_kernel(self, plans: int) -> Iterator[Note]:
        """While it is being compiled HiGHS goes on, if there is another core. On one, the sweep may wait."""
        context, seconds_ahead = self._context, plans * self._visited.seconds_a_plan
        is_forced, has_other_core = bool(context.options.kernel), context.options.cores > 1
        is_worth_compiling = is_forced or seconds_ahead > _WORTH_COMPILING
        is_worth_loading = is_worth_compiling or (seconds_ahead > _WORTH_LOADING and kernel.seems_compiled())
        if not (self._may_load and is_worth_loading):
            return
        self._may_load = self._visited.kernel_seconds is not None
        has_time = context.deadline.remaining > 3 * _COMPILING
        may_wait = has_time and (is_forced or seconds_ahead > _COMPILING)
        may_compile = is_forced or may_wait or (is_worth_compiling and has_other_core)
        try:
            while self._may_load and not context.deadline.expired:
                if context.evaluator.workers.has_kernel(may_compile=may_compile, may_wait=may_wait):
                    self._visited.uses_kernel, self._may_load = True, False
                elif is_forced or (may_wait and not has_other_core):
                    time.sleep(_NAP)
                else:
                    return
        except kernel.KernelUnavailable as reason:
            self._may_load = False
            yield Note(f"{reason}, so HiGHS evaluated every plan, which is slower")
