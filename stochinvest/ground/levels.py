"""A model's levels as plain numeric LPs, straight from what was written: no dual is derived here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochinvest.algebra import expressions as e
from stochinvest.algebra.model import Constraint, Declaration, Level, Model, Variable
from stochinvest.algebra.terms import Term, difference, let_terms, negated, variable_of
from stochinvest.ground.frames import Bools, Floats, Ints
from stochinvest.ground.keys import element_name
from stochinvest.ground.polynomials import Layout, ground_terms
from stochinvest.ground.program import NamedProgram, ground_program
from stochinvest.ground.store import Store


@dataclass(frozen=True)
class Affine:
    """`base + slope · x`, where `x` is the leader's variables."""

    base: Floats
    slope: sp.csr_array

    def __call__(self, x: Floats) -> Floats:
        if not self.slope.nnz:
            return self.base.copy()
        return self.base + np.bincount(self._rows, self.slope.data * x[self.slope.indices], len(self.base))

    @cached_property
    def _rows(self) -> Ints:
        return np.repeat(np.arange(len(self.base)), np.diff(self.slope.indptr))

    def take(self, rows: Ints) -> Affine:
        return Affine(self.base[rows], self.slope[rows])


@dataclass(frozen=True)
class Stage:
    """Minimize `cost · y` with `lower <= [y; matrix y] <= upper`. The entries of that vector are its *lines*.

    A stage holds all levels at one depth and below. It chooses among the optima of the stage before,
    whose columns and rows come first; `inherited` gives those lines' positions here.
    `lower_dual` and `upper_dual` say where in the instance's `columns` each side's dual belongs, or -1;
    `sign` is -1 on the lines of a level that maximizes. `lines` numbers them across the whole problem.
    """

    name: str
    matrix: sp.csr_array
    cost: Affine
    lower: Affine
    upper: Affine
    inherited: Ints
    lower_dual: Ints
    upper_dual: Ints
    sign: Floats
    lines: Ints
    equalities: Bools

    @property
    def free(self) -> Bools:
        """The variables that have no bound."""
        return (np.isinf(self.lower.base) & np.isinf(self.upper.base))[: self.matrix.shape[1]]


@dataclass(frozen=True)
class Instance:
    """One element of a top level's domain. `columns` are its variables, in stage order, then its duals."""

    name: str
    stages: tuple[Stage, ...]
    columns: Ints

    @property
    def variable_count(self) -> int:
        return int(self.stages[-1].matrix.shape[1])


@dataclass(frozen=True)
class Problem:
    """The leader's program, over its own `leader_width` columns and then the levels', and the levels.

    `line_duals` holds, for every line, the columns of its lower and upper side's duals, or -1.
    """

    model: Model
    store: Store
    leader: NamedProgram
    leader_width: int
    instances: tuple[Instance, ...]
    line_duals: Ints


def level_columns(model: Model) -> list[Variable]:
    levels = model.all_levels
    return [*(v for level in levels for v in level.variables), *(v for level in levels for v in level.duals)]


def ground_problem(model: Model, store: Store) -> Problem:
    leader = ground_program(model, store, level_columns(model))
    width = sum(store.space(variable.domain).size for variable in model.variables)
    lines = _Lines(model, leader.columns, width, store)
    instances = tuple(instance for top in model.levels for instance in lines.instances(top))
    return Problem(model, store, leader, width, instances, np.column_stack([lines.duals[-1], lines.duals[1]]))


def _split(row: Constraint) -> tuple[list[Term], list[Term]]:
    """The constraint as `level's terms ⋛ the rest`."""
    terms = difference(row)
    own = [term for term in terms if term.variables and variable_of(term.variables[0]).level]
    return own, negated(
        term for term in terms if not (term.variables and variable_of(term.variables[0]).level)
    )


