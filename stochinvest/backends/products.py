"""Solving a program to the last digit, with SCIP on only those of its blocks that hold products."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from stochinvest.backends.bilinear import solve_by_corners
from stochinvest.backends.dispatch import solve_in_blocks, solve_program
from stochinvest.backends.interface import EXACTLY, Solution, SolverFailure
from stochinvest.backends.quadratic import stationary_near
from stochinvest.backends.simplex import Simplex
from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import needed_scaling

_FIRST_LOOK = 200


def solve_exactly(program: Program, deadline: Deadline) -> Solution:
    """The deadline holds for SCIP alone: LPs are always finished."""
    if program.is_linear:
        return _solve_linear(program)
    return solve_in_blocks(program, lambda block, _: _solve_block(block, deadline))


def _solve_linear(program: Program) -> Solution:
    """HiGHS's LP solver is the more careful one, so it goes first, and checks what its MILP solver finds."""
    integer = np.flatnonzero(program.integer & ~program.is_fixed)
    relaxed = solve_program(program.relaxed(), EXACTLY)
    if not len(integer) or relaxed.state == "infeasible":
        return relaxed
    if relaxed.state == "optimal" and relaxed.point is not None and not (relaxed.point[integer] % 1).any():
        return relaxed
    found = solve_program(program, EXACTLY)
    if found.state != "optimal" or found.point is None:
        return found
    checked = solve_program(program.with_fixed(integer, found.point[integer]).relaxed(), EXACTLY)
    lead = program.sign * (found.value - checked.value)
    if (
        checked.state == "unbounded"
        or lead > tolerances.OPTIMAL * program.objective.magnitudes(found.point)[0]
    ):
        raise SolverFailure("HiGHS misjudged a choice among a plan's equally good outcomes")
    return checked if checked.state == "optimal" else found


def _solve_block(program: Program, deadline: Deadline) -> Solution:
    if program.is_linear:
        return _solve_linear(program)
    scaling = needed_scaling(program)
    scaled = scaling.applied_to(program)
    solution = solve_by_corners(scaled) or _solve_products(scaled, deadline)
    if solution.point is None:
        return solution
    if solution.state == "optimal" and (exact := stationary_near(scaled, solution.point)) is not None:
        solution = replace(solution, point=exact, value=float(scaled.objective(exact)[0]))
    assert solution.point is not None
    return replace(solution, point=solution.point * scaling.columns)


def _solve_products(program: Program, deadline: Deadline) -> Solution:
    """SCIP's answer, moved onto a vertex by LPs in each factor in turn, which removes its tolerance."""
    tight, corners = _with_tight_bounds(
        program, np.unique(np.concatenate([c.ravel() for c in program.products]))
    )
    # SCIP chases an unbounded product for ever, while an LP through a corner or an early point finds the ray.
    if not np.isfinite([tight.lower, tight.upper]).all():
        for corner in corners:
            if (polished := _polished(program, corner)) and polished.state == "unbounded":
                return polished
    for nodes in (_FIRST_LOOK, None):
        solution = solve_program(tight, replace(EXACTLY, deadline=deadline, nodes=nodes))
        if solution.point is not None and solution.state != "unbounded":
            polished = _polished(program, solution.point)
            if polished and (polished.state == "unbounded" or solution.state == "optimal"):
                return polished
        if solution.state != "stopped":
            break
    return solution


def _with_tight_bounds(program: Program, columns: Ints) -> tuple[Program, list[Floats]]:
    """These columns bounded as tightly as the linear rows allow, since SCIP relaxes products by their bounds.

    Also the points at which they reach those bounds.
    """
    linear = program.only_rows(np.flatnonzero(program.rows.are_linear))
    least, most = linear.bounds()
    lp, bounds = Simplex(linear.rows.linear), {1: program.lower.copy(), -1: program.upper.copy()}
    corners: dict[bytes, Floats] = {}
    for side, column in itertools.product(bounds, columns):
        found = lp.solve(side * np.eye(1, program.width, column)[0], least, most)
        if isinstance(found, tuple):
            corners[found[0][columns].tobytes()] = found[0]
            bounds[side][column] = found[0][column] - side * tolerances.TIGHT
    return program.within(bounds[1], bounds[-1]), list(corners.values())


def _polished(program: Program, point: Floats) -> Solution | None:
    solution = None
    for kept in (slice(1, None), slice(None, -1)):
        held = np.unique(np.concatenate([columns[:, kept].ravel() for columns in program.products]))
        values = np.clip(np.where(program.integer, np.round(point), point), program.lower, program.upper)
        polished = solve_program(program.with_fixed(held, values[held]), EXACTLY)
        if polished.state == "unbounded":
            return polished
        if polished.point is not None:
            solution, point = polished, polished.point
    return solution
