"""The plans not yet looked at, as boxes: best bound first, or without bounds, neighbour by neighbour."""

from __future__ import annotations

import heapq
import itertools
import math

import numpy as np

from stochinvest.ground.frames import Floats
from stochinvest.solve.clock import Clock
from stochinvest.solve.methods.convexity import Cuts
from stochinvest.solve.pricing.coordinates import Coordinates
from stochinvest.solve.pricing.plan_space import WHOLE, PlanSpace


class Frontier:
    def __init__(self, space: PlanSpace, coordinates: Coordinates, box: Floats, cuts: Cuts | None) -> None:
        self._space, self._keys, self._cuts = space, coordinates.matrix, cuts
        self._boxes: list[tuple[float, int, Floats]] = []
        self._order = itertools.count(0, -1)
        self.pruned = -math.inf
        self._push(math.inf, box)
        if cuts:
            space.add_cut(*cuts.tightest(box[0]))

    @property
    def bound(self) -> float:
        """No plan that is still here, or that was pruned, scores more."""
        return max(-self._boxes[0][0] if self._boxes else -math.inf, self.pruned)

    @property
    def is_empty(self) -> bool:
        return not self._boxes

    def next_plan(self, cutoff: float, clock: Clock | None) -> tuple[Floats, float] | None:
        """A plan that may score above `cutoff`, and its bound. None if there is none, or no time."""
        while self._boxes and not (clock and clock.expired):
            bound, _, box = heapq.heappop(self._boxes)
            if -bound <= cutoff:
                self.pruned, self._boxes = max(self.pruned, -bound), []
            elif (found := self._space.relax(box)) and (plan := self._open(box, *found, cutoff)):
                return plan
        return None

    def _open(self, box: Floats, bound: float, x: Floats, cutoff: float) -> tuple[Floats, float] | None:
        space, key = self._space, self._keys @ x
        if self._cuts is None:
            bound, plan = math.inf, space.as_plan(x)
        else:
            intercept, slope = self._cuts.tightest(key)
            is_loose = space.gain(x) + intercept + slope @ key < bound - 1e-4 * abs(bound)
            if is_loose and bound > cutoff:
                space.add_cut(intercept, slope)
            if is_loose or bound <= cutoff or (self._boxes and bound < -self._boxes[0][0]):
                self._push(bound, box)
                return None
            if (apart := np.abs(key - np.round(key))).max(initial=0) > WHOLE:
                self._split(bound, box, int(apart.argmax()), key[apart.argmax()])
                return None
            plan = space.as_plan(x)
            plan = space.best_in(np.round([key, key])) if plan is None else plan
        if plan is None and (plan := space.best_in(box)) is None:
            return None
        self._remove(bound, box, np.round(self._keys @ plan))
        return plan, bound

    def _split(self, bound: float, box: Floats, coordinate: int, at: float) -> None:
        for end, limit in ((0, math.ceil(at)), (1, math.floor(at))):
            half = box.copy()
            half[end, coordinate] = limit
            self._push(bound, half)

    def _remove(self, bound: float, box: Floats, key: Floats) -> None:
        """The box without one point, as boxes that first differ from it in each coordinate."""
        box = box.copy()
        for coordinate, value in enumerate(key):
            for end, limit in ((0, value + 1), (1, value - 1)):
                part = box.copy()
                part[end, coordinate] = limit
                self._push(bound, part)
            box[:, coordinate] = value

    def _push(self, bound: float, box: Floats) -> None:
        if (box[0] <= box[1]).all():
            heapq.heappush(self._boxes, (-bound, next(self._order), box))
