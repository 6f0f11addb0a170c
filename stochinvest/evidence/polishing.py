"""Taking a solver's tolerances out of a point: a variable that is 5e-10 below its bound is put on it.

This is a step of iterative refinement (Gleixner, Steffy and Wolter, 2016). The rows that just miss are made
to hold by the least change of the values around them, under which the other rows keep their allowance.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import EXACTLY
from stochinvest.checker.claims import Findings
from stochinvest.checker.conditions import Condition
from stochinvest.checker.measuring import ROUNDING, Point
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.builder import OBJECTIVE, Builder

# A value may move by this share of the quantities around it. Anything more is a mistake, and is left to show.
_REACH = 1e-6
_WIDENINGS = 4


def without_traces(point: Point) -> Point:
    """A dual that is rounding beside the least cost is 0. The checker cannot tell if all the others are 0."""
    written = point.conditions
    rows = (condition.rows for conditions in written.optimality.values() for condition in conditions)
    costs = np.abs(np.concatenate([[], *(each.constant for each in rows)]))
    if not costs.any():
        return point
    is_dual = written.columns.mask(variable for variable in written.columns.slices if variable.is_dual)
    is_trace = is_dual & (np.abs(point.values) <= ROUNDING * costs[costs > 0].min())
    return Point(written, np.where(is_trace, 0, point.values))


def polished(point: Point, conditions: Sequence[Condition], is_held: Bools) -> Point:
    """The point itself if it needs no polish, or is past it."""
    lower, upper = _room(Findings(point), conditions)
    misses = (lower > 0) | (upper < 0)
    if not misses.any():
        return point
    slopes = sp.vstack([condition.rows.slopes(point.values) for condition in conditions], format="csr")
    reach = _REACH / ROUNDING * point.rounding_errors * ~is_held
    links, rows = abs(slopes), misses
    for _ in range(_WIDENINGS):
        columns = np.flatnonzero((rows @ links > 0) & (reach > 0))
        rows = (links[:, columns] @ reach[columns] > np.minimum(-lower, upper)) | misses
        builder = Builder()
        bounds = builder.rows(lower[rows], upper[rows])
        moves = [builder.columns(0, reach[columns]) for _ in range(2)]
        for side, move in zip((1, -1), moves, strict=True):
            builder.add_matrix(bounds, side * slopes[np.flatnonzero(rows)][:, columns], move)
            builder.add(OBJECTIVE, 1 / reach[columns], move)
        if (found := solve_program(builder.build(), EXACTLY).point) is not None:
            values = point.values.copy()
            values[columns] += found[moves[0]] - found[moves[1]]
            values *= np.abs(values) > tolerances.VERIFIED * np.abs(point.values)
            return Point(point.conditions, values)
    return point


def _room(findings: Findings, conditions: Sequence[Condition]) -> tuple[Floats, Floats]:
    """The least and the greatest change of each row. Of two complements, the one nearer to 0 is to be 0."""

    def distance(condition: Condition) -> Floats:
        (measure,) = findings.measures(condition)
        return (
            np.abs(measure.values)
            / np.maximum(measure.rounding, np.finfo(float).tiny ** 0.5)
            * ~measure.is_zero
        )

    vanishes = {c: np.full(c.rows.height, c.is_equality) for c in conditions}
    for dual in conditions:
        if bound := dual.complement:
            binds = distance(bound) <= distance(dual)
            vanishes[bound] |= binds & ~findings.is_zero(dual)
            vanishes[dual] |= ~binds | findings.is_zero(dual)
    lower, upper = [], []
    for condition, must_vanish in vanishes.items():
        (measure,) = findings.measures(condition)
        leeway = np.maximum(measure.allowance / 2, np.abs(measure.values)) * measure.is_zero
        is_signed = must_vanish | ~findings.is_waived(condition)
        lower.append(np.where(is_signed, -leeway - measure.values, -np.inf))
        upper.append(np.where(must_vanish, leeway - measure.values, np.inf))
    return np.concatenate(lower), np.concatenate(upper)
