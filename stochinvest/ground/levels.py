"""A model's levels as numbers, straight from what was written: no dual is derived here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.algebra import expressions as e
from stochinvest.algebra.levels import is_plain, level_degree
from stochinvest.algebra.model import Constraint, Declaration, Level, Model
from stochinvest.algebra.terms import Term, difference, negated
from stochinvest.ground.keys import element_name
from stochinvest.ground.objectives import gradient
from stochinvest.ground.polynomials import Layout, ground_terms
from stochinvest.ground.program import NamedProgram, ground_program, level_columns
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.bilevel import Affine, Bilevel, DualMap, Extras, Instance, Stage
from stochinvest.numeric.polynomials import Monomials

_NO_PRODUCTS = Monomials(np.empty(0, np.int64), np.empty(0), np.empty((0, 2), np.int64))


@dataclass(frozen=True)
class NamedBilevel:
    """A bilevel problem, and the model that it comes from. `leader` has the leader's rows as written.

    `limit_duals` holds, for every activity, the columns of its lower and upper limit's duals, or -1.
    """

    model: Model
    store: Store
    leader: NamedProgram
    bilevel: Bilevel
    limit_duals: Ints


def ground_bilevel(model: Model, store: Store, bounds: tuple[Floats, Floats] | None = None) -> NamedBilevel:
    """`bounds` on the columns replace the written ones. A limit whose dual they hold at 0 is left out."""
    leader = ground_program(model, store, level_columns(model))
    if bounds:
        leader = replace(leader, program=replace(leader.program, lower=bounds[0], upper=bounds[1]))
    width = sum(store.space(variable.domain).size for variable in model.variables)
    activities = _Activities(model, leader, width, store)
    instances = tuple(instance for top in model.levels for instance in activities.instances(top))
    limit_duals = np.column_stack([activities.duals[-1], activities.duals[1]])
    return NamedBilevel(model, store, leader, Bilevel(leader.program, width, instances), limit_duals)


def _split(row: Constraint) -> tuple[list[Term], list[Term]]:
    """The constraint as `level's terms ⋛ the rest`."""
    terms = difference(row)
    return [t for t in terms if level_degree(t)], negated(t for t in terms if not level_degree(t))


class _Activities:
    """Every level's activities in one numbering: a variable's is its column, and the rows follow."""

    def __init__(self, model: Model, leader: NamedProgram, leader_width: int, store: Store) -> None:
        self.store, self.leader, self.leader_width = store, leader.program, leader_width
        self.columns = columns = leader.columns
        self.gradients = {level: gradient(level, columns, store) for level in model.all_levels}
        parts = {row: _split(row) for level in model.all_levels for row in level.constraints}
        # The two sides of a constraint share one row, and a bound needs none.
        self.home: dict[Constraint, Declaration] = {}
        first_sides: dict[str, Constraint] = {}
        for row, (own, _) in parts.items():
            first = first_sides.setdefault(row.side_of or row.name, row)
            self.home[row] = first if parts[first][0] == own else row
            if row.bound_of and len(own) == 1 and not row.bound_of.is_discrete:
                self.home[row] = row.bound_of
        rows = Layout((row for row, home in self.home.items() if home is row), store)
        self.numbers: dict[Declaration, Ints] = {v: columns.numbers(v) for v in columns.slices}
        self.numbers |= {row: columns.size + rows.numbers(row) for row in rows.slices}
        self.count = columns.size + rows.size
        bodies = ground_terms(((row.domain, parts[row][0]) for row in rows.slices), columns, store)
        self.matrix, self.switched = bodies.linear, bodies.products[0] if bodies.products else _NO_PRODUCTS
        self.duals = {side: np.full(self.count, -1) for side in (-1, 1)}
        self.limits = {side: self._limit(side, parts) for side in (-1, 1)}
        self.is_equality = (self.duals[-1] == self.duals[1]) & (self.duals[1] >= 0)

    def _limit(self, side: int, parts: dict[Constraint, tuple[list[Term], list[Term]]]) -> Affine:
        rows = [row for row in parts if row.relation != ("<=" if side < 0 else ">=")]
        values = ground_terms(((row.domain, parts[row][1]) for row in rows), self.columns, self.store)
        numbers = _joined(self.numbers[self.home[row]] for row in rows)
        self.duals[side][numbers] = _joined(self.numbers[row.dual] for row in rows if row.dual)
        base = np.full(self.count, side * np.inf)
        for variable, place in self.columns.slices.items():
            if variable.is_discrete:
                base[place] = (self.leader.lower if side < 0 else self.leader.upper)[place]
            elif variable.sign == -side:
                base[place] = 0
        base[numbers] = values.constant
        is_zero = (self.leader.lower == 0) & (self.leader.upper == 0)
        removed = numbers[is_zero[self.duals[side][numbers]]]
        base[removed], self.duals[side][removed] = side * np.inf, -1
        base[np.flatnonzero(is_zero & np.isinf(base[: len(is_zero)]))] = 0
        entries = values.linear.tocoo()
        kept = np.isfinite(base[numbers[entries.row]])
        slopes = entries.data[kept], (numbers[entries.row[kept]], entries.col[kept])
        return Affine(base, sp.csr_array(slopes, shape=(self.count, self.leader_width)))

    def _gradient(self, levels: list[Level]) -> tuple[Affine, sp.csr_array]:
        """The costs and the curvature of the sum of these levels' objectives. They share no variable."""
        parts, width = [self.gradients[level] for level in levels], self.leader_width
        slope = sum((part.slope for part in parts[1:]), parts[0].slope)
        return Affine(np.sum([part.base for part in parts], axis=0), slope[:, :width]), slope[:, width:]

    def _extras(
        self, top: Level, own: Ints, below: Ints, curvature: sp.csr_array, local: Ints
    ) -> Extras | None:
        """Of the stage with the variables `own` and the rows `below`."""
        place = np.full(self.count, -1)
        place[below] = np.arange(len(below))
        rows = place[self.columns.size + self.switched.rows]
        terms = Monomials(rows, self.switched.coefficients, self.switched.columns).take(rows >= 0)
        extras = Extras(
            curvature[own][:, own - self.leader_width],
            replace(terms, columns=np.column_stack([terms.columns[:, 0], local[terms.columns[:, 1]]])),
            self.leader.integer[own],
            np.unique(self.gradients[top].players[own], return_inverse=True)[1],
        )
        return extras if top.players or extras.curvature.nnz or len(terms) or extras.integer.any() else None

    def _by_instance(self, families: list[Declaration], top: Level) -> list[Ints]:
        """The families' numbers, in order, for each instance of the top level."""
        space, depth = self.store.space(top.domain), len(e.binders(top.domain))
        frames = (self.store.space(family.domain).frame for family in families)
        owner = _joined(space.find(list(frame.codes.values())[:depth], frame.size) for frame in frames)
        order = np.argsort(owner, kind="stable")
        numbers = _joined(self.numbers[family] for family in families)[order]
        return np.split(numbers, np.searchsorted(owner[order], np.arange(1, space.size)))

    def instances(self, top: Level) -> Iterator[Instance]:
        tiers = [[top]]
        while inner := [level for outer in tiers[0] for level in outer.inner]:
            tiers.insert(0, inner)
        sign = np.ones(self.count)
        for level in top.inside_out():
            for family in (*level.variables, *(self.home[row] for row in level.constraints)):
                sign[self.numbers[family]] = level.objective.sign
        variables = [self._by_instance([v for level in tier for v in level.variables], top) for tier in tiers]
        rows = [
            self._by_instance([r for level in tier for r in level.constraints if self.home[r] is r], top)
            for tier in tiers
        ]
        duals = self._by_instance([dual for level in top.inside_out() for dual in level.duals], top)
        costs, curvatures = zip(*map(self._gradient, tiers), strict=True)
        is_lp = all(map(is_plain, top.inside_out()))
        # The last entry stays -1, for the sides that have no dual.
        local = np.full(self.columns.size + 1, -1)
        for number, key in enumerate(self.store.keys(top.domain)):
            columns = _joined([*(tier[number] for tier in variables), duals[number]])
            local[columns] = np.arange(len(columns))
            stages: list[Stage] = []
            for depth, tier in enumerate(tiers):
                own, below = (_joined(t[number] for t in part[: depth + 1]) for part in (variables, rows))
                numbers = np.concatenate([own, below])
                height, width = stages[-1].matrix.shape if stages else (0, 0)
                inherited = np.concatenate([np.arange(width), len(own) + np.arange(height)])
                lower_dual, upper_dual = (local[self.duals[side][numbers]] for side in (-1, 1))
                lower_dual[inherited] = upper_dual[inherited] = -1
                part = self.matrix[below - self.columns.size]
                stage = Stage(
                    name=element_name(" and ".join(level.name for level in tier), key),
                    matrix=sp.csr_array(
                        (part.data, local[part.indices], part.indptr), shape=(len(below), len(own))
                    ),
                    cost=costs[depth].take(own),
                    lower=self.limits[-1].take(numbers),
                    upper=self.limits[1].take(numbers),
                    inherited=inherited,
                    duals=DualMap(lower_dual, upper_dual, sign[numbers]),
                    activities=numbers,
                    equalities=self.is_equality[below],
                    extras=None if is_lp else self._extras(top, own, below, curvatures[depth], local),
                )
                stages.append(stage)
            yield Instance(stages[-1].name, tuple(stages), columns)


def _joined(parts: Iterable[Ints]) -> Ints:
    return np.concatenate([np.empty(0, dtype=np.int64), *parts])
