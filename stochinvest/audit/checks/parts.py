"""With a plan fixed, a linear program falls into independent parts, which solve much faster one by one."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from stochinvest.audit.checks.findings import TOLERANCE
from stochinvest.ground.frames import Floats, Ints
from stochinvest.ground.polynomials import linear_rows
from stochinvest.ground.program import Program
from stochinvest.solve.solvers.backends import Answer

_COLUMNS_AT_ONCE = 1000


def solve_in_parts(program: Program, solve: Callable[[Program, Ints], Answer]) -> Answer:
    """`solve` gets each part, with its columns' numbers. The first answer that is not optimal ends it."""
    fixed = program.lower == program.upper
    point = np.where(fixed, program.lower, 0.0)
    free = np.flatnonzero(~fixed)
    matrix, constant = program.rows.linear[:, free], program.rows(point)
    slack = TOLERANCE * (1 + program.rows.magnitudes(point))
    broken = (constant < program.row_lower - slack) | (constant > program.row_upper + slack)
    if (broken & (np.diff(matrix.indptr) == 0)).any():
        return Answer("infeasible")
    cost: Floats = program.objective.linear.toarray()[0]
    for rows, own in _parts(matrix):
        columns = free[own]
        part = Program(
            program.lower[columns],
            program.upper[columns],
            program.integer[columns],
            linear_rows(matrix[rows][:, own], constant[rows]),
            program.row_lower[rows],
            program.row_upper[rows],
            linear_rows(cost[None, columns]),
            program.sign,
        )
        answer = solve(part, columns)
        if answer.state != "optimal":
            return Answer(answer.state)
        point[columns] = answer.point
    return Answer("optimal", point)


def _parts(matrix: sp.csr_array) -> Iterator[tuple[Ints, Ints]]:
    """Rows and columns. Small parts are put together, and rows with no entry are left out."""
    height, width = matrix.shape
    if not width:
        return
    entries = matrix.tocoo()
    links = sp.coo_array((entries.data, (width + entries.row, entries.col)), shape=(width + height,) * 2)
    count, labels = connected_components(links, directed=False)
    batch = np.cumsum(np.bincount(labels[:width], minlength=count)) // _COLUMNS_AT_ONCE
    of_column, of_row = batch[labels[:width]], np.where(np.diff(matrix.indptr), batch[labels[width:]], -1)
    for number in np.unique(of_column):
        yield np.flatnonzero(of_row == number), np.flatnonzero(of_column == number)
