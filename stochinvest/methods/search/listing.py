"""All distinct plans, each as the best of its key, in an order in which the LPs need few pivots.

`PartialPlans` lists a box of keys, and a box with too many is halved. Where the leader's columns are not few
whole numbers, a `Tree` does the work, at one MILP for each plan.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.methods.search.partial_plans import PartialPlans
from stochinvest.methods.search.relaxation import Relaxation
from stochinvest.methods.search.tree import Tree
from stochinvest.numeric.arrays import Floats, Ints

_MOST_VALUES = 64
# A box with this few keys that still has too many partial plans is not worth halving again.
_SMALL_BOX = 4096
_DRAWN_AT_ONCE = 128


@dataclass(frozen=True)
class Page:
    """Some plans' keys and own gains. `rows` builds the plans with these numbers.

    `is_alone` says that there is no other page.
    """

    keys: Floats
    gains: Floats
    rows: Callable[[Ints], Floats]
    is_alone: bool = False

    @property
    def size(self) -> int:
        return len(self.gains)


class Listing:
    def __init__(self, relaxation: Relaxation, box: Floats, deadline: Deadline) -> None:
        self._relaxation, self._box, self._deadline = relaxation, box, deadline
        program, keys = relaxation.program, relaxation.keys
        self._lower, self._upper = (
            np.where(program.integer, rounded(limit), limit)
            for rounded, limit in ((np.ceil, program.lower), (np.floor, program.upper))
        )
        self._matrix = sp.csr_array(sp.vstack([keys, program.rows.linear], format="csr"))
        self._matrix.eliminate_zeros()
        # A column that is an aggregate by itself takes its range from the box.
        self._singles = np.flatnonzero(np.diff(keys.indptr) == 1)
        self._single_columns = keys.indices[keys.indptr[self._singles]]
        self.is_complete = False

    def at_once(self) -> Page | None:
        """All plans, if they are few enough."""
        return self._listed(self._box) if self._is_listable(self._box) else None

    def pages(self) -> Iterator[Page]:
        """A plan may come twice. However short the time, there is one if there is any."""
        boxes = [self._box]
        while boxes:
            box = boxes.pop()
            is_root, is_listable = box is self._box, self._is_listable(box)
            if is_listable and (page := self._listed(box)):
                yield replace(page, is_alone=is_root)
            elif self._deadline.expired or (is_listable and math.prod(box[1] - box[0] + 1) > _SMALL_BOX):
                # One plan shows that the box is not empty, and gives the search something to start from.
                if (plan := self._relaxation.best_in(box)) is not None:
                    yield self._page_of(plan[None])
                    if self._deadline.expired:
                        return
                    boxes += _halves(box)
            elif not (yield from self._drawn(box)):
                return
        self.is_complete = True

    def _drawn(self, box: Floats) -> Generator[Page, None, bool]:
        """Returns whether the box was emptied."""
        tree, is_alone = Tree(self._relaxation, box), box is self._box
        while not tree.is_empty:
            plans: list[Floats] = []
            while len(plans) < _DRAWN_AT_ONCE and (
                found := tree.next_plan(-math.inf, self._deadline if plans else None)
            ):
                plans.append(found[0])
            if plans:
                yield replace(self._page_of(np.array(plans)), is_alone=is_alone and tree.is_empty)
            if self._deadline.expired:
                break
            is_alone = False
        return tree.is_empty

    def _page_of(self, plans: Floats) -> Page:
        keys = plans @ self._relaxation.keys.T
        order = snake_order(keys)
        return Page(
            keys[order], np.array(list(map(self._relaxation.gain, plans[order]))), plans[order].__getitem__
        )

    def _ranges(self, box: Floats) -> tuple[Floats, Floats]:
        """Each column's range. One that enters no row is at its best value."""
        lower, upper, gains = self._lower.copy(), self._upper.copy(), self._relaxation.gains
        lower[self._single_columns] = np.ceil(box[0, self._singles])
        upper[self._single_columns] = np.floor(box[1, self._singles])
        is_loose = np.bincount(self._matrix.indices, minlength=len(gains)) == 0
        is_loose &= lower <= upper
        best = np.where(gains > 0, upper, np.where(gains < 0, lower, np.clip(0, lower, upper)))
        return np.where(is_loose, best, lower), np.where(is_loose, best, upper)

    def _is_listable(self, box: Floats) -> bool:
        lower, upper = self._ranges(box)
        if not (np.isfinite(lower).all() and np.isfinite(upper).all() and (lower <= upper).all()):
            return False
        is_few = np.where(self._relaxation.program.integer, upper - lower < _MOST_VALUES, upper == lower)
        is_few[self._single_columns] = True
        return bool(is_few.all())

    def _listed(self, box: Floats) -> Page | None:
        """None if there are too many partial plans, or no time."""
        program, matrix, count = self._relaxation.program, self._matrix, box.shape[1]
        lower, upper = self._ranges(box)
        terms = abs(matrix) @ np.maximum(np.abs(lower), np.abs(upper))
        bounds = np.hstack([box, [program.row_lower, program.row_upper] - program.rows.constant])
        bounds[:, count:] += np.outer([-1, 1], tolerances.ROW_HOLDS * terms[count:])
        partial = PartialPlans(matrix, count, bounds - matrix @ lower, upper - lower)
        for column in _column_order(matrix[count:], np.flatnonzero(upper > lower)).tolist():
            if self._deadline.expired or not partial.set(column, self._relaxation.gains[column]):
                return None
        if not partial.can_be_told_apart:
            return None
        keys = partial.keys()
        order = snake_order(keys)
        return Page(
            keys[order] + (matrix @ lower)[:count],
            partial.gains[order] + self._relaxation.gain(lower),
            lambda numbers: lower + partial.values(order[numbers]),
        )


def _column_order(rows: sp.csr_array, columns: Ints) -> Ints:
    """Row by row, the short ones first, so that few rows are open at a time."""
    listed = np.append(rows[np.argsort(np.diff(rows.indptr), kind="stable")].indices, columns)
    listed = listed[np.sort(np.unique(listed, return_index=True)[1])]
    return listed[np.isin(listed, columns)]


def snake_order(keys: Floats) -> Ints:
    """Each aggregate runs up, then down, as an ox ploughs, so that a key lies next to the one before."""
    turns, signed = np.zeros(len(keys), dtype=np.int64), [np.zeros(len(keys))]
    for values in keys.T:
        signed.append(np.where(turns % 2, -values, values))
        turns += np.unique(values, return_inverse=True)[1]
    return np.lexsort(signed[::-1])


def _halves(box: Floats) -> list[Floats]:
    widest, upper, lower = int((box[1] - box[0]).argmax()), box.copy(), box.copy()
    lower[1, widest] = math.floor(box[:, widest].mean())
    upper[0, widest] = lower[1, widest] + 1
    return [upper, lower]
