"""Proofs that an LP has no optimum. The LP is: minimize `cost · y` with `lower <= [y; matrix y] <= upper`.

Each test compares a sum with its own terms, so it gives the same verdict in any units.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from stochinvest.checker.arithmetic import dot, product, sums
from stochinvest.numeric.arrays import Floats, Ints

# A sum that is below this share of its terms counts as 0: a change of that size in the data would make it 0.
_VANISHES = 1e-11
# A contradiction must exceed this share of its terms, or rounding in the data could be its cause.
_MARGIN = 1e-12


def proves_infeasible(matrix: sp.csr_array, lower: Floats, upper: Floats, weights: Floats) -> bool:
    """Whether these `weights` on the rows add them up to a contradiction (Farkas, 1902).

    With `-matrixᵀ weights` on the variables, the weighted sum of `[y; matrix y]` is 0 for every `y`. So there
    is no solution if the bounds force that sum above 0.
    """
    rows = _entry_rows(matrix)
    used = np.flatnonzero(weights[rows])
    on_variables = _sums(matrix.indices[used], -matrix.data[used], weights[rows[used]], matrix.shape[1])
    on_all = np.concatenate([on_variables, weights])
    involved = np.flatnonzero(on_all)
    limits = np.where(on_all[involved] > 0, lower[involved], upper[involved])
    if not np.isfinite(limits).all():
        return False
    least, size = dot(on_all[involved], limits)
    return least > _MARGIN * size


def proves_unbounded(matrix: sp.csr_array, cost: Floats, lower: Floats, upper: Floats, ray: Floats) -> bool:
    """Whether the cost falls along `ray`, and no limit is in its way. The LP must also have a solution."""
    moves = np.append(ray, _sums(_entry_rows(matrix), matrix.data, ray[matrix.indices], matrix.shape[0]))
    is_blocked = ((moves < 0) & np.isfinite(lower)) | ((moves > 0) & np.isfinite(upper))
    slope, size = dot(cost, ray)
    return not is_blocked.any() and slope < -_VANISHES * size


def _entry_rows(matrix: sp.csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _sums(groups: Ints, first: Floats, second: Floats, count: int) -> Floats:
    totals, sizes = sums(groups, *product([first, second]), count)
    return np.where(np.abs(totals) <= _VANISHES * sizes, 0.0, totals)
