"""The independent blocks of a program: sets of columns that no row, product or pair joins."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.program import Program


def components(size: int, links: Iterable[tuple[Ints, Ints]]) -> Ints:
    """For each of `size` nodes, the number of its connected component."""
    # Imported here, since it takes longer than most small models do.
    from scipy.sparse.csgraph import connected_components

    none = np.empty(0, dtype=np.int64)
    starts, ends = map(np.concatenate, zip((none, none), *links, strict=True))
    graph = sp.coo_array((np.ones(len(starts), dtype=bool), (starts, ends)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def program_links(program: Program) -> list[tuple[Ints, Ints]]:
    """What joins a program's columns, and its rows, which are numbered after the columns."""
    return [
        *((program.width + part.rows, column) for part in program.rows.parts() for column in part.columns.T),
        *((part.columns[:, 0], column) for part in program.objective.products for column in part.columns.T),
        (program.pairs[:, 0], program.pairs[:, 1]),
    ]


def block_labels(program: Program) -> tuple[Ints, Ints]:
    """Each row's block, and each column's."""
    labels = components(program.width + program.rows.height, program_links(program))
    return labels[program.width :], labels[: program.width]


@dataclass(frozen=True)
class Reduced:
    """A program with its fixed columns put in as numbers. `columns` says where the others came from."""

    program: Program
    columns: Ints
    fixed_values: Floats

    def expanded(self, point: Floats) -> Floats:
        whole = self.fixed_values.copy()
        whole[self.columns] = point
        return whole


def without_fixed(program: Program) -> Reduced | None:
    """None if a row with no free column is broken. Each such row is judged by the size of its own terms."""
    fixed = program.is_fixed
    fixed[program.pairs] = False
    values, free = np.where(fixed, program.lower, 0.0), np.flatnonzero(~fixed)
    rows, sizes = program.rows.fixed(fixed, values), program.rows.magnitudes(values)
    is_open = rows.reads(~fixed)
    broken = np.maximum(program.row_lower - rows.constant, rows.constant - program.row_upper)
    if (~is_open & (broken > tolerances.ROW_HOLDS * sizes)).any():
        return None
    lower, upper = (
        np.where(np.abs(bound - rows.constant) <= tolerances.CANCELLED * sizes, 0, bound - rows.constant)
        for bound in (program.row_lower, program.row_upper)
    )
    objective = program.objective.fixed(fixed, values)
    rest = replace(
        program, rows=replace(rows, constant=0 * sizes), row_lower=lower, row_upper=upper, objective=objective
    )
    rest = rest.restricted(np.flatnonzero(is_open), free)
    return Reduced(
        replace(rest, objective=replace(rest.objective, constant=objective.constant)), free, values
    )
