"""Rows of polynomials in numbered columns."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Monomials:
    """Terms of one degree: `coefficients[i] × Π columns[i]` belongs to row `rows[i]`."""

    rows: Ints
    coefficients: Floats
    columns: Ints

    @property
    def degree(self) -> int:
        return int(self.columns.shape[1])

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Ints | Bools | np.bool_) -> Monomials:
        return Monomials(self.rows[which], self.coefficients[which], self.columns[which])

    def reading(self, first: int) -> Monomials:
        """The terms that have a column from `first` on."""
        return self.take(np.flatnonzero((self.columns >= first).any(axis=1)))


@dataclass(frozen=True)
class Polynomials:
    """One polynomial a row: `constant + linear · v + products`."""

    constant: Floats
    linear: sp.csr_array
    products: tuple[Monomials, ...] = ()

    @classmethod
    def of(cls, parts: Iterable[Monomials], height: int, width: int) -> Polynomials:
        by_degree: dict[int, list[Monomials]] = {0: [], 1: []}
        for part in parts:
            by_degree.setdefault(part.degree, []).append(part)
        constant, linear, *products = (_joined(by_degree[degree], degree) for degree in sorted(by_degree))
        places = linear.rows, linear.columns[:, 0]
        matrix = sp.csr_array((linear.coefficients, places), shape=(height, width))
        if matrix.nnz < len(linear):
            sizes = sp.csr_array((np.abs(linear.coefficients), places), shape=(height, width))
            matrix.data[_cancel(matrix.data, sizes.data)] = 0
        matrix.eliminate_zeros()
        merged = tuple(filter(len, map(_merged, products)))
        return cls(np.bincount(constant.rows, constant.coefficients, height).astype(float), matrix, merged)

    @property
    def height(self) -> int:
        return len(self.constant)

    @property
    def are_linear(self) -> Bools:
        """The rows that have no product."""
        linear = np.ones(self.height, dtype=bool)
        for part in self.products:
            linear[part.rows] = False
        return linear

    def parts(self) -> Iterator[Monomials]:
        rows = np.flatnonzero(self.constant)
        yield Monomials(rows, self.constant[rows], np.empty((len(rows), 0), dtype=np.int64))
        rows = np.repeat(np.arange(self.height), np.diff(self.linear.indptr))
        yield Monomials(rows, self.linear.data, self.linear.indices.astype(np.int64)[:, None])
        yield from self.products

    def take(self, rows: Ints) -> Polynomials:
        new_row = np.full(self.height, -1)
        new_row[rows] = np.arange(len(rows))
        kept = (part.take(new_row[part.rows] >= 0) for part in self.products)
        products = tuple(Monomials(new_row[p.rows], p.coefficients, p.columns) for p in kept if len(p))
        return Polynomials(self.constant[rows], self.linear[rows], products)

    def scaled(self, factor: float) -> Polynomials:
        products = tuple(Monomials(p.rows, factor * p.coefficients, p.columns) for p in self.products)
        return Polynomials(factor * self.constant, factor * self.linear, products)

    def __call__(self, point: Floats) -> Floats:
        values = self.constant + self.linear @ point
        for part in self.products:
            values += np.bincount(
                part.rows, part.coefficients * point[part.columns].prod(axis=1), self.height
            )
        return np.asarray(values)

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """Of the sum of the rows."""
        gradient = np.bincount(self.linear.indices, self.linear.data, len(point)).astype(float)
        value = self.constant.sum() + gradient @ point
        for part in self.products:
            factors = [point[column] for column in part.columns.T]
            value += math.prod(factors, start=part.coefficients).sum()
            for position, column in enumerate(part.columns.T):
                others = math.prod(factors[:position] + factors[position + 1 :], start=part.coefficients)
                gradient += np.bincount(column, others, len(point))
        return float(value), gradient

    def slopes(self, point: Floats) -> sp.csr_array:
        """Each row's gradient."""
        terms = [part for part in self.parts() if part.degree == 1]
        for part in self.products:
            for position in range(part.degree):
                others = point[np.delete(part.columns, position, axis=1)].prod(axis=1)
                terms.append(Monomials(part.rows, part.coefficients * others, part.columns[:, [position]]))
        return Polynomials.of(terms, self.height, len(point)).linear

    def magnitudes(self, point: Floats) -> Floats:
        """Each row's sum of absolute terms: the scale of its rounding errors."""
        absolute = tuple(Monomials(p.rows, np.abs(p.coefficients), p.columns) for p in self.products)
        return Polynomials(np.abs(self.constant), abs(self.linear), absolute)(np.abs(point))

    def reads(self, columns: Bools) -> Bools:
        """The rows that hold one of these columns."""
        found = np.zeros(self.height, dtype=bool)
        for part in self.parts():
            found[part.rows[columns[part.columns].any(axis=1)]] = True
        return found

    def renumbered(self, numbers: Ints, width: int) -> Polynomials:
        """With column `j` as `numbers[j]`. Terms with a column numbered -1 are left out."""
        parts = (Monomials(part.rows, part.coefficients, numbers[part.columns]) for part in self.parts())
        return Polynomials.of(
            (part.take((part.columns >= 0).all(axis=1)) for part in parts), self.height, width
        )

    def fixed(self, known: Bools, point: Floats) -> Polynomials:
        """The same rows, with the `known` columns replaced by their values in `point`."""
        if not self.products:
            linear = self.linear.copy()
            linear.data[known[linear.indices]] = 0
            linear.eliminate_zeros()
            return Polynomials(self.constant + self.linear @ np.where(known, point, 0), linear)
        pieces = []
        for part in self.parts():
            is_known = known[part.columns]
            coefficients = part.coefficients * np.where(is_known, point[part.columns], 1).prod(axis=1)
            for degree in range(part.degree + 1):
                which = is_known.sum(axis=1) == part.degree - degree
                columns = part.columns[which][~is_known[which]].reshape(int(which.sum()), degree)
                pieces.append(Monomials(part.rows[which], coefficients[which], columns))
        return Polynomials.of(pieces, self.height, len(known))


