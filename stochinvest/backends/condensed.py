"""A smaller LP with the same solutions, for levels that are large, or re-solved thousands of times.

Free variables that equalities determine, such as a network's angles, are substituted out. Of the other
rows, only those that have been seen to bind are loaded, and a row that a solution violates is added.
Whatever the small LP cannot settle goes to the full one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from stochinvest.backends.interface import Failure
from stochinvest.backends.simplex import Simplex, Vertex
from stochinvest.backends.substitution import Substitution
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints

# A row within this share of its range is loaded with those that are broken.
_NEAR = 0.05
# Of the rows that fill in, the worst are loaded first, since mending them mends others: at least this many,
# as many as have this many entries, or as many as are loaded.
_LEAST_ROWS, _ENTRIES_AT_ONCE = 16, 100_000
# With more entries than this, the small LP is no longer the quicker one.
_MOST_ENTRIES = 1_500_000


class Condensed:
    def __init__(self, substitution: Substitution) -> None:
        self._by = substitution
        self._height, self._width = substitution.matrix.shape
        self._small = Simplex(substitution.matrix[:0][:, substitution.kept])
        self._loaded = np.empty(0, dtype=np.int64)
        self._activities, self._entries = substitution.kept, 0
        self._absent = np.ones(self._height, dtype=bool)
        self._absent[substitution.solved] = False
        self._cost = self._small_cost = self._sides = np.empty(0)
        self._offset = np.zeros(self._width + self._height)
        self._used_full = False

    @cached_property
    def _full(self) -> Simplex:
        return Simplex(self._by.matrix)

    def start_like(self, other: Condensed) -> None:
        if other._by is self._by:
            self._load(other._loaded)
            self._small.start_like(other._small)

    def shelve(self) -> None:
        self._small.shelve()
        vars(self).pop("_full", None)

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Vertex | Failure:
        least, most = lower[self._width :], upper[self._width :]
        if not len(self._loaded):
            self._load(np.flatnonzero(self._absent & self._needed_at_once(lower, upper)))
        solution = self._attempt(cost, lower, upper)
        self._used_full = solution is None
        if solution:
            return solution
        found = self._full.solve(cost, lower, upper)
        if isinstance(found, tuple) and self._entries < _MOST_ENTRIES:
            self._load_near(self._by.matrix @ found[0], least, most)
            if solution := self._attempt(cost, lower, upper):
                self._used_full = False
                del self._full
        return solution or found

    def _needed_at_once(self, lower: Floats, upper: Floats) -> Bools:
        """The equalities, and the rows without which a variable could grow for ever."""
        by, width = self._by, self._width
        is_open = np.zeros(width)
        is_open[by.kept] = np.isinf(upper - lower)[by.kept]
        return np.asarray((lower == upper)[width:] | ((abs(by.matrix) @ is_open > 0) & ~by.is_dense))

    def _attempt(self, cost: Floats, lower: Floats, upper: Floats) -> Vertex | None:
        by, least, most = self._by, lower[self._width :], upper[self._width :]
        if ((sides := least[by.solved]) != most[by.solved]).any():
            return None
        if cost is not self._cost:
            passed_on = by.duals_for(cost)
            reduced = cost - by.transposed @ passed_on
            if passed_on.any():
                reduced *= np.abs(reduced) > tolerances.SAME_DATA * (abs(by.transposed) @ np.abs(passed_on))
            self._cost, self._small_cost = cost, reduced[by.kept]
        if not np.array_equal(sides, self._sides):
            self._sides, self._offset[self._width :] = sides, by.matrix @ by.variables_for(least)
        while self._entries < _MOST_ENTRIES:
            offset = self._offset[self._activities]
            bounds = (bound[self._activities] - offset for bound in (lower, upper))
            if (solution := self._small.attempt(self._small_cost, *bounds)) is None:
                return None
            y = self._expanded(solution[0], least)
            values = by.matrix @ y
            excess = np.maximum(least - values, values - most)
            worst = excess.max()
            if (
                worst > tolerances.PRIMAL_FEASIBILITY
                and (excess[self._absent] > tolerances.PRIMAL_FEASIBILITY).any()
            ):
                self._load_near(values, least, most)
            elif worst > 10 * tolerances.BINDING:
                return None
            else:
                duals = np.zeros(self._height)
                duals[self._loaded] = solution[1]
                return y, duals + by.duals_for(cost - by.transposed @ duals)
        return None

    def _expanded(self, kept: Floats, bounds: Floats) -> Floats:
        y = np.zeros(self._width)
        y[self._by.kept] = kept
        return np.asarray(y + self._by.variables_for(bounds - self._by.matrix @ y))

    def _load_near(self, values: Floats, least: Floats, most: Floats) -> None:
        """Rows that bind, are violated, or are close: a spare row costs less than solving again."""
        width = np.where(np.isfinite(most - least), most - least, 0)
        slack = np.minimum(values - least, most - values)
        is_near = self._absent & (slack < _NEAR * width + tolerances.BINDING)
        dense = np.flatnonzero(is_near & self._by.is_dense)
        count = max(
            _LEAST_ROWS, _ENTRIES_AT_ONCE // len(self._by.kept), self._by.is_dense[self._loaded].sum()
        )
        is_near[dense[np.argsort(slack[dense] / np.where(width, width, 1)[dense], kind="stable")[count:]]] = (
            False
        )
        self._load(np.flatnonzero(is_near))

    def _load(self, rows: Ints) -> None:
        if not len(rows):
            return
        columns, values = zip(*self._by.rows(rows), strict=True)
        counts = np.array(list(map(len, columns)))
        self._small.add_rows(np.cumsum(counts) - counts, np.concatenate(columns), np.concatenate(values))
        self._entries += int(counts.sum())
        self._loaded, self._activities = (
            np.append(self._loaded, rows),
            np.append(self._activities, self._width + rows),
        )
        self._absent[rows] = False

    def follow(self, move: Floats, rows_at: Callable[[Floats], Floats]) -> Floats | None:
        if self._used_full:
            return self._full.follow(move, rows_at)
        on_rows = move[self._width :]
        small = move[self._activities]
        if on_rows[self._by.solved].any():
            small[len(self._by.kept) :] -= rows_at(self._by.variables_for(on_rows))[self._loaded]
        step = self._small.follow(
            small, lambda kept: rows_at(self._expanded(kept, 0 * on_rows))[self._loaded]
        )
        return None if step is None else self._expanded(step, on_rows)
