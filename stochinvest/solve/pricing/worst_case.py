"""A plan's value if, among their equally good outcomes, the levels give the one that the leader likes least.

The plan stays as it is. Continuous *helper* variables, such as a shortfall, still follow the outcome. For
a given outcome they solve an LP, whose dual turns "the worst outcome of the best reply" into one maximum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.ground.frames import Bools, Floats, Ints
from stochinvest.ground.polynomials import Monomials, Polynomials, linear_rows
from stochinvest.ground.program import Program
from stochinvest.solve.clock import Clock
from stochinvest.solve.pricing.structure import Structure
from stochinvest.solve.solvers.backends import Answer, Effort
from stochinvest.solve.solvers.parts import solve_in_parts

# The worst case is an extra, so a hard one is given up rather than waited for.
_PATIENCE = 30.0
_BROKEN = "some equally good outcome of the levels breaks a constraint of the leader"
_ENDLESS = "the levels' equally good prices or quantities have no bound"


@dataclass(frozen=True)
class Worst:
    """`value` is infinite where there is no limit to the loss, and NaN where it is not known."""

    value: float
    point: Floats | None = None
    reason: str | None = None


def worst_case(structure: Structure, program: Program, best: Floats) -> Worst:
    """`program` is the leader's choice among the outcomes at a plan, and `best` its solution."""
    own, sign, count = structure.problem.leader_width, program.sign, structure.program.rows.height
    follows = (
        ~(structure.in_plan | structure.multipliers | program.integer[:own])
        & (program.lower < program.upper)[:own]
    )
    helpers = np.zeros(program.width, dtype=bool)
    helpers[:own] = follows
    if not _reading(program.rows, helpers)[:count][structure.coupled].any():
        helpers[:] = False
    held = np.flatnonzero(~helpers[:own])
    program = program.with_fixed(held, best[held])
    if any(helpers[part.columns].any() for part in (*program.rows.products, *program.objective.products)):
        return Worst(math.nan, reason="the leader's helper variables are in products")
    effort = Effort(clock=Clock(_PATIENCE), tolerance=1e-8)

    def solve(problem: Program) -> Answer:
        return solve_in_parts(problem, effort)

    replies = _reading(program.rows, helpers)
    outcomes = program.only_rows(np.arange(count, program.rows.height))
    if fault := _broken_row(program, np.flatnonzero(structure.coupled & ~replies[:count]), outcomes, solve):
        return fault
    if helpers.any():
        outcomes = _at_harmful_ends(
            outcomes, program.only_rows(np.flatnonzero(replies)), structure.figure_columns
        )
        least = solve(_against_replies(outcomes, program.only_rows(np.flatnonzero(replies)), helpers))
    else:
        least = solve(replace(outcomes, sign=-sign))
    if least.state == "stopped":
        return Worst(math.nan, reason=f"the worst case was not found in {_PATIENCE:g} seconds")
    if least.state == "infeasible":
        return Worst(-sign * math.inf)
    if least.state == "unbounded" or least.point is None:
        return Worst(sign * math.inf, reason=f"{_BROKEN}, or {_ENDLESS}" if helpers.any() else _ENDLESS)
    if helpers.any():
        decided = np.flatnonzero(~helpers)
        reply = solve(program.only_rows(np.flatnonzero(replies)).with_fixed(decided, least.point[decided]))
        return (
            Worst(reply.value, reply.point)
            if reply.state == "optimal"
            else Worst(sign * math.inf, None, _BROKEN)
        )
    return Worst(least.value, least.point)


def _reading(rows: Polynomials, columns: Bools) -> Bools:
    reads = np.zeros(rows.height, dtype=bool)
    for part in rows.parts():
        reads[part.rows[columns[part.columns].any(axis=1)]] = True
    return reads


