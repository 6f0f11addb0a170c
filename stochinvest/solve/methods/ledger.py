"""The plans priced so far and the best of them, and climbing from it to better neighbours."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from stochinvest.ground.frames import Floats
from stochinvest.solve.clock import Clock
from stochinvest.solve.methods.convexity import Cuts
from stochinvest.solve.pricing.clearing import Request
from stochinvest.solve.pricing.coordinates import Key
from stochinvest.solve.pricing.plan_space import PlanSpace
from stochinvest.solve.pricing.pricer import Priced, Pricer

# Fixed, so that the plans priced do not depend on the number of workers.
BATCH = 4


class Ledger:
    """`on_batch` is called whenever more plans have been priced."""

    def __init__(self, pricer: Pricer, space: PlanSpace, request: Request, clock: Clock) -> None:
        self.pricer, self._space, self._request, self._clock = pricer, space, request, clock
        self._coordinates = pricer.coordinates
        self.plans: dict[Key, Priced] = {}
        self.best: Priced | None = None
        self.cuts: Cuts | None = None
        self.on_batch: Callable[[], None] = lambda: None

    @property
    def best_score(self) -> float:
        return self.pricer.score(self.best) if self.best else -math.inf

    def has(self, x: Floats) -> bool:
        return self._coordinates.key(x) in self.plans

    def bound(self, x: Floats) -> float:
        if self.cuts is None:
            return math.inf
        key = self._coordinates.matrix @ x
        intercept, slope = self.cuts.tightest(key)
        return self._space.gain(x) + intercept + float(slope @ key)

    def price(self, plans: Sequence[Floats]) -> None:
        new = {key: x for x in plans if (key := self._coordinates.key(x)) not in self.plans}
        request = replace(self._request, slopes=self.cuts is not None)
        priced = self.pricer.price(list(new.values()), request, settled=self._space.settled)
        for key, plan in zip(new, priced, strict=True):
            if self.cuts and plan.costs:
                self.cuts.add(np.array(key, dtype=float), *plan.costs)
            self.plans[key] = plan = replace(plan, costs=None)
            if self.pricer.score(plan) > self.best_score:
                self.best = plan
        self.on_batch()

    def climb(self, box: Floats, budget: float = math.inf) -> None:
        """Move to the best neighbour of the best plan for as long as that helps."""
        start, limit = None, len(self.plans) + budget
        while self.best is not None and self.best is not start:
            start, tried = self.best, len(self.plans)
            moves = (self._space.at(key) for key in self._neighbours(start.x, box))
            worth_trying = (x for x in moves if x is not None and self.bound(x) > self.best_score)
            while (
                not self._clock.expired
                and len(self.plans) < limit
                and (batch := list(itertools.islice(worth_trying, BATCH)))
            ):
                self.price(batch)
                # With many coordinates there are too many swaps to see them all at every step.
                if self.best is not start and len(self.plans) - tried > 2 * len(box[0]):
                    break

    def _neighbours(self, x: Floats, box: Floats) -> Iterator[Floats]:
        """One column's worth more or less on one coordinate, then moved from one coordinate to another."""
        keys = self._coordinates.matrix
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
            if (
                (box[0] <= moved).all()
                and (moved <= box[1]).all()
                and tuple(moved.astype(int)) not in self.plans
            ):
                yield moved
