"""Walking expression trees, and substituting indices without capture."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace

from stochinvest.algebra.expressions import Binder, Domain, Expr, Index, Reduce, Ref, index_names
from stochinvest.algebra.model import Declaration, Let, Variable

Substitution = Mapping[str, Expr]


def children(expr: Expr) -> Iterator[Expr]:
    for value in vars(expr).values():
        if isinstance(value, Expr):
            yield value
        elif isinstance(value, tuple):
            yield from value


def map_children(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    changes: dict[str, object] = {}
    for name, value in vars(expr).items():
        if isinstance(value, Expr):
            changes[name] = change(value)
        elif isinstance(value, tuple) and value:
            changes[name] = tuple(map(change, value))
    return replace(expr, **changes) if changes else expr  # type: ignore[arg-type]


def walk(expr: Expr) -> Iterator[Expr]:
    """Every node, left to right. It does not enter the named expressions that are referred to."""
    stack = [expr]
    while stack:
        node = stack.pop()
        yield node
        stack += reversed(list(children(node)))


def first_variable(expr: Expr) -> Ref | None:
    """The first reference that is not data."""
    refs = (node for node in walk(expr) if isinstance(node, Ref))
    return next((ref for ref in refs if isinstance(ref.symbol, Variable | Let)), None)


def is_data(expr: Expr) -> bool:
    return first_variable(expr) is None


def free_indices(*exprs: Expr) -> set[str]:
    """The indices that a sequence reads from outside. A binder in it covers what follows."""
    free: set[str] = set()
    bound: set[str] = set()
    for expr in exprs:
        if isinstance(expr, Index):
            found = {expr.name}
        elif isinstance(expr, Reduce):
            found = free_indices(*expr.domain, expr.body)
        else:
            found = free_indices(*children(expr))
        free |= found - bound
        if isinstance(expr, Binder):
            bound.add(expr.name)
    return free


def fresh_name(wanted: str, taken: Collection[str]) -> str:
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}{number}"
    return name


def substitute(expr: Expr, mapping: Substitution) -> Expr:
    if not mapping:
        return expr
    if isinstance(expr, Index):
        return mapping.get(expr.name, expr)
    if isinstance(expr, Reduce):
        free = free_indices(expr)
        taken = {name for index in free for name in free_indices(mapping.get(index, Index(index)))}
        domain, inner = rebind(expr.domain, mapping, taken)
        return replace(expr, domain=domain, body=substitute(expr.body, inner))
    return map_children(expr, lambda child: substitute(child, mapping))


def rebind(domain: Domain, mapping: Substitution, taken: Iterable[str]) -> tuple[Domain, dict[str, Expr]]:
    """Substitute in a domain, renaming its binders away from `taken`. Also gives the mapping for its body."""
    inner, used = dict(mapping), set(taken)
    clauses = []
    for clause in domain:
        changed = substitute(clause, inner)
        if isinstance(changed, Binder):
            name = fresh_name(changed.name, used)
            used.add(name)
            if name == changed.name:
                inner.pop(name, None)
            else:
                inner[changed.name] = Index(name)
                changed = replace(changed, name=name)
        clauses.append(changed)
    return tuple(clauses), inner


def arguments(declaration: Declaration, args: Iterable[Expr]) -> dict[str, Expr]:
    """The substitution that reads a declaration at `args`."""
    return dict(zip(index_names(declaration.domain), args, strict=True))


class Names:
    """Hands out names for derived declarations, which never clash with the model's or each other."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def fresh(self, wanted: str) -> str:
        name = fresh_name(wanted, self._taken)
        self._taken.add(name)
        return name
