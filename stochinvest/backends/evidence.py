"""Evidence for "infeasible" and "unbounded". A solver's word is passed on only with it."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from stochinvest.backends import highs
from stochinvest.checker.certificates import proves_infeasible, proves_unbounded
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.scaling import cost_scale


def has_certificate(solver: Any, matrix: sp.csr_array, lower: Floats, upper: Floats) -> bool:
    """Whether an LP that HiGHS has just called infeasible is proven so, by crossed bounds or its ray."""
    if (lower - upper > tolerances.ROUNDING * np.abs(lower)).any():
        return True
    if not matrix.nnz:
        return bool((lower[matrix.shape[1] :] > 0).any() or (upper[matrix.shape[1] :] < 0).any())
    _, has_ray, weights = solver.getDualRay()
    return bool(has_ray) and any(
        proves_infeasible(matrix, lower, upper, w) for w in _cleaned(weights[: matrix.shape[0]])
    )


def has_point(solver: Any, matrix: sp.csr_array, lower: Floats, upper: Floats) -> bool:
    """Whether an LP that HiGHS has just called unbounded has the solution that it stopped at."""
    y = np.array(solver.getSolution().col_value)
    values, sizes = np.append(y, matrix @ y), np.append(np.abs(y), abs(matrix) @ np.abs(y))
    return bool((np.maximum(lower - values, values - upper) <= tolerances.BINDING * (1 + sizes)).all())


def checked_ray(matrix: sp.csr_array, cost: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """A direction in which the cost falls for ever. It is the best that the bounds allow within a box."""
    height, width = matrix.shape
    box = np.append(np.ones(width), np.full(height, np.inf))
    least, most = np.where(np.isfinite(lower), 0, -box), np.where(np.isfinite(upper), 0, box)
    # Only the costs of what can move are to set the scale.
    moving = cost * (least < most)[:width]
    solver = highs.load(matrix, cost_scale(moving) * moving, least, most, **highs.TIGHT)
    solver.run()
    if solver.getModelStatus() != highs.Status.kOptimal:
        return None
    found = np.array(solver.getSolution().col_value)
    return next((ray for ray in _cleaned(found) if proves_unbounded(matrix, cost, lower, upper, ray)), None)


def _cleaned(vector: Floats) -> tuple[Floats, Floats]:
    """Without the entries that look like rounding errors, and else as it is."""
    return vector * (np.abs(vector) > tolerances.SAME_DATA * np.abs(vector).max(initial=0)), vector
