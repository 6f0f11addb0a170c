"""A model without levels as numbers: the form that solvers and solver files take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stochinvest.algebra.model import Constraint, Model, Variable
from stochinvest.algebra.terms import difference, let_terms, variable_of
from stochinvest.ground.frames import Bools, Floats, Ints
from stochinvest.ground.polynomials import Layout, Polynomials, ground_terms, stack
from stochinvest.ground.store import Store


@dataclass(frozen=True)
class Program:
    """Minimize `sign × objective` with `row_lower <= rows <= row_upper`.

    Of each of the `pairs` of columns, at most one is non-zero.
    """

    lower: Floats
    upper: Floats
    integer: Bools
    rows: Polynomials
    row_lower: Floats
    row_upper: Floats
    objective: Polynomials
    sign: int = 1
    pairs: Ints = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))

    @property
    def width(self) -> int:
        return len(self.lower)

    @property
    def is_linear(self) -> bool:
        return not (self.rows.products or self.objective.products or len(self.pairs))

    def with_rows(self, rows: Polynomials, lower: Floats, upper: Floats) -> Program:
        return replace(
            self,
            rows=stack([self.rows, rows], self.width),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def only_rows(self, rows: Ints) -> Program:
        return replace(
            self, rows=self.rows.take(rows), row_lower=self.row_lower[rows], row_upper=self.row_upper[rows]
        )

    def with_fixed(self, columns: Ints, values: Floats) -> Program:
        """The columns held at these values, and taken out of every product."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        known = np.zeros(self.width, dtype=bool)
        known[columns] = True
        rows, objective = (p.fixed(known, lower) if p.products else p for p in (self.rows, self.objective))
        return replace(self, lower=lower, upper=upper, rows=rows, objective=objective)


@dataclass(frozen=True)
class NamedProgram:
    """A program, and the families that its columns and rows come from."""

    program: Program
    columns: Layout[Variable]
    rows: Layout[Constraint]


def ground_program(model: Model, store: Store, extra: Sequence[Variable] = ()) -> NamedProgram:
    """The leader's part of a model. `extra` are further columns that it may read."""
    columns = Layout((*model.variables, *extra), store)
    rows = Layout(model.constraints, store)
    lower, upper = variable_bounds(columns, store)
    integer = np.zeros(columns.size, dtype=bool)
    for variable, place in columns.slices.items():
        integer[place] = variable.is_discrete
    row_lower, row_upper = np.zeros(rows.size), np.zeros(rows.size)
    for row, place in rows.slices.items():
        row_lower[place] = -np.inf if row.relation == "<=" else 0
        row_upper[place] = np.inf if row.relation == ">=" else 0
    pairs = [np.empty((0, 2), dtype=np.int64)]
    for pair in model.complementarities:
        pairs.append(
            np.column_stack([columns.numbers(variable_of(ref)) for ref in (pair.first, pair.second)])
        )
    program = Program(
        lower,
        upper,
        integer,
        ground_terms(((row.domain, difference(row)) for row in model.constraints), columns, store),
        row_lower,
        row_upper,
        ground_terms([((), let_terms(model.objective.value))], columns, store),
        model.objective.sign,
        np.concatenate(pairs),
    )
    return NamedProgram(program, columns, rows)


def variable_bounds(columns: Layout[Variable], store: Store) -> tuple[Floats, Floats]:
    lower, upper = np.full(columns.size, -np.inf), np.full(columns.size, np.inf)
    for variable, place in columns.slices.items():
        frame = store.space(variable.domain).frame
        if variable.lower is not None:
            lower[place] = store.number(variable.lower, frame)
        if variable.upper is not None:
            upper[place] = store.number(variable.upper, frame)
        if variable.kind == "binary":
            lower[place], upper[place] = np.maximum(lower[place], 0), np.minimum(upper[place], 1)
        if variable.is_discrete:
            lower[place], upper[place] = np.ceil(lower[place] - 1e-9), np.floor(upper[place] + 1e-9)
    return lower + 0.0, upper + 0.0
