"""A linear bilevel problem as one LP with complementarity constraints: the followers' KKT conditions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.bilevel import Bilevel, Instance
from stochinvest.numeric.blocks import components, program_links
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.polynomials import Monomials, Polynomials
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import Units


@dataclass(frozen=True)
class Complementary:
    """A linear program in which, of each pair of a slack and a dual, at least one is zero.

    Pair `p` is `slacks[p]`, an activity in `[columns; rows]` that may sit at its limit on the side `sides[p]`
    (-1 or 1), and `duals[p]`, a column that is 0 or has the sign `signs[p]`. Where `opposite[p]` is not -1,
    that pair is the same constraint's other side, and only one of the two duals need be non-zero.
    """

    program: Program
    slacks: Ints
    sides: Ints
    duals: Ints
    signs: Ints
    opposite: Ints

    def limits(self) -> tuple[Floats, Floats]:
        """Of all activities. The rows have no constants."""
        return self.program.limits()

    @property
    def binding_values(self) -> Floats:
        """What each pair's activity is where its slack is zero."""
        lower, upper = self.limits()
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

    def in_units(self, units: Units) -> Complementary:
        return self.with_program(units.applied_to(self.program))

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
    tables = [np.empty((0, 6), dtype=np.int64)]
    for instance in bilevel.instances:
        table = _add_follower(builder, instance, bilevel.own, read)
        table[table[:, -1] >= 0, -1] += sum(map(len, tables))
        tables.append(table)
    program = builder.build()
    is_row, slacks, sides, duals, signs, opposite = np.concatenate(tables).T
    return Complementary(program, slacks + is_row * program.width, sides, duals, signs, opposite)


def dual_objectives(bilevel: Bilevel) -> Polynomials:
    """For each follower, its limits times their duals. That is at most its cost, and equal at an optimum."""
    parts = []
    for number, instance in enumerate(bilevel.instances):
        (stage,) = instance.stages
        lower, upper = stage.duals.lower, stage.duals.upper
        for limit, places in ((stage.lower, lower), (stage.upper, np.where(upper == lower, -1, upper))):
            named = np.flatnonzero(places >= 0)
            duals, signs, slope = (
                instance.columns[places[named]],
                stage.duals.sign[named],
                limit.slope[named].tocoo(),
            )
            parts.append(Monomials(np.full(len(named), number), signs * limit.base[named], duals[:, None]))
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


def _add_follower(builder: Builder, instance: Instance, own: int, read: Ints) -> Ints:
    """Its feasibility, stationarity and duals' signs. Returns a row for each pair."""
    (stage,) = instance.stages
    matrix, width, x = stage.activity_matrix, instance.variable_count, np.arange(own)
    y, count = instance.columns[:width], matrix.shape[0]
    limits = {-1: stage.lower, 1: stage.upper}
    moves = {side: np.diff(limit.slope.indptr) > 0 for side, limit in limits.items()}
    steady = {side: np.where(moves[side], side * np.inf, limit.base) for side, limit in limits.items()}
    builder.lower[y] = np.maximum(builder.lower[y], steady[-1][:width])
    builder.upper[y] = np.minimum(builder.upper[y], steady[1][:width])
    ranged = width + np.flatnonzero(np.isfinite(steady[-1][width:]) | np.isfinite(steady[1][width:]))
    home = np.append(y, np.full(count - width, -1))
    home[ranged] = builder.rows(steady[-1][ranged], steady[1][ranged])
    builder.add_matrix(home[ranged], matrix[ranged], y)
    stationarity = builder.rows(stage.cost.base, stage.cost.base)
    builder.add_matrix(stationarity, -stage.cost.slope, x)
    is_pinned = (steady[-1] == steady[1]) & (stage.duals.lower < 0) & (stage.duals.upper < 0)
    is_equality = np.append(is_pinned[:width], stage.equalities)
    tables, paired = [], {}
    for side, places in ((-1, stage.duals.lower), (1, stage.duals.upper)):
        limit, is_limited = limits[side], np.isfinite(limits[side].base) & ~(is_equality & (side > 0))
        moving, where = np.flatnonzero(is_limited & moves[side]), home.copy()
        ends = np.sort(
            [limit.base[moving], np.where(is_equality[moving], limit.base[moving], -side * np.inf)], axis=0
        )
        where[moving] = builder.rows(ends[0], ends[1])
        builder.add_matrix(where[moving], matrix[moving], y)
        builder.add_matrix(where[moving], -limit.slope[moving], x)
        # The model's own duals are `sign` times the LP's. A bound of 0 has none yet.
        duals, signs = (
            np.append(instance.columns, -1)[places],
            np.where(places >= 0, stage.duals.sign, 1).astype(np.int64),
        )
        unnamed = np.flatnonzero(is_limited & (places < 0))
        lowest = np.where(is_equality[unnamed] | (side > 0), -np.inf, 0)
        duals[unnamed] = builder.columns(lowest, np.inf if side < 0 else 0)
        builder.add_matrix(
            stationarity, (sp.diags_array(signs * 1.0) @ matrix)[is_limited].T, duals[is_limited]
        )
        paired[side] = k = np.flatnonzero(is_limited & ~is_equality)
        is_row = (k >= width) | moves[side][k]
        tables.append(
            np.column_stack([is_row, where[k], np.full(len(k), side), duals[k], -side * signs[k], -1 + 0 * k])
        )
    table = np.concatenate(tables)
    both, below, above = np.intersect1d(paired[-1], paired[1], return_indices=True)
    above += len(paired[-1])
    # Both duals can be non-zero only where the limits meet. Then both can shrink, unless the leader reads
    # one.
    is_apart = (steady[-1] < steady[1])[both] & ~(moves[-1] | moves[1])[both]
    is_either = is_apart | ~np.isin(table[[below, above], 3], read).any(axis=0)
    below, above = below[is_either], above[is_either]
    table[below, -1], table[above, -1] = above, below
    return table
