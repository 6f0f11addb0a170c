"""A follower's LP as the scaler is to see it, whatever the plan."""

from __future__ import annotations

import numpy as np

from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.bilevel import Stage
from stochinvest.numeric.far_bounds import without_far
from stochinvest.numeric.polynomials import linear_rows
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import balanced_scaling

# An LP is not scaled if its rows' and columns' largest entries, and its typical bound, are in this range.
_COMFORTABLE = 1e-2, 1e5


def activity_scales(stage: Stage) -> Floats:
    """For each activity, the size that its slack is judged by."""
    scales, width = stage_scales(stage), stage.matrix.shape[1]
    scales = np.ones(sum(stage.matrix.shape)) if scales is None else scales
    return np.minimum(scales, np.append(scales[:width], row_sizes(stage, scales[:width])))


def row_sizes(stage: Stage, column_scales: Floats) -> Floats:
    matrix, sizes = stage.matrix, np.zeros(stage.matrix.shape[0])
    rows = np.repeat(np.arange(len(sizes)), np.diff(matrix.indptr))
    np.maximum.at(sizes, rows, np.abs(matrix.data) * column_scales[matrix.indices])
    return np.where(sizes > 0, sizes, 1)


def typical_bounds(stage: Stage) -> tuple[Floats, Floats]:
    """A bound that moves with the plan is taken at its loosest within one step of the origin."""
    lower, upper = stage.lower, stage.upper
    return lower.base - abs(lower.slope).sum(axis=1), upper.base + abs(upper.slope).sum(axis=1)


def bounds_for_scale(stage: Stage) -> tuple[Floats, Floats]:
    """A square holds its variable back as a bound would: at about its cost over its curvature."""
    lower, upper = typical_bounds(stage)
    if stage.extras:
        curvature, cost = np.abs(stage.extras.curvature.diagonal()), stage.cost
        costs = np.abs(cost.base) + abs(cost.slope).sum(axis=1)
        curved = np.flatnonzero((curvature > 0) & (costs > 0))
        upper[curved] = np.minimum(
            upper[curved], np.maximum(lower[curved], 0) + costs[curved] / curvature[curved]
        )
    return lower, upper


def stage_scales(stage: Stage) -> Floats | None:
    """A scale for each activity, or None if the LP will do as it is."""
    matrix, width = stage.matrix, stage.matrix.shape[1]
    column_sizes = np.zeros(width)
    np.maximum.at(column_sizes, matrix.indices, np.abs(matrix.data))
    lower, upper = bounds_for_scale(stage)
    bounds = np.abs(np.concatenate(without_far(lower, upper)))
    bounds = bounds[np.isfinite(bounds) & (bounds > 0)]
    typical = [np.median(bounds)] if len(bounds) else []
    sizes = np.concatenate([row_sizes(stage, np.ones(width)), column_sizes[column_sizes > 0], typical])
    if not len(sizes) or (sizes.min() >= _COMFORTABLE[0] and sizes.max() <= _COMFORTABLE[1]):
        return None
    rows, no_objective = linear_rows(matrix), linear_rows(np.zeros((1, width)))
    is_integer = np.zeros(width, dtype=bool)
    scaling = balanced_scaling(
        Program(lower[:width], upper[:width], is_integer, rows, lower[width:], upper[width:], no_objective)
    )
    return np.concatenate([scaling.columns, scaling.rows])
