"""A follower whose bounds alone move with the plan, and only along a few *directions* `u = D x`.

Its bounds are `b(u)`, and its optimal cost is `V(u) = max λ·b(u)` over the feasible duals `λ`: convex and
piecewise linear (Gal, 1979). Let the leader gain `w(u)·λ`. Over the optimal duals, the most that this can be
is the derivative of the cost as the bounds move along `w(u)`. Writing `w(u) = β b(u) + B e(u)`, where `B` is
the slope of `b`, gives

    max w(u)·λ  =  β V(u) + V'(u; e(u)).

The last term is the leader's *earning*. For revenue, `e(u) = −u`: the best prices are those just short of the
plan. If `w` reaches bounds that the plan does not move, `B` gets further columns for that alone.

A *table* has a row for each activity's lower bound and then for each upper one: the constant, then the
slopes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.bilevel import Affine, DualMap, Stage
from stochinvest.numeric.cancelling import column_basis, difference
from stochinvest.numeric.program import Program

# A box with more sides than this has too many corners to start from.
MOST_DIRECTIONS = 6


@dataclass(frozen=True)
class Directions:
    """`u = matrix · x[columns]`. Each direction has one of the `pivots`, a column that no other one has."""

    columns: Ints
    matrix: Floats
    pivots: Ints

    def __len__(self) -> int:
        return len(self.pivots)

    def over(self, width: int) -> sp.csr_array:
        """`D`, over that many of the leader's columns."""
        rows, places = self.matrix.nonzero()
        return sp.csr_array(
            (self.matrix[rows, places], (rows, self.columns[places])), shape=(len(self), width)
        )

    @classmethod
    def spanning(cls, columns: Ints, slopes: Floats) -> Directions:
        """They are incomplete if there are more than `MOST_DIRECTIONS`."""
        pivots, matrix = column_basis(slopes, MOST_DIRECTIONS)
        return cls(columns, matrix, columns[pivots])

    @classmethod
    def joint(cls, parts: Sequence[Directions]) -> Directions:
        columns = np.unique(np.concatenate([part.columns for part in parts]))
        return cls.spanning(columns, np.vstack([_widened(p.matrix, p.columns, columns) for p in parts]))


@dataclass(frozen=True)
class Parametric:
    """An LP with the table `bounds`, for the points in `box`. `toward · (1, u)` is `e(u)`, and `beta` is `β`.

    The plan moves along the first `box.shape[1]` directions, and is 0 along the others.
    """

    stage: Stage
    bounds: Floats
    box: Floats
    toward: Floats
    beta: float = 0.0

    @cached_property
    def widths(self) -> Floats:
        """How far it is natural to go along each direction."""
        return np.append(_widths(self.box), np.ones(len(self.toward) - self.box.shape[1]))

    @cached_property
    def speed(self) -> float:
        """The most widths that `e` spans along any direction, anywhere in the box."""
        centre, radius = np.append(1, self.box.mean(axis=0)), np.append(0, np.ptp(self.box, axis=0) / 2)
        reach = np.abs(self.toward @ centre) + np.abs(self.toward) @ radius
        return float((reach / self.widths).max(initial=0))

    def padded(self, rows: Floats) -> Floats:
        """Points or walls, with a 0 for each further direction."""
        padded = np.zeros((*rows.shape[:-1], self.bounds.shape[1]))
        padded[..., : rows.shape[-1]] = rows
        return padded

    def leads_out(self, walls: Floats, on_walls: Bools, points: Floats) -> Bools:
        """For each wall, whether `e` crosses it at one of the points that lie on it."""
        noise = np.abs(walls[:, 1:]) @ np.abs(self.toward) @ np.abs(points).max(axis=0, initial=0)
        rates = walls[:, 1:] @ self.toward @ points.T
        return np.asarray((on_walls & (rates > tolerances.SAME_DATA * noise[:, None])).any(axis=1))

    def violation(self) -> Parametric:
        """The LP whose cost is how far the moving bounds must give for this one to be feasible."""
        stage, give = self.stage, np.abs(self.bounds[:, 1:]) @ self.widths
        moving, count = np.flatnonzero(give), len(give) // 2
        is_upper, width = moving >= count, stage.matrix.shape[1]
        yielding = sp.csr_array(np.where(is_upper, -give[moving], give[moving])[:, None])
        matrix = sp.block_array([[stage.matrix, None], [stage.activity_matrix[moving % count], yielding]])
        sides = []
        for side, (table, none) in enumerate(zip(np.split(self.bounds, 2), (-np.inf, np.inf), strict=True)):
            absent = _constants(np.array([none]), table.shape[1])
            fixed = np.where(table[:, 1:].any(axis=1, keepdims=True), absent, table)
            soft = np.where((is_upper == side)[:, None], self.bounds[moving], absent)
            sides += [fixed[:width], absent if side else np.zeros_like(absent), fixed[width:], soft]
        bounds = np.vstack(sides)
        elastic = _plain_stage(sp.csr_array(matrix), np.eye(1, width + 1, width)[0], bounds)
        return replace(self, stage=elastic, bounds=bounds)


