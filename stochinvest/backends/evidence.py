"""Evidence for "infeasible" and "unbounded". A solver's word is passed on only with it."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from stochinvest.backends import highs
from stochinvest.checker.certificates import proves_infeasible, proves_unbounded
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.scaling import cost_scale

# How far a whole variable may step along a ray.
_LONGEST_STEP = 1024.0


def has_certificate(solver: Any, matrix: sp.csr_array, lower: Floats, upper: Floats) -> bool:
    """Whether an LP that HiGHS has just called infeasible is proven so, by crossed limits or its ray."""
    if (lower - upper > tolerances.ROUNDING * np.abs(lower)).any():
        return True
    if not matrix.nnz:
        return bool((lower[matrix.shape[1] :] > 0).any() or (upper[matrix.shape[1] :] < 0).any())
    _, has_ray, weights = solver.getDualRay()
    return bool(has_ray) and any(
        proves_infeasible(matrix, lower, upper, w) for w in _cleaned(weights[: matrix.shape[0]])
    )


def checked_ray(
    matrix: sp.csr_array, cost: Floats, lower: Floats, upper: Floats, integer: Bools | None = None
) -> Floats | None:
    """A direction in which the cost falls for ever. It is the best that the limits allow within a box."""
    height, width = matrix.shape
    is_whole = integer is not None and integer.any()
    box = np.append(np.full(width, _LONGEST_STEP if is_whole else 1.0), np.full(height, np.inf))
    least, most = np.where(np.isfinite(lower), 0, -box), np.where(np.isfinite(upper), 0, box)
    # Only the costs of what can move are to set the scale.
    moving = cost * (least < most)[:width]
    solver = highs.load(matrix, cost_scale(moving) * moving, least, most, integer, **highs.TIGHT)
    solver.run()
    if solver.getModelStatus() != highs.Status.kOptimal:
        return None
    found = np.array(solver.getSolution().col_value)
    found = found if integer is None else np.where(integer, np.round(found), found)
    return next((ray for ray in _cleaned(found) if proves_unbounded(matrix, cost, lower, upper, ray)), None)


def _cleaned(vector: Floats) -> tuple[Floats, Floats]:
    """Without the entries that look like rounding errors, and else as it is."""
    return vector * (np.abs(vector) > tolerances.SAME_DATA * np.abs(vector).max(initial=0)), vector