class _Lines:
    """Every level's lines in one numbering: a variable's is its column, and the rows follow."""

    def __init__(self, model: Model, columns: Layout[Variable], leader_width: int, store: Store) -> None:
        self.store, self.columns, self.leader_width = store, columns, leader_width
        parts = {row: _split(row) for level in model.all_levels for row in level.constraints}
        # The two sides of a constraint share one row, and a bound needs none.
        self.home: dict[Constraint, Declaration] = {}
        first_sides: dict[str, Constraint] = {}
        for row, (own, _) in parts.items():
            first = first_sides.setdefault(row.side_of or row.name, row)
            self.home[row] = first if parts[first][0] == own else row
            if row.bound_of and len(own) == 1:
                self.home[row] = row.bound_of
        rows = Layout((row for row, home in self.home.items() if home is row), store)
        self.numbers: dict[Declaration, Ints] = {v: columns.numbers(v) for v in columns.slices}
        self.numbers |= {row: columns.size + rows.numbers(row) for row in rows.slices}
        self.count = columns.size + rows.size
        self.matrix = ground_terms(
            ((row.domain, parts[row][0]) for row in rows.slices), columns, store
        ).linear
        self.duals = {side: np.full(self.count, -1) for side in (-1, 1)}
        self.limits = {side: self._limit(side, parts) for side in (-1, 1)}

    def _limit(self, side: int, parts: dict[Constraint, tuple[list[Term], list[Term]]]) -> Affine:
        rows = [row for row in parts if row.relation != ("<=" if side < 0 else ">=")]
        values = ground_terms(((row.domain, parts[row][1]) for row in rows), self.columns, self.store)
        lines = _joined(self.numbers[self.home[row]] for row in rows)
        self.duals[side][lines] = _joined(self.numbers[row.dual] for row in rows if row.dual)
        base = np.full(self.count, side * np.inf)
        for variable, place in self.columns.slices.items():
            if variable.sign == -side:
                base[place] = 0
        base[lines] = values.constant
        entries = values.linear.tocoo()
        shape = self.count, self.leader_width
        return Affine(base, sp.csr_array((entries.data, (lines[entries.row], entries.col)), shape=shape))

    def _cost(self, levels: list[Level]) -> Affine:
        """The sum of these levels' objectives, as a minimization. They share no variable."""
        terms = [
            term.scaled(level.objective.sign).under(level.domain)
            for level in levels
            for term in let_terms(level.objective.value)
            if any(variable_of(ref).level for ref in term.variables)
        ]
        total = ground_terms([((), terms)], self.columns, self.store)
        slope = sp.csr_array((self.columns.size, self.leader_width))
        for part in total.products:
            slope += sp.csr_array(
                (part.coefficients, (part.columns[:, 1], part.columns[:, 0])), shape=slope.shape
            )
        return Affine(total.linear.toarray()[0], slope)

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
        costs = [self._cost(tier) for tier in tiers]
        # The last entry stays -1, for the sides that have no dual.
        local = np.full(self.columns.size + 1, -1)
        for number, key in enumerate(self.store.keys(top.domain)):
            columns = _joined([*(tier[number] for tier in variables), duals[number]])
            local[columns] = np.arange(len(columns))
            stages: list[Stage] = []
            for depth, tier in enumerate(tiers):
                own, below = (_joined(t[number] for t in part[: depth + 1]) for part in (variables, rows))
                lines = np.concatenate([own, below])
                height, width = stages[-1].matrix.shape if stages else (0, 0)
                inherited = np.concatenate([np.arange(width), len(own) + np.arange(height)])
                lower_dual, upper_dual = (local[self.duals[side][lines]] for side in (-1, 1))
                lower_dual[inherited] = upper_dual[inherited] = -1
                part = self.matrix[below - self.columns.size]
                stage = Stage(
                    name=element_name(" and ".join(level.name for level in tier), key),
                    matrix=sp.csr_array(
                        (part.data, local[part.indices], part.indptr), shape=(len(below), len(own))
                    ),
                    cost=costs[depth].take(own),
                    lower=self.limits[-1].take(lines),
                    upper=self.limits[1].take(lines),
                    inherited=inherited,
                    lower_dual=lower_dual,
                    upper_dual=upper_dual,
                    sign=sign[lines],
                    lines=lines,
                    equalities=self.duals[-1][below] == self.duals[1][below],
                )
                stages.append(stage)
            yield Instance(stages[-1].name, tuple(stages), columns)


def _joined(parts: Iterable[Ints]) -> Ints:
    return np.concatenate([np.empty(0, dtype=np.int64), *parts])
