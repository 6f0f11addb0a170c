"""A linear bilevel problem as one LP with complementarity constraints: the followers' KKT conditions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.bilevel import Bilevel, Instance
from stochinvest.numeric.blocks import components, program_links
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.polynomials import Monomials, Polynomials
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import Scaling


@dataclass(frozen=True)
class Complementary:
    """A linear program in which, of each pair of a slack and a dual, at least one is zero.

    Pair `p` is `slacks[p]`, an activity in `[columns; rows]` that may sit at its bound on the side `sides[p]`
    (-1 or 1), and `duals[p]`, a column that is 0 or has the sign `signs[p]`. Where `opposite[p]` is not -1,
    that pair is the same constraint's other side, and only one of the two duals need be non-zero.
    """

    program: Program
    slacks: Ints
    sides: Ints
    duals: Ints
    signs: Ints
    opposite: Ints

    def bounds(self) -> tuple[Floats, Floats]:
        """Of all activities. The rows have no constants."""
        return self.program.bounds()

    @property
    def binding_values(self) -> Floats:
        """What each pair's activity is where its slack is zero."""
        lower, upper = self.bounds()
        return np.where(self.sides < 0, lower[self.slacks], upper[self.slacks])

    def slack_values(self, point: Floats) -> Floats:
        values = np.append(point, self.program.rows.linear @ point)
        return np.asarray(self.sides * (self.binding_values - values[self.slacks]))

    def slack_rows(self) -> sp.csr_array:
        """Each pair's activity, as a row over the columns."""
        program = self.program
        return sp.csr_array(
            sp.vstack([sp.eye_array(program.width), program.rows.linear], format="csr")[self.slacks]
        )

    def with_program(self, program: Program) -> Complementary:
        """The same pairs in a program with the same columns, and perhaps more rows."""
        return replace(self, program=program)

    def scaled(self, scaling: Scaling) -> Complementary:
        return self.with_program(scaling.applied_to(self.program))

    def block_labels(self, rows: Ints) -> Ints:
        """Each column's block, if only these rows join them. They must include the pairs' own."""
        entries = self.slack_rows().tocoo()
        links = [*program_links(self.program.only_rows(rows)), (self.duals[entries.row], entries.col)]
        return components(self.program.width + len(rows), links)[: self.program.width]

    def restricted(self, rows: Ints, columns: Ints) -> Complementary:
        program = self.program
        numbers = np.full(program.width + program.rows.height, -1)
        numbers[np.append(columns, program.width + rows)] = np.arange(len(columns) + len(rows))
        kept = numbers[self.duals] >= 0
        renumbered = np.append(np.cumsum(kept) - 1, -1)
        return Complementary(
            program.restricted(rows, columns),
            numbers[self.slacks[kept]],
            self.sides[kept],
            numbers[self.duals[kept]],
            self.signs[kept],
            renumbered[self.opposite[kept]],
        )

    def with_pairs_of_columns(self) -> Program:
        """The same as one program, with a column for each slack."""
        builder, values = Builder(self.program), self.binding_values
        slacks, rows = builder.columns(0, np.inf, len(values)), builder.rows(values, values)
        builder.add_matrix(rows, self.slack_rows(), np.arange(self.program.width))
        builder.add(rows, self.sides, slacks)
        builder.add_pairs(slacks, self.duals)
        return builder.build()


def kkt_conditions(bilevel: Bilevel) -> Complementary:
    """Each follower must be a single LP. The leader's columns and rows come first."""
    leader = bilevel.leader
    read = np.concatenate(
        [part.columns.ravel() for part in (*leader.rows.parts(), *leader.objective.parts())]
    )
    constant, rows = leader.rows.constant, replace(leader.rows, constant=np.zeros(leader.rows.height))
    builder = Builder(
        replace(
            leader, rows=rows, row_lower=leader.row_lower - constant, row_upper=leader.row_upper - constant
        )
    )
    by_follower = [
        _FollowerConditions(builder, instance, bilevel.own).pairs(read) for instance in bilevel.instances
    ]
    program, pairs = builder.build(), _Pairs.joined(by_follower)
    slacks = pairs.slacks + pairs.is_row * program.width
    return Complementary(program, slacks, pairs.sides, pairs.duals, pairs.signs, pairs.opposite)


