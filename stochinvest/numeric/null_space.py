"""Directions that nothing feels, such as turning all the angles of an island by the same amount.

Along one, a solver's rounding errors are all that changes. They have made HiGHS call a bounded LP unbounded,
a feasible one infeasible, and a worse plan optimal. Holding one column of each direction at 0 loses no value.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.blocks import components
from stochinvest.numeric.polynomials import Polynomials
from stochinvest.numeric.program import Program

# Each factorization in turn finds up to this many directions of a block. Any more stay unpinned.
_PROBES = 4, 32, 64, 64, 64
_MOST_REDUCTIONS = 12
# A direction that the rows feel more than this fades at each of the steps.
_DAMPING, _STEPS = 1e-10, 4
# The probes start near 1. What is left of them below this is no direction.
_FADED = 1e-4
# Without its entries below the first, a direction must still cancel in each row, to the second share.
_TRACE, _TRACE_LOST = 1e-8, 1e-3


def with_pins(program: Program) -> Program:
    """The program with one column of each unfelt direction held at 0."""
    is_free = np.isinf(program.lower) & np.isinf(program.upper) & ~program.integer
    is_free[program.pairs] = False
    pins = columns_to_pin([program.rows, program.objective], is_free)
    return program.with_fixed(pins, np.zeros(len(pins)))


def columns_to_pin(felt: Iterable[Polynomials], is_free: Bools) -> Ints:
    """One column for each direction in which the free columns can move with no effect on a `felt` row."""
    columns = np.flatnonzero(is_free)
    if not len(columns):
        return columns
    matrix = sp.vstack([forms for rows in felt for forms in felt_forms(rows, is_free)], format="csr")[
        :, columns
    ]
    return np.asarray(columns[dependent_columns(matrix)])


def dependent_columns(matrix: sp.csr_array) -> Ints:
    """Columns without which the others are independent, and span the same."""
    matrix, columns = _reduced(matrix, np.arange(matrix.shape[1]))
    is_pinned = np.bincount(matrix.indices, minlength=len(columns)) == 0
    for probes in _PROBES:
        rest = np.flatnonzero(~is_pinned)
        pins, are_all = _pivots_of_null_space(matrix[:, rest], probes)
        is_pinned[rest[pins]] = True
        if are_all:
            break
    return np.asarray(columns[is_pinned])


def felt_forms(rows: Polynomials, is_free: Bools) -> list[sp.csr_array]:
    """Linear forms that a move must leave alone: each row's, then what each other factor multiplies in it."""
    found = [rows.linear]
    for part in rows.products:
        part = part.take(is_free[part.columns].any(axis=1))
        positions = range(part.degree)
        others = np.vstack(
            [np.column_stack([part.rows, np.delete(part.columns, k, axis=1)]) for k in positions]
        )
        forms, form = np.unique(others, axis=0, return_inverse=True)
        entries = np.tile(part.coefficients, part.degree), (form.ravel(), part.columns.T.ravel())
        found.append(sp.csr_array(entries, shape=(len(forms), len(is_free))))
    return found


def _reduced(matrix: sp.csr_array, columns: Ints) -> tuple[sp.csr_array, Ints]:
    """A smaller matrix with the same null space. For networks nothing is left to factorize.

    A column that is alone in a row cannot move, and goes. Two whose difference is a row move together, and
    the first stands for their sum.
    """
    for _ in range(_MOST_REDUCTIONS):
        matrix = matrix[np.flatnonzero(np.diff(matrix.indptr))]
        counts, starts = np.diff(matrix.indptr), matrix.indptr[:-1]
        alone, pairs = matrix.indices[starts[counts == 1]], starts[counts == 2]
        pairs = pairs[matrix.data[pairs] == -matrix.data[pairs + 1]]
        if len(alone):
            kept = np.flatnonzero(np.bincount(alone, minlength=len(columns)) == 0)
            matrix, columns = matrix[:, kept], columns[kept]
        elif len(pairs):
            group = components(len(columns), [(matrix.indices[pairs], matrix.indices[pairs + 1])])
            members = sp.csr_array((np.ones(len(columns)), (np.arange(len(columns)), group)))
            added, sizes = matrix @ members, abs(matrix) @ members
            matrix = sp.csr_array(added.multiply(abs(added) > tolerances.CANCELLED * sizes))
            matrix.eliminate_zeros()
            columns = columns[np.unique(group, return_index=True)[1]]
        else:
            break
    return matrix, columns


def _pivots_of_null_space(matrix: sp.csr_array, probes: int) -> tuple[list[int], bool]:
    """Columns on which the null space is independent, and whether they are sure to span it."""
    if not matrix.nnz:
        return [], True
    matrix = _equilibrated(matrix[np.flatnonzero(np.diff(matrix.indptr))])
    (height, width), entries = matrix.shape, matrix.tocoo()
    blocks = components(width + height, [(entries.col, width + entries.row)])
    directions = _projected_probes(matrix, probes)
    sizes = np.abs(directions).max(axis=1)
    is_left, clear = sizes > _FADED, directions * (sizes > _TRACE)[:, None]
    is_felt = np.abs(matrix @ directions).max(axis=1) > tolerances.CANCELLED
    # A stock that grows by a tenth each step is tied to its start, though only by a trace of its end.
    is_felt |= np.abs(matrix @ clear).max(axis=1) > _TRACE_LOST * (abs(matrix) @ np.abs(clear)).max(axis=1)
    pins, are_all = [], True
    for block in np.setdiff1d(blocks[:width][is_left], blocks[width:][is_felt]):
        members = np.flatnonzero(blocks[:width] == block)
        found = _pivot_rows(directions[members])
        pins += members[found].tolist()
        are_all &= len(found) < probes
    return pins, are_all


def _equilibrated(matrix: sp.csr_array) -> sp.csr_array:
    matrix = sp.diags_array(1 / abs(matrix).max(axis=1).toarray().ravel()) @ matrix
    sizes = abs(matrix).max(axis=0).toarray().ravel()
    return sp.csr_array(matrix @ sp.diags_array(1 / np.where(sizes > 0, sizes, 1)))


def _projected_probes(matrix: sp.csr_array, count: int) -> Floats:
    """Random vectors, projected on the null space by inverse iteration.

    Each step solves `(MᵀM + α²) d = α² g`, in the augmented form that does not square the condition number
    (Björck, 1996).
    """
    from scipy.sparse.linalg import splu

    height, width = matrix.shape
    damping = sp.diags_array(np.repeat([_DAMPING, -_DAMPING], [height, width]))
    factors = splu(sp.csc_array(sp.block_array([[None, matrix], [matrix.T, None]]) + damping))
    probes = np.random.default_rng(0).uniform(-1, 1, (width, count))
    for _ in range(_STEPS):
        probes = factors.solve(np.vstack([np.zeros((height, probes.shape[1])), -_DAMPING * probes]))[height:]
    return np.asarray(probes)


def _pivot_rows(directions: Floats) -> list[int]:
    """Gaussian elimination that prefers early rows, so that a network's first node is its reference."""
    pivots = []
    while (sizes := np.abs(directions).max(axis=1)).max() > _FADED:
        row = int((sizes >= sizes.max() / 10).argmax())
        column = np.abs(directions[row]).argmax()
        directions = directions - np.outer(directions[:, column] / directions[row, column], directions[row])
        pivots.append(row)
    return pivots