def parametrize(
    stage: Stage, columns: Ints, bounds: Floats, weights: Floats, directions: Directions, box: Floats
) -> Parametric:
    """`bounds` and `weights` are the tables of `b` and `w`, with slopes along the leader's `columns`."""
    bounds, weights = (
        np.column_stack([table[:, 0], _widened(table[:, 1:], columns, directions.pivots)])
        for table in (bounds, weights)
    )
    finite, count = np.where(np.isfinite(bounds), bounds, 0), len(directions)
    # Any β is right. This one leaves the fewest bounds for further directions to move.
    still = np.flatnonzero((finite[:, 0] != 0) & ~finite[:, 1:].any(axis=1))
    beta = float(np.sort(weights[still, 0] / finite[still, 0])[len(still) // 2]) if len(still) else 0.0
    slopes = np.column_stack([finite[:, 1:], difference(weights, beta * finite)])
    pivots, mixture = column_basis(slopes)
    is_further = pivots >= count
    further = slopes[:, pivots[is_further]]
    scales = _natural_steps(stage, finite, box, further) if is_further.any() else np.empty(0)
    toward = np.zeros((count, 1 + count))
    toward[pivots[~is_further]] = mixture[~is_further, count:]
    toward = np.vstack([toward, mixture[is_further, count:] / scales[:, None]])
    return Parametric(stage, np.column_stack([bounds, further * scales]), box, toward, beta)


def parametrize_program(program: Program, directions: Directions, box: Floats) -> Parametric:
    """A linear program in the leader's columns, with further rows that hold it to `D x = u`."""
    stage, count = stage_of(program), len(directions)
    held = directions.over(program.width)
    moving = np.eye(count, 1 + count, 1)
    lower, upper = (_constants(side.base, 1 + count) for side in (stage.lower, stage.upper))
    bounds = np.vstack([lower, moving, upper, moving])
    stage = _plain_stage(sp.csr_array(sp.vstack([stage.matrix, held])), stage.cost.base, bounds)
    return Parametric(stage, bounds, box, 0 * moving)


def stage_of(program: Program) -> Stage:
    """A linear program, without its objective's constant, in the form that can be solved again and again."""
    bounds = np.concatenate(program.bounds())
    cost = program.sign * program.objective.linear.toarray()[0]
    return _plain_stage(program.rows.linear, cost, bounds[:, None])


def _plain_stage(matrix: sp.csr_array, cost: Floats, bounds: Floats) -> Stage:
    (lower, upper), (height, width) = np.split(bounds, 2), matrix.shape
    unnamed = np.full(width + height, -1)
    return Stage(
        "",
        matrix,
        Affine(cost, sp.csr_array((width, bounds.shape[1] - 1))),
        Affine(lower[:, 0], sp.csr_array(lower[:, 1:])),
        Affine(upper[:, 0], sp.csr_array(upper[:, 1:])),
        inherited=unnamed[:0],
        duals=DualMap(unnamed, unnamed, np.ones(width + height)),
        activities=np.arange(width + height),
        equalities=(lower == upper).all(axis=1)[width:],
    )


def _natural_steps(stage: Stage, bounds: Floats, box: Floats, moves: Floats) -> Floats:
    """For each column of `moves`, the multiple that shifts some bound by as much as a typical bound is."""
    entries = np.tile(abs(stage.activity_matrix).max(axis=1).toarray().ravel(), 2)
    entries[entries == 0] = 1
    sizes = np.abs(bounds) @ np.append(1, _widths(box)) / entries
    typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    return np.asarray(typical / (np.abs(moves) / entries[:, None]).max(axis=0))


def _widths(box: Floats) -> Floats:
    return np.asarray(np.where(box[1] > box[0], box[1] - box[0], np.maximum(np.abs(box[0]), 1)))


def _constants(values: Floats, width: int) -> Floats:
    return np.column_stack([values, np.zeros((len(values), width - 1))])


def _widened(matrix: Floats, columns: Ints, wanted: Ints) -> Floats:
    """The matrix, whose columns are numbered `columns`, with the columns `wanted`. Those it lacks are 0."""
    result = np.zeros((len(matrix), len(wanted)))
    _, ours, theirs = np.intersect1d(columns, wanted, assume_unique=True, return_indices=True)
    result[:, theirs] = matrix[:, ours]
    return result
