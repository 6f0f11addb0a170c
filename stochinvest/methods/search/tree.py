"""The plans not yet looked at, as boxes of keys: best bound first, or else neighbour by neighbour."""

from __future__ import annotations

import math

import numpy as np

from stochinvest.backends.node_queue import NodeQueue
from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.methods.search.cuts import Cuts
from stochinvest.methods.search.relaxation import Relaxation
from stochinvest.numeric.arrays import Floats

# A cut that lowers a node's bound by less than this share is not worth a row.
_WORTH_A_CUT = 1e-4


class Tree:
    def __init__(self, relaxation: Relaxation, box: Floats, cuts: Cuts | None = None) -> None:
        self._relaxation, self._keys, self._cuts = relaxation, relaxation.keys, cuts
        self._boxes: NodeQueue[Floats] = NodeQueue()
        self._loaded: set[bytes] = set()
        self._push(math.inf, box)
        if cuts:
            self._load(*cuts.tightest(box[0]))

    @property
    def bound(self) -> float:
        """No plan that is still here, or that was pruned, gains more."""
        return self._boxes.bound

    @property
    def is_empty(self) -> bool:
        return not self._boxes

    def next_plan(self, cutoff: float, deadline: Deadline | None) -> tuple[Floats, float] | None:
        """A plan that may gain more than `cutoff`, and its bound. None if there is none, or no time."""
        while not (deadline and deadline.expired) and (box := self._boxes.pop(cutoff)) is not None:
            if (found := self._relaxation.solve(box)) and (plan := self._explore(box, *found, cutoff)):
                return plan
        return None

    def _explore(self, box: Floats, bound: float, x: Floats, cutoff: float) -> tuple[Floats, float] | None:
        relaxation, key = self._relaxation, self._keys @ x
        if self._cuts is None:
            bound, plan = math.inf, relaxation.as_plan(x)
        else:
            intercept, slope = self._cuts.tightest(key)
            is_loose = relaxation.gain(x) + intercept + slope @ key < bound - _WORTH_A_CUT * abs(bound)
            is_cut = is_loose and bound > cutoff and self._load(intercept, slope)
            if is_cut or bound <= cutoff or bound < self._boxes.best_open:
                self._push(bound, box)
                return None
            if (apart := np.abs(key - np.round(key))).max(initial=0) > tolerances.INTEGRALITY:
                self._branch(bound, box, int(apart.argmax()), key[apart.argmax()])
                return None
            plan = relaxation.as_plan(x)
            plan = relaxation.best_in(np.round([key, key])) if plan is None else plan
        if plan is None and (plan := relaxation.best_in(box)) is None:
            return None
        self._remove(bound, box, np.round(self._keys @ plan))
        return plan, bound

    def _load(self, intercept: float, slope: Floats) -> bool:
        """False for a cut that the LP already has, and that only rounding errors make look violated."""
        is_new = (name := np.append(slope, intercept).tobytes()) not in self._loaded
        if is_new:
            self._loaded.add(name)
            self._relaxation.add_cut(intercept, slope)
        return is_new

    def _branch(self, bound: float, box: Floats, aggregate: int, at: float) -> None:
        for end, limit in ((0, math.ceil(at)), (1, math.floor(at))):
            half = box.copy()
            half[end, aggregate] = limit
            self._push(bound, half)

    def _remove(self, bound: float, box: Floats, key: Floats) -> None:
        """The box without one point, as boxes that first differ from it in each aggregate."""
        box = box.copy()
        for aggregate, value in enumerate(key):
            for end, limit in ((0, value + 1), (1, value - 1)):
                part = box.copy()
                part[end, aggregate] = limit
                self._push(bound, part)
            box[:, aggregate] = value

    def _push(self, bound: float, box: Floats) -> None:
        if (box[0] <= box[1]).all():
            self._boxes.push(bound, box)