def dual_objectives(bilevel: Bilevel) -> Polynomials:
    """For each follower, its bounds times their duals. That is at most its cost, and equal at an optimum."""
    parts = []
    for number, instance in enumerate(bilevel.instances):
        (stage,) = instance.stages
        lower, upper = stage.duals.lower, stage.duals.upper
        for bound, places in ((stage.lower, lower), (stage.upper, np.where(upper == lower, -1, upper))):
            named = np.flatnonzero(places >= 0)
            duals, signs, slope = (
                instance.columns[places[named]],
                stage.duals.sign[named],
                bound.slope[named].tocoo(),
            )
            parts.append(Monomials(np.full(len(named), number), signs * bound.base[named], duals[:, None]))
            factors = np.column_stack([slope.col, duals[slope.row]])
            parts.append(Monomials(np.full(slope.nnz, number), signs[slope.row] * slope.data, factors))
    return Polynomials.of(parts, len(bilevel.instances), bilevel.leader.width)


def primal_objectives(bilevel: Bilevel) -> Polynomials:
    """Each follower's cost."""
    parts = []
    for number, instance in enumerate(bilevel.instances):
        (stage,), y = instance.stages, instance.columns[: instance.variable_count]
        slope = stage.cost.slope.tocoo()
        parts.append(Monomials(np.full(len(y), number), stage.cost.base, y[:, None]))
        parts.append(
            Monomials(np.full(slope.nnz, number), slope.data, np.column_stack([slope.col, y[slope.row]]))
        )
    return Polynomials.of(parts, len(bilevel.instances), bilevel.leader.width)


class _Pairs(NamedTuple):
    """As in `Complementary`, before the columns are counted: a slack is a row's number if it `is_row`."""

    is_row: Ints
    slacks: Ints
    sides: Ints
    duals: Ints
    signs: Ints
    opposite: Ints

    @staticmethod
    def joined(parts: Sequence[_Pairs]) -> _Pairs:
        renumbered, first = [_Pairs(*np.empty((6, 0), dtype=np.int64))], 0
        for part in parts:
            renumbered.append(part._replace(opposite=np.where(part.opposite >= 0, part.opposite + first, -1)))
            first += len(part.duals)
        return _Pairs(*map(np.concatenate, zip(*renumbered, strict=True)))


