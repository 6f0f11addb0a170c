"""Solving a program once: well scaled, with the first back end that accepts it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from stochinvest.backends.evidence import checked_ray
from stochinvest.backends.highs import HIGHS
from stochinvest.backends.interface import Solution, SolverFailure, SolverOptions, Undecided
from stochinvest.backends.leaks import without_leaks
from stochinvest.backends.scip import SCIP
from stochinvest.backends.simplex import Simplex
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.blocks import block_labels, without_fixed
from stochinvest.numeric.far_bounds import VERY_FAR, without_far
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import Scaling, needed_scaling

BACKENDS = (HIGHS, SCIP)

# Linear blocks are solved together up to about this many columns, since each call costs a millisecond.
_COLUMNS_AT_ONCE = 1000
# Past this many columns, SCIP takes minutes over a program that HiGHS could not decide.
_MOST_FOR_SCIP = 2000


def solve_program(
    program: Program,
    options: SolverOptions | None = None,
    choose_scaling: Callable[[Program], Scaling] = needed_scaling,
) -> Solution:
    options = options or SolverOptions()
    # A part's bounds are not the whole program's, so they are not shown.
    unwatched = replace(options, start=None, watch=None)
    solution = _solve_scaled(program, options, choose_scaling)
    return without_leaks(program, solution, lambda part: _solve_scaled(part, unwatched, choose_scaling))


def _solve_scaled(
    program: Program, options: SolverOptions, choose_scaling: Callable[[Program], Scaling]
) -> Solution:
    if (program.lower > program.upper).any() or (reduced := without_fixed(program)) is None:
        return Solution("infeasible")
    if not reduced.program.width:
        value = float(reduced.program.objective.constant[0])
        return Solution("optimal", reduced.fixed_values, value, value)
    scaling = choose_scaling(reduced.program)
    scaled, watch = (
        scaling.applied_to(
            reduced.program.with_integer_rows_rounded() if program.integer.any() else reduced.program
        ),
        options.watch,
    )

    def as_written(solution: Solution) -> Solution:
        if solution.point is None:
            return solution
        point = np.where(np.abs(solution.point) < tolerances.ROUNDING, 0, solution.point)
        point = np.where(scaled.integer, np.round(point), np.clip(point, scaled.lower, scaled.upper))
        return replace(solution, point=reduced.expanded(point * scaling.columns) + 0.0)

    if options.start is not None:
        options = replace(options, start=options.start[reduced.columns] / scaling.columns)
    if watch:
        options = replace(options, watch=lambda solution: watch(as_written(solution)))
    return as_written(_solve_near_first(scaled, options))


def _solve_near_first(program: Program, options: SolverOptions) -> Solution:
    """Far bounds are left out of a linear program until they turn out to matter."""
    lower, upper = program.bounds()
    near_lower, near_upper = without_far(lower, upper, VERY_FAR)
    if program.is_linear and ((near_lower != lower) | (near_upper != upper)).any():
        with suppress(SolverFailure):
            found = _solve_with_evidence(program.with_bounds(near_lower, near_upper), options)
            if found.point is None:
                return found
            values = np.append(found.point, program.rows.linear @ found.point)
            breaks = ((values < lower) & (near_lower < lower)) | ((values > upper) & (near_upper > upper))
            if found.state != "unbounded" and not breaks.any():
                return found
    return _solve_with_evidence(program, options)


def _solve_with_evidence(program: Program, options: SolverOptions) -> Solution:
    """Where the evidence for "infeasible" or "unbounded" fails, the program is solved in another way."""
    if options.is_second_opinion:
        return _second_opinion(program, options)
    backend = next(backend for backend in BACKENDS if backend.accepts(program))
    try:
        solution = backend.solve(program, options)
    except Undecided:
        if program.width > _MOST_FOR_SCIP:
            raise
        return _second_opinion(program, options)
    if solution is None:
        # "Infeasible or unbounded": without an objective it can only be the first.
        solution = backend.solve(program.with_cost(), replace(options, start=None, watch=None))
        if solution and solution.state == "stopped":
            return Solution("stopped")
        if solution and solution.point is not None:
            return _unbounded_from(solution.point, program) or _second_opinion(program, options)
    if solution and solution.state != "infeasible":
        return solution
    relaxed = program.only_rows(np.flatnonzero(program.rows.are_linear))
    if Simplex(relaxed.rows.linear).solve(np.zeros(program.width), *relaxed.bounds()) == "infeasible":
        return Solution("infeasible")
    return _second_opinion(program, options)


def _unbounded_from(point: Floats, program: Program) -> Solution | None:
    """No LP can show a nonlinear program's ray, so its caller must."""
    if not program.is_linear:
        return Solution("unbounded", point)
    cost = program.sign * program.objective.linear.toarray()[0]
    # A MILP with a solution is unbounded if its relaxation is (Meyer, 1974).
    if (ray := checked_ray(program.rows.linear, cost, *program.bounds())) is None:
        return None
    steps = np.abs(ray[program.integer])
    ray = ray / steps[steps > 0].min(initial=1)
    is_integer = np.allclose(
        ray[program.integer], np.round(ray[program.integer]), rtol=tolerances.ROUNDING, atol=0
    )
    return Solution("unbounded", point + ray * is_integer)


