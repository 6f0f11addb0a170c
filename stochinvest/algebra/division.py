"""Dividing one sum of terms by another, where the quotient is the same for every element summed over."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Expr
from stochinvest.algebra.rewrite import substitute
from stochinvest.algebra.signs import signs
from stochinvest.algebra.terms import Term, clause_key, collect, merge_factors, shape


def quotient(dividend: Sequence[Term], divisor: Sequence[Term]) -> list[Term]:
    """The terms `q` for which `dividend` holds `q × d` for every term `d` of `divisor`.

    It is a proposal: there may be a remainder, so whoever relies on it multiplies back.
    """
    common: list[Term] | None = None
    for part in divisor:
        found = collect(q for term in dividend for q in _divide(term, part))
        shapes = {shape(term) for term in found}
        common = found if common is None else [term for term in common if shape(term) in shapes]
    return common or []


def _divide(term: Term, by: Term) -> Iterator[Term]:
    wanted = e.binders(by.clauses)
    for chosen in permutations(e.binders(term.clauses), len(wanted)):
        if any(a.over.set is not b.over.set for a, b in zip(wanted, chosen, strict=True)):
            continue
        mapping: dict[str, Expr] = {a.name: e.Index(b.name) for a, b in zip(wanted, chosen, strict=True)}
        rest = _remove(term, by.with_body((), mapping), [_renamed(clause, mapping) for clause in by.clauses])
        if rest is not None and not rest.free & {binder.name for binder in chosen}:
            yield rest
            return


def _renamed(clause: Expr, mapping: dict[str, Expr]) -> Expr:
    clause = substitute(clause, mapping)
    if isinstance(clause, e.Binder) and isinstance(new := mapping[clause.name], e.Index):
        return replace(clause, name=new.name)
    return clause


def _remove(term: Term, by: Term, clauses: list[Expr]) -> Term | None:
    removed = set(map(clause_key, clauses))
    if not removed <= set(map(clause_key, term.clauses)):
        return None
    for ref in by.variables:
        if ref not in term.variables:
            return None
        term = term.without(ref)
    factors = merge_factors((*term.factors, *((factor, -power) for factor, power in by.factors)))
    divisors = {factor for factor, power in term.factors if power < 0}
    if any(power < 0 and factor not in divisors and 0 in signs(factor) for factor, power in factors):
        return None
    kept = tuple(clause for clause in term.clauses if clause_key(clause) not in removed)
    return replace(term, number=term.number / by.number, factors=factors, clauses=kept)
