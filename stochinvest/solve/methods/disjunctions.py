"""`b × f` with no big-M: `f = z + w`, where `z` is 0 unless `b` is 1, and `w` is 0 unless `b` is 0."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochinvest.ground.polynomials import Monomials, Polynomials, stack
from stochinvest.ground.program import Program


def without_binary_products(program: Program) -> Program:
    """In each row, all that one binary multiplies becomes one column `z`, tied to it by two SOS1 pairs."""
    rows = stack([program.objective, program.rows], program.width)
    is_binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    found = next((part for part in rows.products if part.degree == 2), None)
    if found is None or not is_binary[found.columns].any():
        return program
    chosen = is_binary[found.columns].any(axis=1)
    products, kept = found.take(np.flatnonzero(chosen)), found.take(np.flatnonzero(~chosen))
    binary, other = np.where(
        is_binary[products.columns[:, :1]], products.columns, products.columns[:, ::-1]
    ).T
    groups, group = np.unique(np.column_stack([products.rows, binary]), axis=0, return_inverse=True)
    count, group = len(groups), group.ravel()
    sizes = np.zeros(count)
    np.maximum.at(sizes, group, np.abs(products.coefficients))
    z, w, off = (program.width + np.arange(count) + i * count for i in range(3))
    split, complement = (rows.height + np.arange(count) + i * count for i in range(2))
    ones = np.ones(count)
    linear = [
        (groups[:, 0], sizes, z),
        (split[group], products.coefficients / sizes[group], other),
        (split, -ones, z),
        (split, -ones, w),
        (complement, ones, groups[:, 1]),
        (complement, ones, off),
    ]
    parts = [kept if part is found else part for part in rows.parts()]
    parts += [Monomials(at, coefficients, columns[:, None]) for at, coefficients, columns in linear]
    everything = Polynomials.of(parts, rows.height + 2 * count, program.width + 3 * count)
    limits, free = np.append(0 * ones, ones), np.full(2 * count, np.inf)
    return replace(
        program,
        lower=np.concatenate([program.lower, -free, 0 * ones]),
        upper=np.concatenate([program.upper, free, ones]),
        integer=np.append(program.integer, np.zeros(3 * count, dtype=bool)),
        objective=everything.take(np.array([0])),
        rows=everything.take(np.arange(1, everything.height)),
        row_lower=np.append(program.row_lower, limits),
        row_upper=np.append(program.row_upper, limits),
        pairs=np.vstack([program.pairs, np.column_stack([z, off]), np.column_stack([w, groups[:, 1]])]),
    )