class _FollowerConditions:
    """Adds a follower's feasibility, stationarity and duals' signs. Lower bounds are side -1."""

    def __init__(self, builder: Builder, instance: Instance, own: int) -> None:
        (stage,) = instance.stages
        self._builder, self._instance, self._stage = builder, instance, stage
        self._x, self._y = np.arange(own), instance.columns[: instance.variable_count]
        self._bounds = {-1: stage.lower, 1: stage.upper}
        self._moves = {side: np.diff(bound.slope.indptr) > 0 for side, bound in self._bounds.items()}
        # The bounds that no plan moves.
        self._steady = {
            side: np.where(self._moves[side], side * np.inf, bound.base)
            for side, bound in self._bounds.items()
        }
        is_pinned = (self._steady[-1] == self._steady[1]) & (stage.duals.lower < 0) & (stage.duals.upper < 0)
        self._is_equality = np.append(is_pinned[: len(self._y)], stage.equalities)
        self._steady_places = self._add_steady_bounds()
        self._stationarity = builder.rows(stage.cost.base, stage.cost.base)
        builder.add_matrix(self._stationarity, -stage.cost.slope, self._x)

    def pairs(self, read: Ints) -> _Pairs:
        """Adds each side's bounds and duals. `read` has the columns that the leader reads."""
        (lower_activities, lower), (upper_activities, upper) = self._add_side(-1), self._add_side(1)
        pairs = _Pairs.joined([lower, upper])
        two_sided, below, above = np.intersect1d(lower_activities, upper_activities, return_indices=True)
        above += len(lower_activities)
        # Both duals can be non-zero only where the bounds meet. Then both can shrink, unless the leader reads
        # one.
        never_meet = (self._steady[-1] < self._steady[1]) & ~(self._moves[-1] | self._moves[1])
        is_read = np.isin(pairs.duals[below], read) | np.isin(pairs.duals[above], read)
        needs_one = never_meet[two_sided] | ~is_read
        pairs.opposite[below[needs_one]] = above[needs_one]
        pairs.opposite[above[needs_one]] = below[needs_one]
        return pairs

    def _add_steady_bounds(self) -> Ints:
        """Gives each activity's column or row, or -1 for a row with no such bound."""
        builder, y, width = self._builder, self._y, len(self._y)
        lower, upper = self._steady[-1], self._steady[1]
        builder.lower[y] = np.maximum(builder.lower[y], lower[:width])
        builder.upper[y] = np.minimum(builder.upper[y], upper[:width])
        rows = width + np.flatnonzero(np.isfinite(lower[width:]) | np.isfinite(upper[width:]))
        places = np.append(y, np.full(len(lower) - width, -1))
        places[rows] = builder.rows(lower[rows], upper[rows])
        builder.add_matrix(places[rows], self._stage.activity_matrix[rows], y)
        return places

    def _add_side(self, side: int) -> tuple[Ints, _Pairs]:
        """Gives the activities with a pair on this side, and those pairs. Equalities go with side -1."""
        is_bounded = np.isfinite(self._bounds[side].base) & ~(self._is_equality & (side > 0))
        places = self._steady_places.copy()
        moving = np.flatnonzero(is_bounded & self._moves[side])
        places[moving] = self._add_moving_bounds(side, moving)
        duals, signs = self._add_duals(side, is_bounded)
        paired = np.flatnonzero(is_bounded & ~self._is_equality)
        return paired, _Pairs(
            is_row=((paired >= len(self._y)) | self._moves[side][paired]).astype(np.int64),
            slacks=places[paired],
            sides=np.full(len(paired), side),
            duals=duals[paired],
            signs=-side * signs[paired],
            opposite=np.full(len(paired), -1),
        )

    def _add_moving_bounds(self, side: int, activities: Ints) -> Ints:
        """Each is a row of its own, with the plan's terms on the left."""
        bound = self._bounds[side].take(activities)
        other_end = np.where(self._is_equality[activities], bound.base, -side * np.inf)
        rows = self._builder.rows(np.minimum(bound.base, other_end), np.maximum(bound.base, other_end))
        self._builder.add_matrix(rows, self._stage.activity_matrix[activities], self._y)
        self._builder.add_matrix(rows, -bound.slope, self._x)
        return rows

    def _add_duals(self, side: int, is_bounded: Bools) -> tuple[Ints, Ints]:
        """Each activity's dual, and the sign that turns it into the LP's. A bound of 0 gets a new column."""
        named = self._stage.duals.lower if side < 0 else self._stage.duals.upper
        duals = np.append(self._instance.columns, -1)[named]
        signs = np.where(named >= 0, self._stage.duals.sign, 1).astype(np.int64)
        unnamed = np.flatnonzero(is_bounded & (named < 0))
        lowest = np.where(self._is_equality[unnamed] | (side > 0), -np.inf, 0)
        duals[unnamed] = self._builder.columns(lowest, np.inf if side < 0 else 0)
        signed_rows = sp.diags_array(signs * 1.0) @ self._stage.activity_matrix
        self._builder.add_matrix(self._stationarity, signed_rows[is_bounded].T, duals[is_bounded])
        return duals, signs
