"""Units for a program's rows and columns, in powers of two.

Solvers' tolerances are absolute. Dollars in a row of millions of dollars have a reduced cost below them, so
the solver leaves that column where it is and calls the result optimal.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochinvest.ground.frames import Floats, Ints
from stochinvest.ground.polynomials import Monomials, Polynomials
from stochinvest.ground.program import Program

# A column is faint if it is below this share of the largest coefficient in every row that holds it.
_FAINT = 1e-3
_PASSES = 12


def in_units(program: Program, row_units: Floats, units: Floats) -> Program:
    """An equivalent program. A point of it, times `units`, is a point of the original."""
    if (row_units == 1).all() and (units == 1).all():
        return program

    def scaled(rows: Polynomials, divisors: Floats) -> Polynomials:
        parts = (
            Monomials(p.rows, p.coefficients * units[p.columns].prod(axis=1) / divisors[p.rows], p.columns)
            for p in rows.parts()
        )
        return Polynomials.of(parts, rows.height, program.width)

    return replace(
        program,
        lower=program.lower / units,
        upper=program.upper / units,
        rows=scaled(program.rows, row_units),
        row_lower=program.row_lower / row_units,
        row_upper=program.row_upper / row_units,
        objective=scaled(program.objective, np.ones(1)),
    )


def visible_units(program: Program) -> tuple[Floats, Floats]:
    """The program's own units, except larger ones for faint columns."""
    largest, share = np.zeros(program.rows.height + 1), np.zeros(program.width)
    entries = abs(sp.vstack([program.objective.linear, program.rows.linear], format="coo"))
    entries.eliminate_zeros()
    np.maximum.at(largest, entries.row, entries.data)
    np.maximum.at(share, entries.col, entries.data / largest[entries.row])
    faint = (share > 0) & (share < _FAINT) & ~program.integer
    for part in (*program.rows.products, *program.objective.products):
        faint[part.columns] = False
    units = np.ones(program.width)
    units[faint] = 2 ** np.floor(np.log2(_FAINT / share[faint]))
    return np.ones(program.rows.height), units


def balanced_units(program: Program) -> tuple[Floats, Floats]:
    """Every term near 1, by geometric means over rows and columns in turn. Integers keep their unit."""
    height, width = program.rows.height, program.width
    parts = list(program.rows.parts())
    sizes = [np.log2(np.abs(part.coefficients)) for part in parts]
    rows = np.concatenate([part.rows for part in parts])
    columns = np.concatenate([part.columns.ravel() for part in parts])
    row_logs, column_logs = np.zeros(height), np.zeros(width)

    def excess() -> list[Floats]:
        pairs = zip(parts, sizes, strict=True)
        return [size + column_logs[part.columns].sum(axis=1) - row_logs[part.rows] for part, size in pairs]

    for _ in range(_PASSES):
        row_logs += _means(rows, np.concatenate(excess()), height)
        shares = [
            np.repeat(over / max(p.degree, 1), p.degree) for p, over in zip(parts, excess(), strict=True)
        ]
        column_logs -= _means(columns, np.concatenate(shares), width) * ~program.integer
    return 2.0 ** np.round(row_logs), 2.0 ** np.round(column_logs)


def _means(groups: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, minlength=count), 1)
