"""Programs with complementary pairs, to the last digit: SCIP picks a pattern, and then that is solved."""

from __future__ import annotations

import numpy as np

from stochinvest.backends.dispatch import solve_in_blocks, solve_program
from stochinvest.backends.interface import Solution, SolverFailure, SolverOptions
from stochinvest.backends.products import solve_exactly
from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.builder import OBJECTIVE, Builder
from stochinvest.numeric.program import Program

_FLOORS, _GROWTH = 4, 100.0


def piece(program: Program, point: Floats) -> Program:
    """The part of the program that has the point's pattern: its integers, and the zero side of each pair."""
    zeros = np.take_along_axis(program.pairs, np.abs(point[program.pairs]).argmin(axis=1)[:, None], 1).ravel()
    integer = np.flatnonzero(program.integer)
    return program.with_fixed(
        np.append(integer, zeros), np.append(point[integer], np.zeros(len(zeros)))
    ).relaxed()


def solve_with_pairs(program: Program, deadline: Deadline) -> Solution:
    if not len(program.pairs):
        return solve_exactly(program, deadline)
    return solve_in_blocks(program, lambda block, _: _solve_block(block, deadline))


def _solve_block(program: Program, deadline: Deadline) -> Solution:
    """SCIP is unreliable where a relaxation is unbounded, so it may only improve as far as a floor."""
    if not len(program.pairs):
        return solve_exactly(program, deadline)
    options, sign = SolverOptions(deadline=deadline, tolerance=tolerances.NONLINEAR), program.sign
    found, floor = solve_program(program.with_cost(), options), None
    for _ in range(_FLOORS + 1):
        if found.state != "optimal" or found.point is None:
            if found.state != "stopped" and floor is not None:
                break
            return Solution(found.state)
        exact = solve_exactly(piece(program, found.point[: program.width]), deadline)
        if exact.state == "infeasible":
            break
        if (
            exact.state != "optimal"
            or exact.point is None
            or not program.objective.reads(~program.is_fixed)[0]
        ):
            return exact
        if floor is not None and sign * (exact.value - floor) > tolerances.VERIFIED * abs(floor):
            return exact
        size = float(program.objective.magnitudes(np.maximum(np.abs(exact.point), 1))[0])
        floor = exact.value - sign * _GROWTH * size
        found = solve_program(with_floor(program, floor, 1.0), options)
    raise SolverFailure("SCIP could not settle which of a level's limits bind")


def with_floor(program: Program, floor: float, size: float) -> Program:
    """The program with one more column, in units of `size`: its objective, but no better than `floor`."""
    builder, sign = Builder(program, keep_objective=False), program.sign
    lower, upper = sorted((floor / size, sign * np.inf))
    value, row = builder.columns(lower, upper), builder.rows(-np.inf, 0)
    builder.add(OBJECTIVE, size, value)
    builder.add(row, -sign, value)
    builder.add_polynomials(row, program.objective, scale=sign / size)
    return builder.build()