def _broken_row(
    program: Program, rows: Ints, outcomes: Program, solve: Callable[[Program], Answer]
) -> Worst | None:
    """The verdict if some outcome breaks one of these rows, which no helper variable can mend."""
    for row in rows[_reading(program.rows, program.lower < program.upper)[rows]]:
        body = program.rows.take(np.array([row]))
        for side, limit in ((1, program.row_lower[row]), (-1, program.row_upper[row])):
            if not math.isfinite(limit):
                continue
            end = solve(replace(outcomes, objective=body, sign=side))
            if end.state == "stopped":
                return Worst(math.nan, reason=f"the worst case was not found in {_PATIENCE:g} seconds")
            if end.point is None or not side * (limit - end.value) <= 1e-7 * (
                1 + body.magnitudes(end.point)[0]
            ):
                return Worst(program.sign * math.inf, reason=_BROKEN)
    return None


def _at_harmful_ends(outcomes: Program, replies: Program, figures: Ints) -> Program:
    """Each free-standing figure held at the end that is worse for the objective and for every row."""
    entries = replies.rows.linear
    harms = sp.vstack(
        [
            entries[np.flatnonzero(np.isfinite(replies.row_upper))],
            -entries[np.flatnonzero(np.isfinite(replies.row_lower))],
            replies.sign * replies.objective.linear,
        ],
        format="csr",
    )
    rises, falls = (np.asarray((side * harms > 0).sum(axis=0) > 0) for side in (1, -1))
    ends = np.where(falls, outcomes.lower, outcomes.upper)
    # The figures of an opened instance have no range of their own.
    ranged = np.isfinite(outcomes.lower) & np.isfinite(outcomes.upper)
    settled = figures[(ranged & ~(rises & falls))[figures]]
    return outcomes.with_fixed(settled, ends[settled])


def _against_replies(outcomes: Program, replies: Program, helpers: Bools) -> Program:
    """The adversary's program: choose an outcome, and the duals of the helpers' LP, to do the most harm."""
    width, sign, count = outcomes.width, replies.sign, int(helpers.sum())
    # The helpers' bounds are rows like the others.
    bounded = replies.with_rows(
        linear_rows(sp.eye_array(width, format="csr")[np.flatnonzero(helpers)]),
        replies.lower[helpers],
        replies.upper[helpers],
    )
    is_equality = bounded.row_lower == bounded.row_upper
    below, above = (
        np.flatnonzero(np.isfinite(bounded.row_lower)),
        np.flatnonzero(np.isfinite(bounded.row_upper) & ~is_equality),
    )
    total = width + len(below) + len(above)
    goal = [
        replace(p, coefficients=sign * p.coefficients)
        for p in replies.objective.fixed(helpers, np.zeros(width)).parts()
    ]
    stationarity = []
    for rows, limits, first in (
        (below, bounded.row_lower, width),
        (above, bounded.row_upper, width + len(below)),
    ):
        body = bounded.rows.take(rows)
        stationarity.append(body.linear[:, np.flatnonzero(helpers)].T)
        rest = body.fixed(helpers, np.zeros(width))
        for part in replace(rest, constant=rest.constant - limits[rows]).parts():
            goal.append(
                Monomials(
                    0 * part.rows, -part.coefficients, np.column_stack([part.columns, first + part.rows])
                )
            )
    cost = sign * replies.objective.linear.toarray()[0][helpers]
    wider = Program(
        np.concatenate(
            [
                np.where(helpers, 0, outcomes.lower),
                np.where(is_equality[below], -np.inf, 0),
                np.full(len(above), -np.inf),
            ]
        ),
        np.concatenate(
            [np.where(helpers, 0, outcomes.upper), np.full(len(below), np.inf), np.zeros(len(above))]
        ),
        np.zeros(total, dtype=bool),
        Polynomials.of(outcomes.rows.parts(), outcomes.rows.height, total),
        outcomes.row_lower,
        outcomes.row_upper,
        Polynomials.of(goal, 1, total),
        sign=-1,
    )
    return wider.with_rows(linear_rows(sp.hstack([sp.csr_array((count, width)), *stationarity])), cost, cost)
