"""The plans that the leader's own linear constraints allow, whatever the followers do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.dispatch import solve_program
from stochinvest.core import tolerances
from stochinvest.evaluate.aggregates import Aggregates
from stochinvest.evaluate.structure import Structure
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.bilevel import Bilevel, Stage
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.polynomials import linear_rows
from stochinvest.numeric.program import Program

# Over followers with fewer columns than the second number, a range as wide as the first is worth two LPs.
_WIDE, _SMALL = 1000, 2000


def own_rows(structure: Structure) -> Ints:
    return np.flatnonzero(~structure.coupled & structure.leader.rows.are_linear)


def own_program(structure: Structure) -> Program:
    """The leader's variables, with the constraints and objective terms that are linear in them alone."""
    leader, own = structure.leader, structure.own
    objective = linear_rows(structure.master.objective.linear[:, :own], leader.objective.constant)
    return replace(
        leader.with_cost(0, leader.sign).restricted(own_rows(structure), np.arange(own)), objective=objective
    )


def with_follower_constraints(bilevel: Bilevel, own_part: Program | None = None) -> Program:
    """The leader's program with rows that make each follower feasible, though not optimal.

    `own_part`, over the leader's own columns, may stand in for that program.
    """
    builder = Builder(own_part or bilevel.leader)
    builder.columns(0, 0, bilevel.leader.width - len(builder.lower))
    for instance in bilevel.instances:
        stage, y = instance.stages[-1], instance.columns[: instance.variable_count]
        builder.lower[y], builder.upper[y] = -np.inf, np.inf
        add_bounds(builder, stage, y)
    return builder.build()


def add_bounds(builder: Builder, stage: Stage, y: Ints) -> Ints:
    """Hold `y` to the stage's bounds. For each lower bound and then each upper one, gives its row or -1."""
    # A row with one of the leader's decisions as a coefficient is not linear, and is left out.
    switched = stage.matrix.shape[1] + stage.extras.switched.rows if stage.extras else []
    numbers = np.full((2, len(stage.lower.base)), -1)
    for bound, side, of_side in ((stage.lower, 1, numbers[0]), (stage.upper, -1, numbers[1])):
        finite = np.setdiff1d(np.flatnonzero(np.isfinite(bound.base)), switched)
        of_side[finite] = rows = builder.rows(side * bound.base[finite], np.inf)
        builder.add_matrix(rows, side * stage.activity_matrix[finite], y)
        builder.add_matrix(rows, -side * bound.slope[finite], np.arange(bound.slope.shape[1]))
    return numbers.ravel()


def extent(program: Program, matrix: sp.csr_array, widest: float = np.inf) -> Floats:
    """The ends of each row of `matrix · x`: by the bounds or, where those give none, by the linear rows.

    The rows are also asked where the bounds leave a range of `widest` or more.
    """
    box = _box_by_bounds(program, matrix)
    for end, number in np.argwhere(
        ~np.isfinite(box) | (np.isfinite(box).all(axis=0) & (box[1] - box[0] >= widest))
    ):
        goal = np.pad(matrix[[number]].toarray()[0], (0, program.width - matrix.shape[1]))
        solution = solve_program(program.relaxed().with_cost(goal, -1 if end else 1))
        if solution.state != "unbounded":
            # With no feasible point, any one plan will do to show that.
            box[end, number] = solution.value if solution.state == "optimal" else np.clip(0, *box[:, number])
    return box


def _box_by_bounds(program: Program, matrix: sp.csr_array) -> Floats:
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    lower, upper = program.lower[: matrix.shape[1]], program.upper[: matrix.shape[1]]
    return np.array([rising @ lower + falling @ upper, rising @ upper + falling @ lower])


def key_box(structure: Structure, aggregates: Aggregates) -> Floats:
    """The least and the greatest value of each aggregate, which may be infinite."""
    keys, widest = aggregates.matrix, _WIDE if structure.bilevel.size < _SMALL else np.inf
    by_bounds = _box_by_bounds(structure.leader, keys)
    if (by_bounds[1] - by_bounds[0] < widest).all():
        return by_bounds
    box = extent(with_follower_constraints(structure.bilevel, own_program(structure)), keys, widest)
    margin = tolerances.VERIFIED * (1 + np.abs(box))
    rounded = np.array([np.ceil(box[0] - margin[0]), np.floor(box[1] + margin[1])])
    return np.asarray(np.clip(rounded, by_bounds[0], by_bounds[1]))
