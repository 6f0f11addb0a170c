"""A ray of solutions from a point, along which the objective improves without limit.

Along a ray each constraint either stays binding or keeps a dual of 0. With that settled, the directions are
the solutions of an LP in the conditions' slopes. Where a product bends them, one of its factors is held.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochinvest.algebra.levels import has_integers
from stochinvest.backends.dispatch import solve_program
from stochinvest.checker.claims import Findings, ray_fault
from stochinvest.checker.conditions import Condition, Conditions
from stochinvest.checker.measuring import Point
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.null_space import felt_forms
from stochinvest.numeric.polynomials import linear_rows
from stochinvest.numeric.program import Program


def find_ray(point: Point, is_fixed: Bools) -> Floats | None:
    """One that the checker accepts, and that leaves the fixed columns alone."""
    written = point.conditions
    is_held = np.pad(is_fixed, (0, len(point.values) - len(is_fixed))) | _read_by_commitments(written)
    findings = Findings(point)
    cones = (_directions(findings, is_held, stays_binding=choice) for choice in (True, False))
    # The objective may be flat at the point and grow further out, as `x * y` does from 0.
    slopes = [
        written.objective.slopes(point.values + step)
        for step in (0, 1)[: 1 + bool(written.objective.products)]
    ]
    for cone in itertools.chain.from_iterable(_straightened(cone, written) for cone in cones):
        for slope in slopes:
            found = solve_program(replace(cone, objective=linear_rows(slope)))
            if found.state == "unbounded" and found.point is not None and not ray_fault(point, found.point):
                return found.point
    return None


def _read_by_commitments(written: Conditions) -> Bools:
    """A commitment is known to be best only where it stands, so its level must not move. Its duals may."""
    is_read = np.zeros(written.columns.size, dtype=bool)
    for level in filter(has_integers, written.model.all_levels):
        own = (c for c in written.feasibility if c.subject in (*level.variables, *level.constraints))
        for condition in (*own, *written.optimality[level]):
            for part in condition.rows.parts():
                is_read[part.columns] = True
        for dual in level.duals:
            is_read[written.columns.slices[dual]] = False
    return is_read


def _directions(findings: Findings, is_held: Bools, *, stays_binding: bool) -> Program:
    """`stays_binding` decides for the constraints that bind with a dual of 0."""
    point, written = findings.point, findings.point.conditions
    stays_zero: dict[Condition, Bools] = {c: np.full(c.rows.height, c.is_equality) for c in written}
    for dual in written:
        if bound := dual.complement:
            binds = findings.is_zero(bound) & (stays_binding | ~findings.is_zero(dual))
            stays_zero[bound] |= binds
            stays_zero[dual] |= ~binds
    builder = Builder()
    columns = builder.columns(np.where(is_held, 0, -np.inf), np.where(is_held, 0, np.inf))
    for condition, is_zero in stays_zero.items():
        is_signed = is_zero | ~findings.is_waived(condition)
        rows = builder.rows(np.where(is_signed, 0, -np.inf), np.where(is_zero, 0, np.inf))
        builder.add_matrix(rows, condition.rows.slopes(point.values), columns)
    return builder.build(written.model.objective.sign)


def _straightened(cone: Program, written: Conditions) -> Iterator[Program]:
    """The cone, and then ways to keep every product linear along the ray."""
    yield cone
    curved = [rows for rows in (written.objective, *(c.rows for c in written)) if rows.products]
    if not curved:
        return
    for factors in (slice(1, None), slice(None, -1)):
        held = np.concatenate([part.columns[:, factors].ravel() for rows in curved for part in rows.products])
        yield cone.with_fixed(held, np.zeros(len(held)))
    for rows in curved:
        for forms in felt_forms(rows, np.ones(cone.width, dtype=bool))[1:]:
            cone = cone.with_rows(linear_rows(forms), np.zeros(forms.shape[0]), np.zeros(forms.shape[0]))
    yield cone
