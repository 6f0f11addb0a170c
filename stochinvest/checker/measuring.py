"""A row's value at a point, and how far from 0 it may be and still count as 0.

The allowance has two parts. Both come from the values at the point, so a limit that does not bind is in
neither, and a change of units changes no verdict.

- *Accuracy*: a millionth of what the row's variables contribute. The entries of one variable are added up
  first, so that flows which go round a loop, or large angles with a small difference, count for what they
  net.
- *Rounding*: what the row moves if each value is off in its 12th digit. A value that was computed from others
  carries their rounding, so 2e-12 MW counts as 0 beside a load of 100 MW.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochinvest.checker.arithmetic import product, sums
from stochinvest.checker.conditions import Conditions
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.polynomials import Polynomials

ACCURACY = 1e-6
ROUNDING = 1e-12
# Costs that agree to this share are a tie, so a dual is known no better. Nor is the slope of a ray.
TIE = 1e-9
# Rounding is passed on through this many rows.
_STEPS = 3


@dataclass(frozen=True)
class Measure:
    """Rows' `values`, and the two parts of their allowance."""

    values: Floats
    accuracy: Floats
    rounding: Floats

    @property
    def allowance(self) -> Floats:
        return self.accuracy + self.rounding

    @property
    def is_zero(self) -> Bools:
        return np.abs(self.values) <= self.allowance

    @property
    def is_positive(self) -> Bools:
        """By more than rounding. A preference counts, however slight."""
        return self.values > self.rounding


class Point:
    """A value for each column of the conditions."""

    def __init__(self, conditions: Conditions, values: Floats) -> None:
        self.conditions, self.values = conditions, values
        variables = conditions.columns.slices
        counts = [place.stop - place.start for place in variables.values()]
        self._variable = np.repeat(np.arange(len(counts)), counts)
        self._is_dual = np.repeat(np.array([v.is_dual for v in variables], dtype=bool), counts)
        self.is_whole = np.repeat(np.array([v.is_discrete for v in variables], dtype=bool), counts)

    def measure(self, rows: Polynomials) -> Measure:
        row, terms, lost, columns = _terms(rows, self.values, self.values, 0)
        values, sizes = sums(row, terms, lost, rows.height)
        errors = _terms(rows, self.values, self.rounding_errors, 1)
        rounding = ROUNDING * sizes + np.bincount(errors[0], np.abs(errors[1]), rows.height)
        # Constants and whole numbers are exact.
        is_inexact = (columns >= 0) & ~np.append(self.is_whole, False)[columns]
        variable, net = (
            np.where(is_inexact, np.append(self._variable, -1)[columns], -1),
            np.zeros(rows.height),
        )
        for number in np.flatnonzero(np.bincount(variable[is_inexact])):
            net += np.abs(np.bincount(row[variable == number], terms[variable == number], rows.height))
        return Measure(values, ACCURACY * net, rounding)

    def along(self, rows: Polynomials, ray: Floats) -> Iterator[Measure]:
        """At `point + t × ray` each row is a polynomial in `t`. These are its coefficients, from `t¹` up."""
        for power in range(1, 1 + max((part.degree for part in rows.products), default=1)):
            row, terms, lost, _ = _terms(rows, self.values, ray, power)
            values, sizes = sums(row, terms, lost, rows.height)
            yield Measure(values, np.zeros(rows.height), TIE * sizes)

    @cached_property
    def rounding_errors(self) -> Floats:
        """The rounding error that each value may carry.

        It is in proportion to the largest term of a row that the value is in, but never to more than the
        largest quantity, or dual, that there is.
        """
        own = np.abs(self.values) * ~self.is_whole
        largest = np.where(
            self._is_dual, own[self._is_dual].max(initial=0), own[~self._is_dual].max(initial=0)
        )
        entries = [sp.coo_array(condition.rows.linear) for condition in self.conditions]
        shared = [part for part in entries if part.nnz > len(part.row[np.diff(part.row, prepend=-1) > 0])]
        scales = own
        for _ in range(_STEPS):
            reached = scales.copy()
            for part in shared:
                sizes, terms = np.abs(part.data), np.zeros(part.shape[0])
                np.maximum.at(terms, part.row, sizes * scales[part.col])
                np.maximum.at(reached, part.col, terms[part.row] / sizes)
            scales = np.minimum(reached, largest) * ~self.is_whole
        return np.asarray(ROUNDING * scales + TIE * own * self._is_dual)


def _terms(rows: Polynomials, point: Floats, step: Floats, power: int) -> tuple[Ints, Floats, Floats, Ints]:
    """The terms of `t^power` at `point + t × step`: each one's row, value, rounding error and last column."""
    none = np.empty(0, dtype=np.int64)
    found = [(none, np.empty(0), np.empty(0), none)]
    for part in rows.parts():
        last = part.columns[:, -1] if part.degree else np.full(len(part), -1)
        for moved in itertools.combinations(range(part.degree), power):
            factors = ((step if k in moved else point)[part.columns[:, k]] for k in range(part.degree))
            found.append((part.rows, *product([part.coefficients, *factors]), last))
    row, terms, lost, columns = map(np.concatenate, zip(*found, strict=True))
    return row, terms, lost, columns