def _second_opinion(program: Program, options: SolverOptions) -> Solution:
    options = replace(options, start=None, seed=options.seed + 1, is_second_opinion=True)
    if solution := SCIP.solve(program, options):
        return solution
    solution = SCIP.solve(program.with_cost(), replace(options, watch=None)) or Solution("infeasible")
    if solution.state != "optimal" or solution.point is None:
        return Solution(solution.state)
    if solution := _unbounded_from(solution.point, program):
        return solution
    raise SolverFailure("two solvers call a program unbounded, but no ray was found")


def solve_in_blocks(
    program: Program, solve: Callable[[Program, Ints], Solution], each: Callable[..., Iterable[Any]] = map
) -> Solution:
    """`solve` gets each independent block, with its columns' numbers. Small linear ones come together.

    `each` applies a function to the blocks, as `map` does, and may use threads.
    """
    if (program.lower > program.upper).any() or (reduced := without_fixed(program)) is None:
        return Solution("infeasible")
    rest = reduced.program
    of_row, of_column = _batches(rest)
    point: Floats = np.zeros(rest.width)
    is_unbounded = False

    def solve_batch(number: int) -> tuple[Ints, Solution]:
        rows, columns = np.flatnonzero(of_row == number), np.flatnonzero(of_column == number)
        return columns, solve(rest.restricted(rows, columns), reduced.columns[columns])

    for columns, solution in each(solve_batch, np.unique(of_column)):
        if solution.state in ("infeasible", "stopped") or solution.point is None:
            return Solution(solution.state)
        is_unbounded |= solution.state == "unbounded"
        point[columns] = solution.point
    value, point = float(rest.objective(point)[0]), reduced.expanded(point)
    return Solution("unbounded", point) if is_unbounded else Solution("optimal", point, value, value)


def _batches(program: Program) -> tuple[Ints, Ints]:
    if program.is_linear and program.width <= _COLUMNS_AT_ONCE:
        return np.zeros(program.rows.height, dtype=np.int64), np.zeros(program.width, dtype=np.int64)
    of_row, of_column = block_labels(program)
    sizes = np.bincount(of_column)
    is_hard = np.zeros(len(sizes), dtype=bool)
    for columns in (program.pairs, *program.products):
        is_hard[of_column[columns]] = True
    batch = np.where(is_hard, -1 - np.arange(len(sizes)), np.cumsum(sizes * ~is_hard) // _COLUMNS_AT_ONCE)
    return batch[of_row], batch[of_column]
