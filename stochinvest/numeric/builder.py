"""Putting a sparse program together, or adding to one."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.polynomials import Monomials, Polynomials
from stochinvest.numeric.program import Program

# The objective is written to like a row, under this number.
OBJECTIVE = np.array([-1])


class Builder:
    """`columns` and `rows` make new ones and give their numbers. `lower` and `upper` may be changed."""

    def __init__(self, start: Program | None = None, *, keep_objective: bool = True) -> None:
        self.lower, self.upper, self.integer = np.empty(0), np.empty(0), np.empty(0, dtype=bool)
        self._row_lower, self._row_upper = np.empty(0), np.empty(0)
        self._parts: list[Monomials] = []
        self._pairs = [np.empty((0, 2), dtype=np.int64)]
        self._sign = start.sign if start else 1
        if start:
            self.columns(start.lower, start.upper, integer=start.integer)
            self.add_polynomials(self.rows(start.row_lower, start.row_upper), start.rows)
            self._pairs.append(start.pairs)
            if keep_objective:
                self.add_polynomials(OBJECTIVE, start.objective)

    def columns(
        self, lower: Floats | float, upper: Floats | float, count: int = 1, *, integer: Bools | bool = False
    ) -> Ints:
        """`count` is needed only where both bounds are single numbers."""
        least, most = _bounds(lower, upper, count)
        first = len(self.lower)
        self.lower, self.upper = np.append(self.lower, least), np.append(self.upper, most)
        self.integer = np.append(self.integer, np.broadcast_to(integer, len(least)))
        return np.arange(first, len(self.lower))

    def rows(self, lower: Floats | float, upper: Floats | float, count: int = 1) -> Ints:
        least, most = _bounds(lower, upper, count)
        first = len(self._row_lower)
        self._row_lower, self._row_upper = np.append(self._row_lower, least), np.append(self._row_upper, most)
        return np.arange(first, len(self._row_lower))

    def add(self, rows: Ints, coefficients: Floats | Ints | float, *factors: Ints) -> None:
        """To each row, its coefficient times the product of its factors' columns. The arrays broadcast."""
        at, values, *columns = (
            np.ravel(array) for array in np.broadcast_arrays(rows, coefficients, *factors)
        )
        table = np.array(columns, dtype=np.int64).reshape(len(columns), len(at)).T
        self._parts.append(Monomials(at, values.astype(float), table))

    def add_matrix(self, rows: Ints, matrix: sp.sparray, columns: Ints) -> None:
        entries = sp.coo_array(matrix)
        self.add(rows[entries.row], entries.data, columns[entries.col])

    def add_polynomials(
        self, rows: Ints, polynomials: Polynomials, columns: Ints | None = None, scale: float = 1.0
    ) -> None:
        """`columns` says what the polynomials' own columns are here, if they are not the same."""
        for part in polynomials.parts():
            factors = part.columns if columns is None else columns[part.columns]
            self._parts.append(Monomials(rows[part.rows], scale * part.coefficients, factors))

    def add_pairs(self, first: Ints, second: Ints) -> None:
        self._pairs.append(np.column_stack([first, second]))

    def build(self, sign: int | None = None) -> Program:
        width, height = len(self.lower), len(self._row_lower)
        in_rows = (part.take(part.rows >= 0) for part in self._parts)
        in_objective = (part.take(part.rows < 0) for part in self._parts)
        return Program(
            self.lower.copy(),
            self.upper.copy(),
            self.integer.copy(),
            Polynomials.of(in_rows, height, width),
            self._row_lower,
            self._row_upper,
            Polynomials.of(
                (Monomials(p.rows + 1, p.coefficients, p.columns) for p in in_objective), 1, width
            ),
            sign or self._sign,
            np.concatenate(self._pairs),
        )


def _bounds(lower: Floats | float, upper: Floats | float, count: int) -> tuple[Floats, Floats]:
    shape = np.broadcast_shapes(np.shape(lower), np.shape(upper)) or (count,)
    return np.broadcast_to(lower, shape).astype(float), np.broadcast_to(upper, shape).astype(float)
