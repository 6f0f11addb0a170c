"""Arithmetic on small dense arrays in which terms that cancel leave exactly 0."""

from __future__ import annotations

import numpy as np

from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Floats, Ints


def column_basis(matrix: Floats, most: int | None = None) -> tuple[Ints, Floats]:
    """The first independent columns, and `mixture` with `matrix = matrix[:, those] @ mixture`.

    This is Gauss-Jordan elimination. An entry vanishes only if its own terms cancel, so a small column beside
    a large one still counts. It gives up with one column more than `most`.
    """
    rest = matrix[matrix.any(axis=1)]
    rest = rest / np.abs(rest).max(axis=1, initial=0)[:, None]
    sizes, is_open = np.abs(rest), np.ones(len(rest), dtype=bool)
    columns: list[int] = []
    rows: list[int] = []
    while (is_left := rest[is_open].any(axis=0)).any() and (most is None or len(columns) <= most):
        column = int(is_left.argmax())
        row = int((np.abs(rest[:, column]) * is_open).argmax())
        pivot_row, pivot_sizes = rest[row] / rest[row, column], sizes[row] / abs(rest[row, column])
        sizes = np.maximum(sizes, np.outer(np.abs(rest[:, column]), pivot_sizes))
        rest -= np.outer(rest[:, column], pivot_row)
        rest[np.abs(rest) <= tolerances.SAME_DATA * sizes] = 0
        rest[row], sizes[row], is_open[row] = pivot_row, pivot_sizes, False
        columns.append(column)
        rows.append(row)
    return np.array(columns, dtype=np.int64), rest[rows]


def products(first: Floats, second: Floats) -> Floats:
    """The scalar product of each pair of rows, and exactly 0 where its terms cancel."""
    terms = first * second
    sums = terms.sum(axis=-1)
    return np.asarray(sums * (np.abs(sums) > tolerances.ROUNDING * np.abs(terms).sum(axis=-1)))


def difference(first: Floats, second: Floats) -> Floats:
    """`first − second`, and exactly 0 where they were meant to be equal."""
    gap = first - second
    return np.where((np.abs(gap) <= tolerances.SAME_DATA * np.abs(first)) & np.isfinite(gap), 0.0, gap)
