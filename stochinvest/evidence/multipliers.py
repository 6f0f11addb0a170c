"""The multipliers that an outer level has for its inner levels' constraints. They solve a linear system."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from stochinvest.algebra.model import Level
from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import EXACTLY
from stochinvest.checker.claims import Findings
from stochinvest.checker.measuring import Point
from stochinvest.numeric.arrays import Ints
from stochinvest.numeric.builder import OBJECTIVE, Builder
from stochinvest.numeric.program import Program


def with_multipliers(point: Point, level: Level) -> Point:
    """The point has those of the levels inside. Where none fit its duals, the nearest are taken."""
    written, values = point.conditions, point.values.copy()
    columns = np.flatnonzero(written.columns.mask(written.multipliers[level].values()))
    if not len(columns):
        return point
    system = _system(point, level, columns)
    found = solve_program(system, EXACTLY).point
    found = solve_program(_elastic(system), EXACTLY).point if found is None else found
    values[columns] = 0 if found is None else found[: len(columns)]
    return Point(written, values)


def _system(point: Point, level: Level, columns: Ints) -> Program:
    written, findings, builder = point.conditions, Findings(point), Builder()
    unknowns = builder.columns(-np.inf, np.inf, len(columns))
    is_known = np.ones(len(point.values), dtype=bool)
    is_known[columns] = False
    own = {*level.variables, *level.duals}
    for condition in written.optimality[level]:
        if condition.subject in own or not condition.rows.height:
            continue
        may_press = findings.is_zero(condition.complement) if condition.complement else np.False_
        lower = np.where(may_press & findings.is_waived(condition), -np.inf, 0.0)
        upper = np.broadcast_to(np.where(may_press, np.inf, 0.0), len(lower))
        matrix = sp.csr_array(condition.rows.fixed(is_known, point.values).linear[:, columns])
        if condition.subject in written.multipliers[level].values():
            ends = np.sort([lower / matrix.data, upper / matrix.data], axis=0) + 0.0
            builder.lower[matrix.indices], builder.upper[matrix.indices] = ends
        else:
            (rest,) = findings.measures(condition)
            constant = rest.values * (np.abs(rest.values) > rest.rounding / 2)
            kept = np.flatnonzero(np.isfinite(lower))
            builder.add_matrix(
                builder.rows((lower - constant)[kept], (upper - constant)[kept]), matrix[kept], unknowns
            )
    return builder.build()


def _elastic(system: Program) -> Program:
    builder, rows = Builder(system), np.arange(system.rows.height)
    for side in (1, -1):
        misses = builder.columns(0, np.inf, len(rows))
        builder.add(rows, side, misses)
        builder.add(OBJECTIVE, 1, misses)
    return builder.build()
