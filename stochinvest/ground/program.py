"""A model without levels as numbers: a program whose rows and columns have names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochinvest.algebra.model import Constraint, Model, Variable
from stochinvest.algebra.terms import difference, let_terms, variable_of
from stochinvest.core import tolerances
from stochinvest.ground.polynomials import Layout, ground_terms
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.program import Program


@dataclass(frozen=True)
class NamedProgram:
    """A program, and the families that its columns and rows come from."""

    program: Program
    columns: Layout[Variable]
    rows: Layout[Constraint]


def level_columns(model: Model) -> list[Variable]:
    levels = model.all_levels
    return [*(v for level in levels for v in level.variables), *(v for level in levels for v in level.duals)]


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


def with_bounds_of(source: NamedProgram, named: NamedProgram) -> Program:
    """The second program, with the first one's bounds on the variables that they share."""
    lower, upper = named.program.lower.copy(), named.program.upper.copy()
    for variable in source.columns.slices.keys() & named.columns.slices.keys():
        here, there = named.columns.slices[variable], source.columns.slices[variable]
        lower[here], upper[here] = source.program.lower[there], source.program.upper[there]
    program = named.program.within(lower, upper)
    is_settled = (program.is_fixed & (lower == 0))[program.pairs].any(axis=1)
    return replace(program, pairs=program.pairs[~is_settled])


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
            lower[place] = np.ceil(lower[place] - tolerances.TIGHT)
            upper[place] = np.floor(upper[place] + tolerances.TIGHT)
    return lower + 0.0, upper + 0.0
