"""The multipliers that an outer level has for its inner levels' constraints. They solve a linear system."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from stochinvest.algebra.model import Level, Variable
from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import EXACTLY, SolverFailure
from stochinvest.checker.claims import Findings
from stochinvest.checker.measuring import Point
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Ints
from stochinvest.numeric.builder import OBJECTIVE, Builder
from stochinvest.numeric.program import Program


def with_multipliers(point: Point, level: Level, is_pinned: Bools) -> Point:
    """The point has those of the levels inside. Where none fit its duals, the nearest are taken.

    A pinned variable's equation follows from the others, and would only add their rounding errors.
    """
    written, values = point.conditions, point.values.copy()
    columns = np.flatnonzero(written.columns.mask(written.multipliers[level].values()))
    if not len(columns):
        return point
    system, found = _system(point, level, columns, is_pinned), None
    with suppress(SolverFailure):
        found = solve_program(system, EXACTLY).point
    found = solve_program(_elastic(system), EXACTLY).point if found is None else found
    values[columns] = 0 if found is None else found[: len(columns)]
    return Point(written, values)


def _system(point: Point, level: Level, columns: Ints, is_pinned: Bools) -> Program:
    """The level's conditions on its multipliers and on the inner variables, with all else as at the point."""
    written, findings, builder = point.conditions, Findings(point), Builder()
    unknowns = builder.columns(-np.inf, np.inf, len(columns))
    own = {*level.variables, *level.duals}
    for condition in written.optimality[level]:
        subject = condition.subject
        if subject in own or not condition.rows.height:
            continue
        assert isinstance(subject, Variable)
        may_press = findings.is_zero(condition.complement) if condition.complement else np.False_
        lower = np.where(may_press & findings.is_waived(condition), -np.inf, 0.0)
        upper = np.broadcast_to(np.where(may_press, np.inf, 0.0), len(lower))
        matrix = condition.rows.slopes(point.values)[:, columns]
        if subject.is_dual:
            ends = np.sort([lower / matrix.data, upper / matrix.data], axis=0) + 0.0
            builder.lower[matrix.indices], builder.upper[matrix.indices] = ends
        else:
            rest = condition.rows(point.values)
            rest *= np.abs(rest) > tolerances.ROUNDING * condition.rows.magnitudes(point.values)
            kept = np.flatnonzero(np.isfinite(lower) & ~is_pinned[written.columns.slices[subject]])
            rows = builder.rows((lower - rest)[kept], (upper - rest)[kept])
            builder.add_matrix(rows, matrix[kept], unknowns)
    return builder.build()


def _elastic(system: Program) -> Program:
    builder, rows = Builder(system), np.arange(system.rows.height)
    for side in (1, -1):
        misses = builder.columns(0, np.inf, len(rows))
        builder.add(rows, side, misses)
        builder.add(OBJECTIVE, 1, misses)
    return builder.build()
