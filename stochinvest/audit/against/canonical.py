"""One spelling for terms that people write in several ways, and a test for a sum that is zero."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Domain, Expr
from stochinvest.algebra.model import Param
from stochinvest.algebra.pinning import simplify
from stochinvest.algebra.rewrite import arguments, map_children, substitute
from stochinvest.algebra.terms import Term, collect, data_term, merge_factors

_MOST_CASE_SPLITS = 3


def canonical(terms: Iterable[Term], scope: Domain, *, constants: bool = False) -> list[Term]:
    """Formulas and sums of data multiplied out. With `constants`, named numbers are written out too."""
    spread = (part for term in terms for part in _multiplied_out(term, scope, constants))
    tests = (replace(term, clauses=tuple(map(canonical_test, term.clauses))) for term in spread)
    return collect(_with_equalities(term, scope) for term in simplify(tests, scope))


def canonical_test(clause: Expr) -> Expr:
    """A test of position at either end of a set, as a comparison with `first` or `last`."""
    match clause:
        case e.Not(arg):
            return e.opposite(canonical_test(arg))
        case e.Compare(e.Ord(arg, over), ">" | "!=" | "==" as relation, e.ONE):
            same = e.Same(arg, e.End("first", over))
        case e.Compare(e.Ord(arg, over), "<" | "!=" | "==" as relation, e.Card(counted)) if counted == over:
            same = e.Same(arg, e.End("last", over))
        case _:
            return clause
    return same if relation == "==" else e.Not(same)


def vanishes(terms: list[Term], scope: Domain, splits: int = _MOST_CASE_SPLITS) -> bool:
    """Whether the sum is zero for all data. Where terms have conditions, each case is tried on its own."""
    terms = canonical(terms, scope, constants=True)
    guard = next((guard for term in terms for guard in term.guards), None)
    if guard is None or not splits:
        return not terms
    return all(vanishes(terms, (*scope, case), splits - 1) for case in (guard, e.opposite(guard)))


def inverse(term: Term) -> Term:
    return Term(1 / term.number, tuple((factor, -power) for factor, power in term.factors))


def replaced(expr: Expr, old: Expr, new: Expr) -> Expr:
    return new if expr == old else map_children(expr, lambda child: replaced(child, old, new))


def with_replaced(term: Term, old: Expr, new: Expr) -> Term:
    """The term with a label replaced in its factors and variables."""
    factors = merge_factors((replaced(factor, old, new), power) for factor, power in term.factors)
    variables = tuple(replace(r, args=tuple(replaced(a, old, new) for a in r.args)) for r in term.variables)
    return replace(term, factors=factors, variables=variables)


def _multiplied_out(term: Term, scope: Domain, constants: bool) -> Iterator[Term]:
    for factor, power in term.factors:
        parts = _parts(factor, constants)
        if parts and power < 0:
            invertible = len(parts) == 1 and parts[0].number and not parts[0].clauses
            parts = [inverse(parts[0])] if invertible else []
        if parts:
            rest = replace(term, factors=merge_factors((*term.factors, (factor, -1 if power > 0 else 1))))
            for part in parts:
                inside = part.substituted({}, e.index_names(scope))
                yield from _multiplied_out(rest.times_inside(inside), scope, constants)
            return
    yield term


def _parts(factor: Expr, constants: bool) -> list[Term]:
    match factor:
        case e.Ref(Param(source=Expr() as formula) as param, args):
            if constants or not isinstance(formula, e.Number):
                return [data_term(substitute(formula, arguments(param, args)))]
        case e.Add(parts):
            return [data_term(part) for part in parts]
        case e.Reduce("sum", domain, body):
            return [data_term(body).under(domain)]
        case e.If(condition, then, otherwise):
            return [
                data_term(then).under(e.conjuncts(condition)),
                data_term(otherwise).under((e.opposite(condition),)),
            ]
    return []


def _with_equalities(term: Term, scope: Domain) -> Term:
    """Under `origin[l] == n`, `price[origin[l]]` is spelled `price[n]`."""
    for clause in (*scope, *term.clauses):
        if isinstance(clause, e.Same):
            plain = sorted((s for s in (clause.left, clause.right) if isinstance(s, e.Index)), key=repr)
            if plain:
                term = with_replaced(term, clause.right if plain[0] == clause.left else clause.left, plain[0])
    return term
