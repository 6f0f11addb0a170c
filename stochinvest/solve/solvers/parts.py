"""Solving a program that falls into independent parts, so that SCIP sees only the small nonlinear ones."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochinvest.ground.frames import Floats, Ints
from stochinvest.ground.polynomials import Monomials, Polynomials
from stochinvest.ground.program import Program
from stochinvest.solve.solvers.backends import Answer, Effort, solve_program
from stochinvest.solve.solvers.warm_lp import Optimum, WarmLP

_FIRST_LOOK = 200


def solve_in_parts(program: Program, effort: Effort) -> Answer:
    if program.is_linear:
        return solve_program(program, replace(effort, clock=None))
    point = np.where(program.lower == program.upper, program.lower, 0.0)
    free = program.lower != program.upper
    program = replace(
        program, rows=program.rows.fixed(~free, point), objective=program.objective.fixed(~free, point)
    )
    row_part, column_part = _parts(program)
    is_unbounded = False
    for part in np.unique(np.append(row_part, column_part)):
        columns = np.flatnonzero((column_part == part) & free)
        answer = _solve_exactly(_restricted(program, np.flatnonzero(row_part == part), columns), effort)
        if answer.state in ("infeasible", "stopped") or answer.point is None:
            return Answer(answer.state)
        is_unbounded |= answer.state == "unbounded"
        point[columns] = answer.point
    value = float(program.objective(point)[0])
    return Answer("unbounded", point) if is_unbounded else Answer("optimal", point, value, value)


def _parts(program: Program) -> tuple[Ints, Ints]:
    """Each row's and column's part. All that is linear is part -1."""
    from scipy.sparse.csgraph import connected_components

    width, size = program.width, program.width + program.rows.height
    edges = [(width + part.rows, column) for part in program.rows.parts() for column in part.columns.T]
    edges += [
        (part.columns[:, 0], column) for part in program.objective.products for column in part.columns.T
    ]
    starts, ends = (np.concatenate(side) for side in zip(*edges, strict=True))
    labels = connected_components(sp.coo_array((np.ones(len(starts)), (starts, ends)), shape=(size, size)))[1]
    multiplied = [
        labels[part.columns[:, 0]] for part in (*program.rows.products, *program.objective.products)
    ]
    labels = np.where(np.isin(labels, np.concatenate([labels[:0], *multiplied])), labels, -1)
    return labels[width:], labels[:width]


def _restricted(program: Program, rows: Ints, columns: Ints) -> Program:
    number = np.full(program.width, -1)
    number[columns] = np.arange(len(columns))

    def renumbered(polynomials: Polynomials) -> Polynomials:
        parts = (Monomials(p.rows, p.coefficients, number[p.columns]) for p in polynomials.parts())
        inside = (part.take(np.flatnonzero((part.columns >= 0).all(axis=1))) for part in parts)
        return Polynomials.of(inside, polynomials.height, len(columns))

    kept = program.only_rows(rows)
    return replace(
        kept,
        lower=program.lower[columns],
        upper=program.upper[columns],
        integer=program.integer[columns],
        rows=renumbered(kept.rows),
        objective=replace(renumbered(program.objective), constant=np.zeros(1)),
    )


def _with_tight_bounds(program: Program, columns: Ints) -> Program:
    """These columns bounded as tightly as the linear rows allow: SCIP relaxes products by their bounds."""
    nonlinear = [part.rows for part in program.rows.products]
    linear = program.only_rows(np.setdiff1d(np.arange(program.rows.height), np.concatenate([[], *nonlinear])))
    least = np.append(program.lower, linear.row_lower - linear.rows.constant)
    most = np.append(program.upper, linear.row_upper - linear.rows.constant)
    lp, bounds = WarmLP(linear.rows.linear), {1: program.lower.copy(), -1: program.upper.copy()}
    for side, column in itertools.product(bounds, columns):
        found = lp.solve(side * np.eye(1, program.width, column)[0], least, most)
        if isinstance(found, Optimum):
            bounds[side][column] = found.values[column] - side * 1e-9
    return replace(
        program, lower=np.maximum(bounds[1], program.lower), upper=np.minimum(bounds[-1], program.upper)
    )


def _solve_exactly(program: Program, effort: Effort) -> Answer:
    """SCIP's answer, moved onto a vertex by LPs in each factor in turn, which removes its tolerance."""
    if program.is_linear:
        return solve_program(program, replace(effort, clock=None))
    products = [part.columns for part in (*program.rows.products, *program.objective.products)]
    factors = np.unique(np.concatenate([columns.ravel() for columns in products]))
    tight = _with_tight_bounds(program, factors)
    # SCIP chases an unbounded product for ever, while an LP through one of its early points finds the ray.
    for nodes in (_FIRST_LOOK, -1):
        answer = solve_program(tight, replace(effort, nodes=nodes))
        if answer.point is not None and answer.state != "unbounded":
            polished = _polished(program, products, answer.point)
            if polished and (polished.state == "unbounded" or answer.state == "optimal"):
                return polished
        if answer.state != "stopped":
            break
    return answer


def _polished(program: Program, products: list[Ints], point: Floats) -> Answer | None:
    answer = None
    for kept in (slice(1, None), slice(None, -1)):
        held = np.unique(np.concatenate([columns[:, kept].ravel() for columns in products]))
        polished = solve_program(program.with_fixed(held, np.clip(point, program.lower, program.upper)[held]))
        if polished.state == "unbounded":
            return polished
        if polished.point is not None:
            answer, point = polished, polished.point
    return answer
