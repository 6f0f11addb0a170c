"""A model in which some constraints have other bounds. Its variables and duals are the same objects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stochinvest.algebra import expressions as e
from stochinvest.algebra.assemble import assemble
from stochinvest.algebra.model import Constraint, Inline, Level, Model, Param
from stochinvest.algebra.rewrite import Names
from stochinvest.algebra.terms import Term, difference, variable_of
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Floats


def with_bounds(
    model: Model, store: Store, changes: Mapping[Constraint, tuple[Floats, Floats]]
) -> tuple[Model, Store]:
    """A change has each entry's new right-hand side, and a factor for its integer variable's coefficient."""
    if not changes:
        return model, store
    names, store = Names(declared.name for declared in model.declarations()), store.fork()
    params: list[Param] = []

    def param(row: Constraint, what: str, values: Floats) -> e.Expr:
        name = names.fresh(f"{row.name}_{what}")
        params.append(Param(name=name, domain=row.domain, span=row.span, source=Inline(())))
        store.values[params[-1]] = values
        return params[-1].ref

    def rewritten(row: Constraint) -> Constraint:
        if row not in changes:
            return row
        (bounds, shares), terms = changes[row], [term for term in difference(row) if term.variables]
        if not np.all(shares == 1):
            share = param(row, "share", shares)
            terms = [replace(t, factors=(*t.factors, (share, 1))) if _is_switch(t) else t for t in terms]
        return replace(row, left=assemble(terms, row.domain), right=param(row, "limit", bounds))

    def rewritten_level(level: Level) -> Level:
        constraints = tuple(map(rewritten, level.constraints))
        return replace(level, constraints=constraints, inner=tuple(map(rewritten_level, level.inner)))

    constraints, levels = tuple(map(rewritten, model.constraints)), tuple(map(rewritten_level, model.levels))
    return replace(model, data=(*model.data, *params), constraints=constraints, levels=levels), store


def _is_switch(term: Term) -> bool:
    return len(term.variables) == 1 and variable_of(term.variables[0]).is_discrete
