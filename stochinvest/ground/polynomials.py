"""How indexed terms become rows of polynomials in numbered columns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

import numpy as np

from stochinvest.algebra.expressions import Domain
from stochinvest.algebra.model import Declaration, Variable
from stochinvest.algebra.terms import Term, variable_of
from stochinvest.core import limits
from stochinvest.core.errors import error
from stochinvest.ground.keys import element_name
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.polynomials import Monomials, Polynomials

_Family = TypeVar("_Family", bound=Declaration)


class Layout(Generic[_Family]):
    """Numbers the elements of some families, one family after another."""

    def __init__(self, families: Iterable[_Family], store: Store) -> None:
        self.store = store
        self.slices: dict[_Family, slice] = {}
        self.size = 0
        for family in families:
            end = self.size + store.space(family.domain).size
            if end > limits.ELEMENTS:
                message = f"with `{family.name}` the model has more than {limits.ELEMENTS:,} rows or columns"
                raise error(message, family.span)
            self.slices[family] = slice(self.size, end)
            self.size = end

    def numbers(self, family: _Family) -> Ints:
        return np.arange(self.slices[family].start, self.slices[family].stop)

    def mask(self, families: Iterable[_Family]) -> Bools:
        marked = np.zeros(self.size, dtype=bool)
        for family in families:
            marked[self.slices[family]] = True
        return marked

    def split(self, values: Floats) -> dict[_Family, Floats]:
        return {family: values[place] for family, place in self.slices.items()}

    def element(self, number: int) -> tuple[_Family, tuple[str, ...]]:
        """The family that a number belongs to, and its labels there."""
        family, place = next((f, place) for f, place in self.slices.items() if number < place.stop)
        frame, labels = self.store.space(family.domain).frame, self.store.labels
        return family, tuple(
            labels[frame.roots[i]][codes[number - place.start]] for i, codes in frame.codes.items()
        )

    def name(self, number: int) -> str:
        family, key = self.element(number)
        return element_name(family.name, key)


def ground_terms(
    families: Iterable[tuple[Domain, Sequence[Term]]], columns: Layout[Variable], store: Store
) -> Polynomials:
    """One row for each element of each family's domain."""
    parts, height = [], 0
    for domain, terms in families:
        frame = store.space(domain).frame
        for term in terms if frame.size else ():
            inside, rows = store.extend(frame, term.clauses)
            if not inside.size:
                continue
            coefficients = np.full(inside.size, term.number)
            with np.errstate(over="ignore", invalid="ignore"):
                for factor, power in term.factors:
                    coefficients *= (store.number if power > 0 else store.divisor)(factor, inside) ** power
            if not np.abs(coefficients).max(initial=0) < limits.COEFFICIENT:
                message = f"a coefficient here reaches {limits.COEFFICIENT:g}, which solvers take as infinite"
                raise error(
                    message, term.span, "rescale the data, or leave out a limit that is not meant to bind"
                )
            numbers = np.empty((inside.size, len(term.variables)), dtype=np.int64)
            for position, ref in enumerate(term.variables):
                start = columns.slices[variable_of(ref)].start
                numbers[:, position] = start + store.positions(ref.symbol, ref.args, inside, ref)
            parts.append(Monomials(rows + height, coefficients, numbers).take(coefficients != 0))
        height += frame.size
    return Polynomials.of(parts, height, columns.size)
