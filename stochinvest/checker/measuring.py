"""A row's value at a point, and how far from 0 it may be and still count as 0.

The allowance has two parts. Both come from the values at the point, so a bound that does not bind is in
neither, and a change of units changes no verdict.

- *Accuracy*: a millionth of what the row's variables contribute. The entries of one variable are added up
  first, so that flows which go round a loop, or large angles with a small difference, count for what they
  net.
- *Rounding*: what the row moves if each value is off in its 12th digit. A value that was computed from others
  carries their rounding, so 2e-12 MW counts as 0 beside a load of 100 MW. It is never more than a millionth
  of the largest load or net flow, so a point of huge values that cancel cannot excuse its own errors.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochinvest.checker.arithmetic import product, sums
from stochinvest.checker.conditions import Condition, Conditions
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.polynomials import Polynomials

ACCURACY = 1e-6
ROUNDING = 1e-12
# Costs that agree to this share are a tie, so a dual is known no better. Nor is the slope of a ray.
TIE = 1e-9
# Constants and whole numbers that cancel, as in `1e12 * (1 - on)`, lose only their last digit.
_LAST_DIGIT = 1e-15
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
        self.is_integer = np.repeat(np.array([v.is_discrete for v in variables], dtype=bool), counts)

    def measure(self, rows: Polynomials) -> Measure:
        if not rows.height:
            return Measure(*np.empty((3, 0)))
        row, terms, lost, columns = _terms(rows, self.values, self.values, 0)
        values, sizes = sums(row, terms, lost, rows.height)
        # A constant's last column is -1.
        variable = np.append(np.where(self.is_integer, -1, self._variable), -1)[columns]
        net = np.zeros(rows.height)
        for number in np.flatnonzero(np.bincount(variable[variable >= 0])):
            net += np.abs(np.bincount(row[variable == number], terms[variable == number], rows.height))
        errors = _terms(rows, self.values, self.rounding_errors, 1)
        carried = np.minimum(
            np.bincount(errors[0], np.abs(errors[1]), rows.height), self._most_rounding(rows)
        )
        has_continuous = np.bincount(row, variable >= 0, rows.height) > 0
        return Measure(
            values, ACCURACY * net, carried + np.where(has_continuous, _LAST_DIGIT, ROUNDING) * sizes
        )

    def _most_rounding(self, rows: Polynomials) -> Floats:
        """The accuracy of the largest quantity or dual, in the units of each row's least coefficient."""
        entries, most = rows.linear.tocoo(), np.full(rows.height, np.inf)
        largest = np.where(self._is_dual, *self._largest_nets)[entries.col]
        np.minimum.at(most, entries.row, ACCURACY * largest * np.maximum(np.abs(entries.data), 1))
        return np.where(rows.are_linear, most, np.inf)

    @cached_property
    def _largest_nets(self) -> tuple[float, float]:
        """The most that one variable nets in a row, or that a row asks for: of duals, and of the rest."""
        shape = len(self.values), len(self.conditions.columns.slices)
        by_variable = sp.csr_array((self.values, self._variable, np.arange(shape[0] + 1)), shape=shape)

        def largest(conditions: Iterable[Condition]) -> float:
            found = [0.0]
            for condition in (condition for condition in conditions if condition.rows.height):
                rows = condition.rows
                asked = (
                    np.abs(rows.constant) if condition.is_equality or condition.complement else -rows.constant
                )
                nets = rows.linear[np.flatnonzero(np.diff(rows.linear.indptr) > 1)] @ by_variable
                found += asked.max(initial=0), np.abs(nets.data).max(initial=0)
            return float(max(found)) or np.inf

        of_duals = itertools.chain.from_iterable(self.conditions.optimality.values())
        return largest(of_duals), largest(self.conditions.feasibility)

    def along(self, rows: Polynomials, ray: Floats) -> Iterator[Measure]:
        """At `point + t × ray` each row is a polynomial in `t`. These are its coefficients, from `t¹` up."""
        for power in range(1, 1 + max((part.degree for part in rows.products), default=1)):
            row, terms, lost, _ = _terms(rows, self.values, ray, power)
            values, sizes = sums(row, terms, lost, rows.height)
            yield Measure(values, np.zeros(rows.height), TIE * sizes)

    @cached_property
    def rounding_errors(self) -> Floats:
        """The error that each value may carry: a share of its *scale*, which at first is its own size.

        A value that shares a row with a larger term may have been computed from it, and takes on its scale.
        No scale exceeds the largest quantity, or dual, that there is. Whole numbers are exact.
        """
        sizes = np.abs(self.values) * ~self.is_integer
        ceiling = np.where(
            self._is_dual, sizes[self._is_dual].max(initial=0), sizes[~self._is_dual].max(initial=0)
        )
        matrices = (condition.rows.linear for condition in self.conditions)
        shared = [matrix.tocoo() for matrix in matrices if (np.diff(matrix.indptr) > 1).any()]
        scales = sizes
        for _ in range(_STEPS):
            taken_on = scales.copy()
            for entries in shared:
                coefficients, largest_term = np.abs(entries.data), np.zeros(entries.shape[0])
                np.maximum.at(largest_term, entries.row, coefficients * scales[entries.col])
                np.maximum.at(taken_on, entries.col, largest_term[entries.row] / coefficients)
            scales = np.minimum(taken_on, ceiling) * ~self.is_integer
        return np.asarray(ROUNDING * scales + TIE * sizes * self._is_dual)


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
