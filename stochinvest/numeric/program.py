"""A single-level program: the form that back ends and solver files take."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.polynomials import Polynomials, linear_rows, stack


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

    @property
    def is_fixed(self) -> Bools:
        return np.asarray(self.lower == self.upper)

    @property
    def products(self) -> list[Ints]:
        """The factors' columns, one array for each degree in the rows and in the objective."""
        return [part.columns for part in (*self.rows.products, *self.objective.products)]

    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and upper bounds of the columns, and then of the rows without their constants."""
        constant = self.rows.constant
        return np.append(self.lower, self.row_lower - constant), np.append(
            self.upper, self.row_upper - constant
        )

    def with_bounds(self, lower: Floats, upper: Floats) -> Program:
        width, constant = self.width, self.rows.constant
        return replace(
            self,
            lower=lower[:width],
            upper=upper[:width],
            row_lower=lower[width:] + constant,
            row_upper=upper[width:] + constant,
        )

    def relaxed(self) -> Program:
        """Without integrality and pairs."""
        return replace(self, integer=np.zeros(self.width, dtype=bool), pairs=self.pairs[:0])

    def with_cost(self, cost: Floats | float = 0.0, sign: int = 1) -> Program:
        """With another, linear objective. With none, solving it only asks whether it is feasible."""
        return replace(self, objective=linear_rows(np.broadcast_to(cost, (1, self.width))), sign=sign)

    def within(self, lower: Floats, upper: Floats) -> Program:
        """With these bounds too."""
        return replace(self, lower=np.maximum(self.lower, lower), upper=np.minimum(self.upper, upper))

    def with_integer_rows_rounded(self) -> Program:
        """A row of integer multiples of integer columns, over their common factor, has integer bounds.

        So a budget of 3e9 − 1 for projects of 1e9 is one of 2 projects, which no tolerance can mistake for 3.
        """
        entries, height = self.rows.linear.tocoo(), self.rows.height
        is_integer = self.integer[entries.col] & (entries.data % 1 == 0) & (np.abs(entries.data) < 2**53)
        factors = np.zeros(height, dtype=np.int64)
        np.gcd.at(factors, entries.row[is_integer], entries.data[is_integer].astype(np.int64))
        factors[np.concatenate([entries.row[~is_integer], *(part.rows for part in self.rows.products)])] = 0
        steps, constant = np.maximum(factors, 1), self.rows.constant
        lower, upper = ((bound - constant) / steps for bound in (self.row_lower, self.row_upper))
        lower = np.ceil(lower - tolerances.ROW_HOLDS * np.abs(np.nan_to_num(lower))) * steps + constant
        upper = np.floor(upper + tolerances.ROW_HOLDS * np.abs(np.nan_to_num(upper))) * steps + constant
        return replace(
            self,
            row_lower=np.where(factors > 1, lower, self.row_lower),
            row_upper=np.where(factors > 1, upper, self.row_upper),
        )

    def violations(self, point: Floats) -> Floats:
        """By how much the point breaks each row. It is negative where there is slack."""
        values = self.rows(point)
        return np.asarray(np.maximum(self.row_lower - values, values - self.row_upper))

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

    def restricted(self, rows: Ints, columns: Ints) -> Program:
        """These rows and columns alone. The other columns count as 0; the objective loses its constant."""
        numbers = np.full(self.width, -1)
        numbers[columns] = np.arange(len(columns))
        pairs = numbers[self.pairs]
        return Program(
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            self.rows.take(rows).renumbered(numbers, len(columns)),
            self.row_lower[rows],
            self.row_upper[rows],
            replace(self.objective.renumbered(numbers, len(columns)), constant=np.zeros(1)),
            self.sign,
            pairs[(pairs >= 0).all(axis=1)],
        )