def stack(blocks: Sequence[Polynomials], width: int) -> Polynomials:
    starts = np.cumsum([0, *(block.height for block in blocks)])
    parts = (
        Monomials(part.rows + start, part.coefficients, part.columns)
        for block, start in zip(blocks, starts, strict=False)
        for part in block.parts()
    )
    return Polynomials.of(parts, int(starts[-1]), width)


def linear_rows(matrix: sp.sparray | Floats, constant: Floats | None = None) -> Polynomials:
    linear = sp.csr_array(matrix)
    return Polynomials(np.zeros(linear.shape[0]) if constant is None else constant, linear)


def _joined(parts: list[Monomials], degree: int) -> Monomials:
    empty = Monomials(np.empty(0, np.int64), np.empty(0), np.empty((0, degree), np.int64))
    return Monomials(
        np.concatenate([part.rows for part in (empty, *parts)]),
        np.concatenate([part.coefficients for part in (empty, *parts)]),
        np.concatenate([part.columns for part in (empty, *parts)]),
    )


def _merged(part: Monomials) -> Monomials:
    keys = np.column_stack([part.rows, np.sort(part.columns, axis=1)])
    order = np.lexsort(keys.T[::-1])
    keys = keys[order]
    starts = np.flatnonzero(np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)][: len(keys)])
    merged = Monomials(keys[starts, 0], np.add.reduceat(part.coefficients[order], starts), keys[starts, 1:])
    sizes = np.add.reduceat(np.abs(part.coefficients[order]), starts)
    return merged.take(~_cancel(merged.coefficients, sizes))


def _cancel(sums: Floats, sizes: Floats) -> Bools:
    """Which sums are only what is left of terms that cancel. Scaling would make a constraint of that."""
    return (np.abs(sums) <= tolerances.CANCELLED * sizes) & np.isfinite(sums)
