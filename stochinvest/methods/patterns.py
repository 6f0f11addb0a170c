"""The *pattern* of a solution of the KKT conditions: its integers, and which side of each pair is zero.

Holding a pattern leaves a convex piece of the bilevel problem, on which every point is an allowed plan with
an optimal response (Bard and Falk, 1982). Optima sit on its vertices, where prices jump.
"""

from __future__ import annotations

import numpy as np

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import EXACTLY
from stochinvest.backends.pairs import piece
from stochinvest.backends.quadratic import stationary_near
from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.methods.findings import Bound
from stochinvest.methods.interface import Context
from stochinvest.methods.standing import reaches
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.program import Program

# How far a plan may move on the tangent of a nonlinear objective, relative to its size.
_REACH = 1e-5


def evaluate_near(program: Program, point: Floats, claimed: Bound, context: Context) -> Evaluation:
    """A solver's plan may lie a hair on the wrong side of a step in prices. A vertex does not."""
    part = piece(program, point)
    linear = _linearized(part, point, context.evaluator.structure.own)
    vertex = solve_program(linear, EXACTLY).point
    tried: list[Evaluation] = []
    exact = stationary_near(part, point)
    for candidate in (
        None if exact is None else np.round(exact, 12),
        exact,
        vertex,
        np.round(point, 6),
        point,
    ):
        if candidate is not None and not any(reaches(plan, claimed) for plan in tried):
            tried += context.evaluate([candidate])
    return max(tried, key=lambda plan: plan.gain)


def _linearized(program: Program, point: Floats, own: int) -> Program:
    """The program if it is an LP. Otherwise an LP through the point, on the objective's tangent."""
    if program.is_linear:
        return program
    held = np.unique(
        np.concatenate([[], *(part.columns[:, 1:].ravel() for part in program.rows.products)])
    ).astype(int)
    program = program.with_fixed(held, point[held])
    reach = np.where(np.arange(len(point)) < own, _REACH * (1 + np.abs(point)), np.inf)
    tangent = program.with_cost(program.objective.value_and_gradient(point)[1], program.sign)
    return tangent.within(point - reach, point + reach)
