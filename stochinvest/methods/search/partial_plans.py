"""Dynamic programming (Bellman, 1957) over the leader's whole-number columns, set one by one.

Two partial plans with the same key, and the same use of each row that later columns also enter, have the same
future. So only the better is kept, and at the end there is one plan for each key: its best.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from stochinvest.numeric.arrays import Floats, Ints

_MOST_NUMBERS = 3_000_000
_MOST_CODES = 2.0**48


class PartialPlans:
    """Column `j` runs from 0 to `spans[j]`. The first `count` rows of `matrix` give the key.

    `_uses` has a column for each partial plan. Its first row is the key, as the digits of one number. The
    others are the sums so far of the rows that are `_open`.
    """

    def __init__(self, matrix: sp.csr_array, count: int, bounds: Floats, spans: Floats) -> None:
        self._matrix, self._count, self._bounds = sp.csc_array(matrix), count, bounds
        self._unset = spans.copy()
        self._rising, self._falling, self._enters = matrix.maximum(0), matrix.minimum(0), abs(matrix)
        least, most = self._reach()
        self._least, self._bases = least[:count], (most - least + 1)[:count]
        self.can_be_told_apart = math.prod(self._bases.tolist()) <= _MOST_CODES
        self._digits = (
            np.cumprod(np.append(1, self._bases))[:-1] if self.can_be_told_apart else 0 * self._bases
        )
        size = int(((most >= bounds[0]) & (least <= bounds[1])).all())
        self._uses, self.gains = np.full((1, size), -self._least @ self._digits), np.zeros(size)
        self._open: list[int] = []
        self._steps: list[tuple[int, Ints, int]] = []
        # Mixed into the key, these tell partial plans apart.
        self._mixture = np.random.default_rng(0).uniform(1, 2, len(least)) / np.maximum(most - least, 1)
        self._mixture *= self._bases.prod() if self.can_be_told_apart else 0

    def _reach(self) -> tuple[Floats, Floats]:
        """The least and the most that the unset columns can add to each row."""
        return self._falling @ self._unset, self._rising @ self._unset

    def set(self, column: int, gain: float) -> bool:
        """False, and the end of it, if the partial plans would be too many."""
        entries, choices = slice(*self._matrix.indptr[column : column + 2]), int(self._unset[column]) + 1
        slopes = dict(zip(self._matrix.indices[entries].tolist(), self._matrix.data[entries], strict=True))
        rows = self._open + [row for row in slopes if row >= self._count and row not in self._open]
        size, self._unset[column] = len(self.gains), 0
        if not self.can_be_told_apart or size * choices * (1 + len(rows)) > _MOST_NUMBERS:
            return False
        uses = np.vstack([self._uses, np.zeros((len(rows) - len(self._open), size))])
        (least, most), fits = self._reach(), np.ones((choices, size), dtype=bool)
        values, effect = np.arange(choices)[:, None], np.zeros(len(uses))
        for row, slope in slopes.items():
            lower, upper = self._bounds[:, row] - [most[row], least[row]]
            if row >= self._count:
                use, effect[1 + rows.index(row)] = uses[1 + rows.index(row)], slope
            else:
                use = self._aggregate(row)
                effect[0] += slope * self._digits[row]
            fits &= (use >= lower - slope * values) & (use <= upper - slope * values)
        is_entered = self._enters @ self._unset > 0
        kept, self._open = np.append(True, is_entered[rows]), [row for row in rows if is_entered[row]]
        taken, parents = fits.nonzero()
        uses = uses[kept].take(parents, axis=1) + effect[kept, None] * taken
        gains = self.gains[parents] + gain * taken
        best = self._best_of_each(uses, gains)
        self._uses, self.gains = uses.take(best, axis=1), gains[best]
        self._steps.append((column, (taken * size + parents)[best].astype(np.int32), size))
        return True

    def _aggregate(self, row: int) -> Floats:
        codes = self._uses[0].astype(np.int64)
        return np.asarray(codes // int(self._digits[row]) % int(self._bases[row]) + self._least[row])

    def _best_of_each(self, uses: Floats, gains: Floats) -> Ints:
        """Among equal columns of `uses`, the first with the greatest gain."""
        mixed = sum(
            (self._mixture[row] * use for row, use in zip(self._open, uses[1:], strict=True)), uses[0]
        )
        # They come in a few sorted runs, which a stable sort only merges.
        order = np.argsort(mixed, kind="stable")
        ordered, gains, is_first = uses.take(order, axis=1), gains[order], np.ones(len(order), dtype=bool)
        is_first[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
        groups, greatest = np.cumsum(is_first), np.full(len(order) + 1, -np.inf)
        np.maximum.at(greatest, groups, gains)
        best = np.flatnonzero(gains == greatest[groups])
        return order[best[np.diff(groups[best], prepend=0) > 0]]

    def keys(self) -> Floats:
        return (
            np.array([self._aggregate(row) for row in range(self._count)])
            .reshape(self._count, len(self.gains))
            .T
        )

    def values(self, plans: Ints) -> Floats:
        """All columns of the plans with these numbers."""
        values = np.zeros((len(plans), len(self._unset)))
        for column, origins, size in reversed(self._steps):
            values[:, column], plans = np.divmod(origins[plans], max(size, 1))
        return values
