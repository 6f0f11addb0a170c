"""Fewer terms, by substituting a level's dual equalities: where `a + b + c = 0`, write `−c` for `a + b`."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Domain, Expr
from stochinvest.algebra.model import Constraint
from stochinvest.algebra.pinning import covers, simplify
from stochinvest.algebra.terms import Term, difference, variable_of


def shorten(
    terms: list[Term], scope: Domain, dual_constraints: Iterable[Constraint]
) -> tuple[list[Term], tuple[Constraint, ...]]:
    """The shorter terms, and the equalities that were used."""
    equalities = {row: difference(row) for row in dual_constraints if row.relation == "=="}
    used: dict[Constraint, None] = {}
    while True:
        candidates = (
            (row, simplify(terms + zero, scope))
            for row, parts in equalities.items()
            for term in terms
            for zero in _cancelling(term, scope, row, parts)
        )
        shorter = next(((row, new) for row, new in candidates if len(new) < len(terms)), None)
        if shorter is None:
            return terms, tuple(used)
        row, terms = shorter
        used[row] = None


def _cancelling(term: Term, scope: Domain, row: Constraint, parts: Collection[Term]) -> Iterator[list[Term]]:
    """Multiples of the equality, which are zero, that hold minus `term`."""
    if any(not variable_of(ref).is_dual for part in parts for ref in part.variables):
        return
    inside = scope + term.clauses
    for part in (part for part in parts if len(part.variables) == 1 and not (part.clauses or part.factors)):
        pattern = part.variables[0]
        for ref in (ref for ref in term.variables if ref.symbol is pattern.symbol):
            pairs = zip(pattern.args, ref.args, strict=True)
            at: dict[str, Expr] = {index.name: arg for index, arg in pairs if isinstance(index, e.Index)}
            names = e.index_names(row.domain)
            if at.keys() == set(names) and covers(row, [at[name] for name in names], inside):
                multiple = replace(term.without(ref), number=-term.number / part.number)
                yield [multiple.times_inside(other.substituted(at, e.index_names(inside))) for other in parts]
