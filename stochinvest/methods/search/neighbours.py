"""The discrete plans that have been evaluated, and hill climbing from the incumbent."""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from stochinvest.evaluate.aggregates import Key
from stochinvest.evaluate.evaluator import Doubt, Evaluation
from stochinvest.methods.interface import Context
from stochinvest.methods.problem import Problem
from stochinvest.methods.search.relaxation import Relaxation
from stochinvest.numeric.arrays import Floats

# Times are estimated from sizes, never measured, so that the plans evaluated depend on no clock and on no
# number of workers. On one core, HiGHS takes about this long for an LP and for each column,
_HIGHS_CALL, _HIGHS_COLUMN = 3e-4, 3e-7
# and the kernel this long for an entry of a tableau.
_KERNEL_ENTRY = 3e-10
_BATCH_SECONDS, _LARGEST_BATCH, _LARGEST_KERNEL_BATCH = 1.2, 32, 512


def highs_seconds(problem: Problem) -> float:
    """What evaluating one plan takes, roughly."""
    return _HIGHS_CALL * (1 + len(problem.bilevel.stages)) + _HIGHS_COLUMN * problem.bilevel.size


class Visited:
    """Evaluates each key once. `has_skipped` says that the time ran out within a batch."""

    def __init__(self, problem: Problem, context: Context, relaxation: Relaxation) -> None:
        self._problem, self._context, self._relaxation = problem, context, relaxation
        self._highs_seconds = highs_seconds(problem)
        self.keys: set[Key] = set()
        self.uses_kernel = self.has_skipped = False

    @cached_property
    def kernel_seconds(self) -> float | None:
        """What one plan takes the kernel, or None if it does not accept every follower."""
        from stochinvest.followers.tabulation import tableau_entries

        total = 0
        for follower in self._problem.structure.followers:
            if (entries := tableau_entries(follower, self._problem.bilevel.own)) is None:
                return None
            total += entries
        return _KERNEL_ENTRY * total or None

    @property
    def seconds_a_plan(self) -> float:
        return (self.uses_kernel and self.kernel_seconds) or self._highs_seconds

    @property
    def batch(self) -> int:
        """How many plans to evaluate between two looks at the deadline."""
        if self.uses_kernel:
            return int(np.clip(_BATCH_SECONDS / self.seconds_a_plan, 1, _LARGEST_KERNEL_BATCH))
        return int(np.clip(_BATCH_SECONDS / self.seconds_a_plan, 1, _LARGEST_BATCH))

    def evaluate(self, plans: Sequence[Floats] | Floats) -> list[Evaluation]:
        rows, context = np.reshape(plans, (len(plans), self._problem.bilevel.own)), self._context
        keys = map(tuple, np.rint(rows @ self._problem.aggregates.matrix.T).astype(int).tolist())
        new = {key: number for number, key in enumerate(keys) if key not in self.keys}
        self.keys.update(new)
        rows = rows[list(new.values())]
        if self.uses_kernel and new:
            return self._by_kernel(rows)
        settled = bool(self._relaxation.settles(rows).all())
        return context.evaluator.evaluate(list(rows), context.options.request, settled=settled)

    def _by_kernel(self, rows: Floats) -> list[Evaluation]:
        """HiGHS has the last word on a plan that is to be the incumbent."""
        from stochinvest.evaluate.bulk import agree, evaluate_in_bulk

        context, settled = self._context, self._relaxation.settles(rows)
        plans = dict(sorted(evaluate_in_bulk(context.evaluator, rows, context.options.request, settled)))
        self.has_skipped |= len(plans) < len(rows)
        best = max(plans, key=lambda number: plans[number].gain, default=None)
        if best is None or plans[best].gain <= context.cutoff:
            return list(plans.values())
        (checked,) = context.evaluator.evaluate(
            [rows[best]], context.options.request, settled=bool(settled[best])
        )
        if agree(plans[best], checked):
            return list(plans.values())
        self.uses_kernel = False
        return [replace(checked, doubt=Doubt("the compiled kernel and HiGHS disagree on a plan", math.inf))]

    def climb(self, budget: float = math.inf) -> Iterator[Evaluation]:
        """Move to the best neighbour of the incumbent for as long as that helps."""
        context, gain, limit = self._context, -math.inf, len(self.keys) + budget
        while (start := context.incumbent()) and start.gain > gain:
            gain, tried = start.gain, len(self.keys)
            moves = map(self._relaxation.at, neighbours(self._problem, start.x, self.keys))
            allowed = (x for x in moves if x is not None)
            while (
                not context.deadline.expired
                and len(self.keys) < limit
                and (batch := list(itertools.islice(allowed, self.batch)))
            ):
                yield from self.evaluate(batch)
                # With many aggregates there are too many swaps to see them all at every step.
                if context.best_gain > gain and len(self.keys) - tried > 2 * self._problem.box.shape[1]:
                    break


def neighbours(problem: Problem, x: Floats, known: Container[Key]) -> Iterator[Floats]:
    """New keys with one column's worth more or less of one aggregate, then moved from one to another."""
    keys, box = problem.aggregates.matrix, problem.box
    key = np.round(keys @ x)
    steps = [
        (number, size)
        for number, (start, end) in enumerate(itertools.pairwise(keys.indptr))
        for size in np.unique(np.abs(keys.data[start:end]))[:3]
    ]
    ups = [[(number, size)] for number, size in steps]
    downs = [[(number, -size)] for number, size in steps if key[number] - size >= box[0, number]]
    swaps = (up + down for down in downs for up in ups if up[0][0] != down[0][0])
    for move in itertools.chain(ups, downs, swaps):
        moved = key.copy()
        for number, step in move:
            moved[number] += step
        if (box[0] <= moved).all() and (moved <= box[1]).all() and tuple(moved.astype(int)) not in known:
            yield moved
