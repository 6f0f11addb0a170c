"""How low a linear form can get, over the solutions of `matrix · v >= floor` with `lower <= v <= upper`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.blocks import components

_MOST_ROUNDS = 40
# A bound that moves by less than this share is not worth another round.
_PROGRESS = 0.05
# In entries: of a block that is inverted, and of the forms once that is put in.
_LARGEST_BLOCK, _MOST_ENTRIES = 250_000, 3_000_000


@dataclass(frozen=True)
class Polyhedron:
    """The rows `equations` hold with equality, and their other side is among the rows too."""

    matrix: sp.csr_array
    floor: Floats
    lower: Floats
    upper: Floats
    equations: Ints

    def tightened(self) -> Polyhedron | None:
        """With the bounds that the rows imply (Savelsbergh, 1994). None if it is empty."""
        entries, height = self.matrix.tocoo(), len(self.floor)
        rows, columns, rises = entries.row, entries.col, entries.data > 0
        lower, upper = self.lower, self.upper
        for _ in range(_MOST_ROUNDS):
            most = entries.data * np.where(rises, upper[columns], lower[columns])
            is_open = np.isinf(most)
            most[is_open] = 0
            rounding = tolerances.SAME_DATA * (np.bincount(rows, np.abs(most), height)[rows] - np.abs(most))
            others = (
                np.bincount(rows, most, height)[rows] - most + rounding + tolerances.CANCELLED * abs(most)
            )
            others[np.bincount(rows, is_open, height)[rows] > is_open] = np.inf
            implied = (self.floor[rows] - others) / entries.data
            before, lower, upper = np.append(lower, upper), lower.copy(), upper.copy()
            np.maximum.at(lower, columns[rises], implied[rises])
            np.minimum.at(upper, columns[~rises], implied[~rises])
            if (lower - upper > tolerances.ROW_IN_DOUBT * np.abs(lower)).any():
                return None
            if np.allclose(before, np.append(lower, upper), rtol=_PROGRESS, atol=0):
                break
        return replace(self, lower=np.minimum(lower, upper), upper=upper)

    def least_by_bounds(self, forms: sp.csr_array) -> Floats:
        entries = forms.tocoo()
        ends = np.where(entries.data > 0, self.lower[entries.col], self.upper[entries.col])
        return np.bincount(entries.row, entries.data * ends, forms.shape[0]).astype(float)

    def least_by_substitution(self, forms: sp.csr_array, is_wide: Bools) -> Floats:
        """Equations may determine the columns whose bounds are wide, as injections do a network's flows.

        Any multiples of the equations can be taken off a form. Those are chosen that leave no wide column.
        """
        wide = np.flatnonzero(is_wide)
        targets, equations = forms[:, wide], self.matrix[self.equations][:, wide]
        inverse = _pseudoinverse(equations)
        if np.diff(inverse.indptr)[targets.indices].sum() > _MOST_ENTRIES:
            return np.full(forms.shape[0], -np.inf)
        multiples = targets @ inverse
        multiples = sp.csr_array(multiples + (targets - multiples @ equations) @ inverse)
        candidates = multiples, _without_traces(multiples, equations)
        return np.asarray(np.max([self._least_after(forms, each) for each in candidates], axis=0))

    def _least_after(self, forms: sp.csr_array, multiples: sp.csr_array) -> Floats:
        """Less these multiples of the equations. A coefficient is gone only if its own terms cancel."""
        equations = self.matrix[self.equations]
        rest, terms = forms - multiples @ equations, abs(forms) + abs(multiples) @ abs(equations)
        rest = sp.csr_array(rest.multiply(abs(rest) > tolerances.ROUNDING * terms))
        rest.eliminate_zeros()
        return np.asarray(multiples @ self.floor[self.equations] + self.least_by_bounds(rest))


def _without_traces(multiples: sp.csr_array, equations: sp.csr_array) -> sp.csr_array:
    """A multiple that should be 0 carries the largest one's errors. A wrong guess loses only a proof."""
    if not equations.nnz:
        return multiples
    sizes = abs(equations).max(axis=1).toarray().ravel()
    entries, largest = multiples.tocoo(), np.zeros(multiples.shape[0])
    weights = np.abs(entries.data) * sizes[entries.col]
    np.maximum.at(largest, entries.row, weights)
    kept = weights > tolerances.SAME_DATA * largest[entries.row]
    return sp.csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), shape=multiples.shape)


def _pseudoinverse(matrix: sp.csr_array) -> sp.csr_array:
    """Block by block. A block that is too large to be dense is left at 0."""
    (height, width), entries = matrix.shape, matrix.tocoo()
    blocks = components(height + width, [(entries.row, height + entries.col)])[entries.row]
    order = np.argsort(blocks, kind="stable")
    found = [(np.empty(0), np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))]
    for members in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
        rows, row_of = np.unique(entries.row[members], return_inverse=True)
        columns, column_of = np.unique(entries.col[members], return_inverse=True)
        if 0 < len(rows) * len(columns) <= _LARGEST_BLOCK:
            dense = np.zeros((len(rows), len(columns)))
            dense[row_of, column_of] = entries.data[members]
            sizes = np.abs(dense).max(axis=1)
            inverse = np.linalg.pinv(dense / sizes[:, None], rcond=tolerances.ROUNDING) / sizes
            found.append((inverse.ravel(), np.repeat(columns, len(rows)), np.tile(rows, len(columns))))
    values, *places = map(np.concatenate, zip(*found, strict=True))
    return sp.csr_array((values, tuple(places)), shape=(width, height))
