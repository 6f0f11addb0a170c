"""From terms back to an expression that reads well: shared sums and factors are written once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Binder, Domain, Expr
from stochinvest.algebra.pinning import is_defined
from stochinvest.algebra.rewrite import free_indices
from stochinvest.algebra.terms import Factors, Term


def assemble(terms: Sequence[Term], scope: Domain) -> Expr:
    options = [_heads(term.clauses, scope) for term in terms]
    popularity = Counter(head for heads in options for head in heads)
    groups: dict[Hashable, tuple[Domain, list[Term]]] = {}
    for position, (term, heads) in enumerate(zip(terms, options, strict=True)):
        head = max(heads, key=lambda head: (head in groups, popularity[head]), default=())
        key = head or (frozenset(term.factors) if term.factors and term.variables else position)
        inside = replace(term, clauses=tuple(clause for clause in term.clauses if clause not in head))
        groups.setdefault(key, (head, []))[1].append(inside)
    return e.total(_assemble_group(head, group, scope) for head, group in groups.values())


def monomial(number: float, factors: Factors, rest: Sequence[Expr] = ()) -> Expr:
    """`number × factors × rest`, with the sign in front and negative powers as one division."""
    above = [_power(factor, power) for factor, power in factors if power > 0]
    below = [_power(factor, -power) for factor, power in factors if power < 0]
    expr = e.product((e.Number(abs(number)), *above, *rest))
    if below:
        expr = e.Divide(expr, e.product(below))
    return e.negative(expr) if number < 0 else expr


def _power(base: Expr, power: int) -> Expr:
    return base if power == 1 else e.Power(base, e.Number(float(power)))


def _heads(clauses: Domain, scope: Domain) -> list[Domain]:
    """The ways to begin writing a term: its guards, or a binder that may come first, with its conditions."""
    following = next(
        (i for i, clause in enumerate(clauses) if i and isinstance(clause, Binder)), len(clauses)
    )
    if clauses and not isinstance(clauses[0], Binder):
        return [clauses[:following]]
    heads = []
    for binder in e.binders(clauses):
        if binder is clauses[0] or is_defined(binder.over, scope):
            own = clauses[1:following] if binder is clauses[0] else ()
            movable = (
                test
                for test in e.conditions(clauses)
                if test not in own
                and binder.name in free_indices(test)
                and is_defined(test, (*scope, binder))
            )
            heads.append((binder, *own, *movable))
    return heads


def _assemble_group(head: Domain, group: list[Term], scope: Domain) -> Expr:
    if not head and len(group) == 1:
        return monomial(group[0].number, group[0].factors, group[0].variables)
    sign = -1.0 if all(term.number < 0 for term in group) else 1.0
    before, terms = _take_out([term.scaled(sign) for term in group], scope, guarded=bool(head))
    after, terms = (
        _take_out(terms, scope + head, guarded=True) if head and len(terms) > 1 else (Term(), terms)
    )
    body = monomial(1, after.factors, (*after.variables, assemble(terms, scope + head)))
    return monomial(sign, before.factors, (*before.variables, _wrap(head, body)))


def _take_out(terms: list[Term], scope: Domain, *, guarded: bool) -> tuple[Term, list[Term]]:
    """What the terms share, and the terms without it. What a sum or condition may be guarding stays."""
    factors = tuple(
        (factor, power)
        for factor, power in terms[0].factors
        if all((factor, power) in term.factors for term in terms)
        and (not guarded or (power > 0 and is_defined(factor, scope)))
    )
    terms = [replace(term, factors=tuple(f for f in term.factors if f not in factors)) for term in terms]
    refs = []
    for ref in terms[0].variables:
        if all(ref in term.variables and len(term.variables) > 1 for term in terms) and is_defined(
            ref, scope
        ):
            refs.append(ref)
            terms = [term.without(ref) for term in terms]
    return Term(1.0, factors, tuple(refs)), terms


def _wrap(head: Domain, body: Expr) -> Expr:
    if not head:
        return body
    if not isinstance(head[0], Binder):
        return e.If(e.all_of(head), body, e.ZERO)
    if body == e.ONE and len(head) == 1:
        return e.Card(head[0].over)
    if isinstance(body, e.Reduce) and body.function == "sum":
        return e.Reduce("sum", head + body.domain, body.body)
    return e.Reduce("sum", head, body)
