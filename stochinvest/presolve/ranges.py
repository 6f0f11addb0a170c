"""How low a linear form can get, over the solutions of `matrix · v >= floor` with `lower <= v <= upper`."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.interface import SolverFailure
from stochinvest.core import tolerances
from stochinvest.followers.directions import stage_of
from stochinvest.followers.lp import FollowerLP, Optimum
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.blocks import block_labels
from stochinvest.numeric.polynomials import linear_rows
from stochinvest.numeric.program import Program

_MOST_ROUNDS = 40
# A bound that moves by less than this share is not worth another round.
_PROGRESS = 0.05
# The LPs may have this many entries between them, each counting for at least the second number.
_MOST_ENTRIES, _LEAST_ENTRIES = 5_000_000, 5000


@dataclass(frozen=True)
class Polyhedron:
    matrix: sp.csr_array
    floor: Floats
    lower: Floats
    upper: Floats

    def tightened(self) -> Polyhedron | None:
        """With the bounds that the rows imply (Savelsbergh, 1994). None if it is empty."""
        entries, height = self.matrix.tocoo(), len(self.floor)
        rows, columns, rises = entries.row, entries.col, entries.data > 0
        lower, upper = self.lower, self.upper
        for _ in range(_MOST_ROUNDS):
            most = entries.data * np.where(rises, upper[columns], lower[columns])
            is_open = np.isinf(most)
            most[is_open] = 0
            rounding = tolerances.ROUNDING * (np.bincount(rows, np.abs(most), height)[rows] - np.abs(most))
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

    def least_by_lps(self, forms: sp.csr_array, is_chosen: Bools) -> Floats:
        """Minus infinity where that takes too long, or fails.

        Columns that are not chosen stand at their most lenient bound in each row. The rest then falls into
        blocks, such as scenarios, and one LP serves a form of each.
        """
        given = self.least_by_bounds(_only(forms, ~is_chosen))
        program, forms = self._program(is_chosen), forms[:, np.flatnonzero(is_chosen)]
        asked = np.flatnonzero(np.diff(forms.indptr))
        blocks = block_labels(program)[1][forms.indices[forms.indptr[asked]]]
        asked, blocks = asked[np.argsort(blocks, kind="stable")], np.sort(blocks)
        turns = np.arange(len(asked)) - blocks.searchsorted(blocks)
        least, count = np.full(len(given), -np.inf), int(turns.max(initial=-1)) + 1
        if not count or count * max(program.rows.linear.nnz, _LEAST_ENTRIES) > _MOST_ENTRIES:
            return least
        stage = stage_of(program)
        with suppress(SolverFailure):
            lp = FollowerLP(stage)
            for together in (asked[turns == turn] for turn in range(count)):
                part = forms[together]
                cost = (1 / abs(part).max(axis=1).toarray().ravel()) @ part
                if isinstance(found := lp.solve(cost, stage.lower.base, stage.upper.base), Optimum):
                    least[together] = part @ found.values[: program.width]
        return np.asarray(least + given)

    def _program(self, is_chosen: Bools) -> Program:
        floor = self.floor + self.least_by_bounds(-_only(self.matrix, ~is_chosen))
        matrix = self.matrix[:, np.flatnonzero(is_chosen)]
        rows = np.flatnonzero((np.diff(matrix.indptr) > 1) & np.isfinite(floor))
        width = matrix.shape[1]
        return Program(
            self.lower[is_chosen],
            self.upper[is_chosen],
            np.zeros(width, dtype=bool),
            linear_rows(matrix[rows]),
            floor[rows],
            np.full(len(rows), np.inf),
            linear_rows(np.zeros((1, width))),
        )


def _only(matrix: sp.csr_array, columns: Bools) -> sp.csr_array:
    """With the other columns empty."""
    part = sp.csr_array(matrix * columns)
    part.eliminate_zeros()
    return part
