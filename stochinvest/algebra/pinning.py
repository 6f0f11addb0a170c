"""Transposing terms, and collapsing the sums that an equality pins to one element.

To read `Σ a[i] y[f(i)]` from the side of `y[j]`, add the condition `f(i) == j`. Equalities then remove
the binders that they pin. That one rule covers maps, subsets, lags and ragged sets.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Binder, Domain, Expr, Index, Ref, SetRef, Shift
from stochinvest.algebra.model import Declaration, Param
from stochinvest.algebra.rewrite import (
    arguments,
    children,
    free_indices,
    fresh_name,
    map_children,
    substitute,
)
from stochinvest.algebra.terms import Term, clause_key, collect, merge_factors


def pinned_at(term: Term, position: int, at: Sequence[Expr], scope: Domain) -> Term:
    """The part of `term` in which the leading indices of its variable at `position` are `at`."""
    term = term.substituted({}, e.index_names(scope))
    equalities = tuple(map(e.Same, term.variables[position].args, at))
    return replace(term, clauses=term.clauses + equalities)


def cofactor(term: Term, position: int, scope: Domain) -> Term:
    """What multiplies the term's variable at `position` when it is read at the last indices of `scope`."""
    count = len(term.variables[position].args)
    at = e.indices(scope)[-count:] if count else ()
    pinned = pinned_at(term, position, at, scope)
    return pinned.without(pinned.variables[position])


def simplify(terms: Iterable[Term], scope: Domain) -> list[Term]:
    """Pinned sums collapsed, conditions that `scope` implies dropped, and like terms collected."""
    simplified = (_simplify(term, scope) for term in terms)
    return collect(term for term in simplified if term is not None)


def _simplify(term: Term, scope: Domain) -> Term | None:
    while changed := _pin(term, scope) or _invert_shift(term):
        term = changed
    term = _narrow(_unify(term, scope))
    kept: list[Expr] = []
    for clause in map(_cancel_shifts, term.clauses):
        truth = None if isinstance(clause, Binder) else decide(clause, (*scope, *kept))
        if truth is False:
            return None
        if truth is None:
            kept.insert(_earliest_place(clause, kept), clause)
    factors = merge_factors((_cancel_shifts(factor), power) for factor, power in term.factors)
    variables = tuple(replace(ref, args=tuple(map(_cancel_shifts, ref.args))) for ref in term.variables)
    return _tidy(replace(term, clauses=tuple(kept), factors=factors, variables=variables), scope)


def _tidy(term: Term, scope: Domain) -> Term:
    if not term.clauses:
        return term
    clauses, mapping = conventional(term.clauses, {*e.index_names(scope), *term.free})
    return term.with_body(clauses, mapping)


def conventional(domain: Domain, taken: Iterable[str]) -> tuple[Domain, dict[str, Expr]]:
    """The domain with each index named as the model usually names its set's, and that renaming."""
    used, clauses = set(taken), []
    mapping: dict[str, Expr] = {}
    for clause in domain:
        clause = substitute(clause, mapping)
        if isinstance(clause, Binder):
            name = fresh_name(clause.over.set.index_name, used)
            used.add(name)
            if name != clause.name:
                mapping[clause.name] = Index(name)
            clause = replace(clause, name=name)
        clauses.append(clause)
    return tuple(clauses), mapping


def _equalities(term: Term) -> Iterator[tuple[int, Expr, Expr]]:
    for position, clause in enumerate(term.clauses):
        if isinstance(clause, e.Same):
            yield position, clause.left, clause.right
            yield position, clause.right, clause.left


def _pin(term: Term, scope: Domain) -> Term | None:
    bound = {binder.name: binder for binder in e.binders(term.clauses)}
    options = [
        (position, bound[side.name], value)
        for position, side, value in _equalities(term)
        if isinstance(side, Index) and side.name in bound
    ]
    # Pinning `n in N` to `k in K` leaves no condition behind; the other way round does.
    known = (*scope, *bound.values())
    options.sort(key=lambda option: not _is_member(option[2], option[1].over, known))
    for position, binder, value in options:
        before: list[Expr] = []
        after: list[Expr] = [e.Member(value, binder.over)]
        waiting = {binder.name}
        for clause in term.clauses[:position]:
            if clause is binder:
                continue
            if not free_indices(clause) & waiting:
                before.append(clause)
                continue
            after.append(clause)
            waiting.update(e.index_names((clause,)))
        if not free_indices(value) & waiting:
            mapping = {binder.name: value}
            rest = (substitute(clause, mapping) for clause in (*after, *term.clauses[position + 1 :]))
            return term.with_body((*before, *rest), mapping)
    return None


def _unify(term: Term, scope: Domain) -> Term:
    """Where an index of the scope equals an earlier one or a fixed label, write that index throughout."""
    order: dict[Expr, int] = {Index(name): position for position, name in enumerate(e.index_names(scope))}
    for position in range(len(term.clauses)):
        clause = term.clauses[position]
        if not isinstance(clause, e.Same):
            continue
        old, new = sorted((clause.left, clause.right), key=lambda side: order.get(side, -1))
        if new in order and (old in order or isinstance(old, e.Label)):
            rest = replace(term, clauses=term.clauses[:position] + term.clauses[position + 1 :])
            rest = (
                rest.substituted({old.name: new}) if isinstance(old, Index) else _relabelled(rest, old, new)
            )
            # A label may be missing from the data, so its test stays behind its guards.
            place = 0 if isinstance(old, Index) else position
            term = replace(rest, clauses=(*rest.clauses[:place], e.Same(new, old), *rest.clauses[place:]))
    return term


