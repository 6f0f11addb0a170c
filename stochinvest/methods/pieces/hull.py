"""The choice of one piece for each follower, as a MILP with no big-M.

A plan in a piece's cell is a mixture of the cell's vertices, and the follower's cost and the leader's earning
are the same mixture of their values there. A binary for each piece says whose vertices may be mixed. That is
the disaggregated convex combination model (Vielma, Ahmed and Nemhauser, 2010), whose relaxation is the convex
hull of each follower's choice. Where the leader reads the dispatch, it must be feasible and cost no more than
that.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import EXACTLY
from stochinvest.evaluate.cost_structure import CostDependence
from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.evaluate.plan_space import add_bounds
from stochinvest.followers.cost_functions import Pieces
from stochinvest.followers.directions import Directions
from stochinvest.methods.findings import Bound
from stochinvest.methods.interface import Context
from stochinvest.methods.standing import reaches
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.cancelling import difference, products
from stochinvest.numeric.program import Program

# How far inside its cells a plan is moved, as a share of their size, if rounding has put it just outside.
_STEPS_INSIDE = 1e-8, 2e-7


@dataclass(frozen=True)
class Listed:
    """A follower's pieces along `directions`. The reading's rows hold `per_cost` times its cost."""

    dependence: CostDependence
    directions: Directions
    per_cost: Floats
    pieces: Pieces

    def only(self, pieces: Ints) -> Listed:
        return replace(self, pieces=self.pieces.take(pieces))


def add_mixture(builder: Builder, directions: Directions, points: Floats) -> Ints:
    """Weights that add up to 1, and mix these points into the plan."""
    weights, rows = builder.columns(0, 1, len(points)), builder.rows(0, 0, points.shape[1])
    builder.add(rows, points, weights[:, None])
    builder.add(rows[:1], -1)
    builder.add(rows[1:, None], -directions.matrix, directions.columns)
    return weights


def dispatch_columns(program: Program, followers: Sequence[Listed]) -> list[Ints]:
    """Where each follower's dispatch is. They are the last columns of the program."""
    ends = np.cumsum([0, *(len(follower.dependence.dispatch) for follower in followers)])
    return [program.width - ends[-1] + np.arange(*pair) for pair in itertools.pairwise(ends)]


class Hull:
    """`program` is the leader's, as in `CostStructure.rest`, plus these followers' terms and choices."""

    def __init__(self, leader: Program, followers: Sequence[Listed]) -> None:
        builder, self._followers, self._mixtures = Builder(leader), followers, []
        for follower, y in zip(followers, dispatch_columns(leader, followers), strict=True):
            dependence, pieces, count = follower.dependence, follower.pieces, len(follower.pieces.planes)
            cell, vertex = pieces.cells.nonzero()
            points = pieces.points[vertex]
            weights = add_mixture(builder, follower.directions, points)
            if count > 1:
                rows = builder.rows(0, 0, count)
                builder.add(rows[cell], 1, weights)
                builder.add(rows, -1, builder.columns(0, 1, count, integer=True))
            costs, earnings = (products(planes[cell], points) for planes in (pieces.planes, pieces.earnings))
            values = difference(np.outer(dependence.per_duals, earnings), -np.outer(follower.per_cost, costs))
            _add_mixed(builder, dependence.rows, values, weights)
            if len(y):
                add_bounds(builder, dependence.stage, y)
                row = builder.rows(-np.inf, 0)
                builder.add(row, dependence.stage.cost.base, y)
                _add_mixed(builder, row, -costs[None], weights)
            self._mixtures.append((weights, cell))
        self.program = builder.build()

    def chosen(self, point: Floats) -> list[Listed]:
        """The followers, each with the one piece that a solution has chosen."""
        pairs = zip(self._followers, self._mixtures, strict=True)
        return [follower.only(cell[[point[weights].argmax()]]) for follower, (weights, cell) in pairs]


def evaluate_in(
    leader: Program, chosen: Sequence[Listed], point: Floats, claimed: Bound, context: Context
) -> Iterator[Evaluation]:
    """The best plan in the chosen cells and, if it falls short, plans just inside them. `point` lies in
    them."""
    integer = np.flatnonzero(leader.integer)
    program = Hull(leader.with_fixed(integer, point[integer]), chosen).program.relaxed()
    for step in (0, *_STEPS_INSIDE):
        inside = replace(
            program, lower=np.where(np.arange(program.width) < leader.width, program.lower, step)
        )
        found = solve_program(inside, EXACTLY).point
        if found is not None or not step:
            (plan,) = context.evaluate([point if found is None else found])
            yield plan
            if reaches(plan, claimed):
                return


def _add_mixed(builder: Builder, rows: Ints, values: Floats, weights: Ints) -> None:
    """Each row gets the mixture of its values. What they all share is a constant, which no tolerance can
    leak."""
    shared = np.take_along_axis(values, np.abs(values).argmin(axis=1)[:, None], 1)
    builder.add(rows, shared[:, 0])
    builder.add(rows[:, None], difference(values, shared), weights)
