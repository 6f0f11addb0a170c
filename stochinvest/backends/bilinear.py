"""Small bilinear programs whose factors share no constraint, solved exactly by LPs (Konno, 1976).

With one side held the program is an LP in the other, and its optimum is concave in the held side. So it is
reached at a vertex of that side, unless one of that side's rays has no limit. SCIP needs bounds on the
factors, which prices and multipliers often lack.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import EXACTLY, Solution
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.blocks import block_labels, components
from stochinvest.numeric.program import Program

_MOST_COLUMNS, _MOST_BASES, _MOST_CORNERS = 60, 20_000, 300


def solve_by_corners(program: Program) -> Solution | None:
    """For a scaled program. None if it lacks that form, or both sides have too many corners."""
    for held in _sides(program):
        if (corners := _corners(program, held)) is not None:
            return _best_corner(program, held, *corners)
    return None


def _sides(program: Program) -> list[Bools]:
    """The columns of each side, the smaller first."""
    if (
        program.rows.products
        or program.integer.any()
        or len(program.pairs)
        or program.products[-1].shape[1] > 2
    ):
        return []
    labels = block_labels(program.with_cost())[1]
    first, second = labels[program.products[0]].T
    # Each block is here twice, once for each side that it could be on. A product joins opposite sides.
    count = labels.max() + 1
    sides = components(2 * count, [(first, second + count), (first + count, second)])
    if (sides[:count] == sides[count:]).any():
        return []
    on_one = (sides[:count] < sides[count:])[labels]
    return sorted((on_one, ~on_one), key=np.count_nonzero)


def _corners(program: Program, held: Bools) -> tuple[Floats, Floats] | None:
    """The vertices and rays of one side. They are the extreme rays of the cone of `(t × point, t)`."""
    columns = np.flatnonzero(held)
    if len(columns) > _MOST_COLUMNS:
        return None
    side = program.restricted(np.flatnonzero(program.rows.reads(held)), columns)
    matrix = sp.vstack([sp.eye_array(side.width), side.rows.linear]).toarray()
    lower, upper = (
        np.append(own, rows - side.rows.constant)
        for own, rows in ((side.lower, side.row_lower), (side.upper, side.row_upper))
    )
    below, above = np.column_stack([matrix, -lower]), np.column_stack([-matrix, upper])
    is_equality = lower == upper
    space = _null_space(below[is_equality])
    bounds = np.vstack(
        [
            below[np.isfinite(lower) & ~is_equality],
            above[np.isfinite(upper) & ~is_equality],
            np.eye(1, side.width + 1, side.width),
        ]
    )
    bounds = bounds / np.abs(bounds).max(axis=1, keepdims=True) @ space
    lines = _null_space(bounds)
    pointed = _null_space(lines.T)
    bounds, size = bounds @ pointed, pointed.shape[1]
    if not size or math.comb(len(bounds), size - 1) > _MOST_BASES:
        return None
    bases = np.array(list(itertools.combinations(range(len(bounds)), size - 1)), dtype=int)
    _, singular, turned = np.linalg.svd(np.pad(bounds[bases], ((0, 0), (0, 1), (0, 0))))
    edges = turned[(singular[:, :-1] > tolerances.TIGHT).all(axis=1), -1]
    edges = np.vstack([edges, -edges])
    edges = edges[(edges @ bounds.T >= -tolerances.ROUNDING).all(axis=1)] @ pointed.T
    found = np.vstack([edges, lines.T, -lines.T]) @ space.T
    found = np.where(np.abs(found) < tolerances.CANCELLED, 0, found)
    found = found[np.unique(found.astype(np.float32), axis=0, return_index=True)[1]]
    is_vertex = found[:, -1] > 0
    if not is_vertex.any() or len(found) > _MOST_CORNERS:
        return None
    return found[is_vertex, :-1] / found[is_vertex, -1:], found[~is_vertex, :-1]


def _null_space(matrix: Floats) -> Floats:
    from scipy.linalg import null_space

    return (
        np.asarray(null_space(matrix, rcond=tolerances.SAME_DATA)) if matrix.size else np.eye(matrix.shape[1])
    )


def _best_corner(program: Program, held: Bools, vertices: Floats, rays: Floats) -> Solution | None:
    columns, others = np.flatnonzero(held), np.flatnonzero(~held)
    rest = program.only_rows(np.flatnonzero(~program.rows.reads(held)))
    solutions = [solve_program(rest.with_fixed(columns, vertex), EXACTLY) for vertex in vertices]
    best = min(
        solutions, key=lambda found: program.sign * found.value if found.state == "optimal" else -math.inf
    )
    if best.point is None or best.state != "optimal":
        return best
    for ray in rays:
        # The objective's slope along the ray is linear in the other side.
        there, here = (rest.with_fixed(columns, at).objective for at in (ray, 0 * ray))
        slope = rest.with_fixed(columns, ray).with_cost(
            (there.linear - here.linear).toarray()[0], program.sign
        )
        steepest = solve_program(slope, EXACTLY)
        if steepest.state != "optimal" or steepest.point is None:
            return Solution("unbounded", best.point)
        if (
            along := solve_program(program.with_fixed(others, steepest.point[others]), EXACTLY)
        ).state == "unbounded":
            return along
    return best