def _relabelled(term: Term, label: Expr, index: Expr) -> Term:
    def change(expr: Expr) -> Expr:
        # A sum inside may have an index of the same name.
        return index if expr == label else expr if isinstance(expr, e.Reduce) else map_children(expr, change)

    factors = merge_factors((change(factor), power) for factor, power in term.factors)
    variables = tuple(replace(ref, args=tuple(map(change, ref.args))) for ref in term.variables)
    return replace(term, factors=factors, variables=variables)


def _narrow(term: Term) -> Term:
    """`g in G where g in Own` becomes `g in Own`."""
    clauses = list(term.clauses)
    for test in term.clauses:
        if isinstance(test, e.Member) and isinstance(test.arg, Index) and not test.over.args:
            for position, binder in enumerate(clauses):
                if isinstance(binder, Binder) and binder.name == test.arg.name:
                    narrower = replace(binder, over=test.over)
                    clauses[position] = narrower if _is_member(test.arg, binder.over, (narrower,)) else binder
    return replace(term, clauses=tuple(clauses))


def _invert_shift(term: Term) -> Term | None:
    """`prev(t) == u` becomes `u != last(T) and t == next(u)`, which can pin `t`."""
    bound = set(e.index_names(term.clauses))
    for position, side, value in _equalities(term):
        if not isinstance(side, Shift):
            continue
        core: Expr = side
        while isinstance(core, Shift):
            core = core.arg
        if not isinstance(core, Index) or core.name not in bound or free_indices(value) & bound:
            continue
        end = e.End("last" if side.step < 0 else "first", side.over)
        guards = () if side.wraps else (e.Not(e.Same(value, end)),)
        inverse = e.Same(side.arg, replace(side, arg=value, step=-side.step))
        new = (e.Member(value, side.over), *guards, inverse)
        return replace(term, clauses=(*term.clauses[:position], *new, *term.clauses[position + 1 :]))
    return None


def _cancel_shifts(expr: Expr) -> Expr:
    expr = map_children(expr, _cancel_shifts)
    if isinstance(expr, Shift) and isinstance(inner := expr.arg, Shift):
        undoes = (inner.step, inner.wraps, inner.over) == (-expr.step, expr.wraps, expr.over)
        return inner.arg if undoes else expr
    return expr


def _earliest_place(clause: Expr, earlier: list[Expr]) -> int:
    """A test of plain indices goes before the binders that it does not read."""
    place = len(earlier)
    test = clause.arg if isinstance(clause, e.Not) else clause
    plain = all(isinstance(side, Index | e.Label | SetRef) for side in children(test))
    if plain and isinstance(test, e.Same | e.Member):
        needed = free_indices(clause)
        while place and isinstance(last := earlier[place - 1], Binder) and last.name not in needed:
            place -= 1
    return place


def decide(condition: Expr, known: Domain) -> bool | None:
    """Whether a condition holds wherever `known` does, fails there, or (None) depends on the data."""
    facts = {clause_key(clause) for clause in known}
    if clause_key(condition) in facts:
        return True
    if clause_key(e.opposite(condition)) in facts:
        return False
    match condition:
        case e.Not(arg):
            truth = decide(arg, known)
            return None if truth is None else not truth
        case e.Member(arg, over) if _is_member(arg, over, known):
            return True
        case e.Same(left, right) if left == right:
            return True
        case e.Same(e.Label(), e.Label()):
            return False
        case e.Same(Shift(_, step, False, over), e.End(which, end_of)) if over == end_of:
            return False if (step > 0) == (which == "first") else None
    return None


def is_defined(expr: Expr, scope: Domain) -> bool:
    """Whether an expression is sure to have a value everywhere in `scope`, with no further guard."""
    match expr:
        case Index(name):
            return name in e.index_names(scope)
        case Ref(declared, args) | SetRef(declared, args):
            return all(is_defined(arg, scope) for arg in args) and covers(declared, args, scope)
        case e.Number() | e.Add() | e.Multiply() | e.Negate() | e.Same() | e.Compare() | e.Member() | e.Not():
            return all(is_defined(child, scope) for child in children(expr))
    return False


def covers(declared: Declaration, args: Sequence[Expr], scope: Domain) -> bool:
    """Whether `args` is sure to lie in the declaration's domain."""
    mapping = arguments(declared, args)
    tests = (e.Member(Index(c.name), c.over) if isinstance(c, Binder) else c for c in declared.domain)
    return all(decide(substitute(test, mapping), scope) for test in tests)


def _is_member(label: Expr, over: SetRef, known: Domain) -> bool:
    if isinstance(label, e.Label):
        return over.set is label.root and not over.args
    home = set_of(label, known)
    while home is not None and home != over:
        within = home.set.within
        home = within and _set_at(within, arguments(home.set, home.args))
    return home is not None


def _set_at(over: SetRef, mapping: dict[str, Expr]) -> SetRef:
    return replace(over, args=tuple(substitute(arg, mapping) for arg in over.args))


def set_of(label: Expr, scope: Domain) -> SetRef | None:
    """The set that a label expression is known to lie in."""
    match label:
        case Index(name):
            return next((binder.over for binder in e.binders(scope) if binder.name == name), None)
        case Shift(over=over) | e.End(over=over):
            return over
        case Ref(Param(values_in=SetRef() as over) as param, args):
            return _set_at(over, arguments(param, args))
    return None
