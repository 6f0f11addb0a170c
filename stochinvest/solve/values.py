"""A solution's values, for a result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochinvest.algebra.model import Symbol
from stochinvest.checker.conditions import Conditions
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Floats
from stochinvest.results.outcome import Values
from stochinvest.results.result import Result


def with_solution(result: Result, written: Conditions, store: Store) -> Result:
    """`store` has the values that verification has passed."""

    def named(*symbols: Symbol) -> dict[str, Values]:
        return {symbol.name: values_of(symbol, store, store.values[symbol]) for symbol in symbols}

    model, levels = written.model, written.model.all_levels
    point = np.concatenate([np.empty(0), *(store.values[variable] for variable in written.columns.slices)])
    certificate = named(*(m for of_level in written.multipliers.values() for m in of_level.values()))
    for symbol, reduced_cost in written.reduced_costs.items():
        certificate[symbol.name] = values_of(symbol, store, reduced_cost.rows(point))
    return replace(
        result,
        verified=True,
        _variables=named(*model.decisions),
        _reports=named(*model.reports),
        _level_variables=named(*(variable for level in levels for variable in level.variables)),
        _duals=named(*(d for level in levels for d in level.duals), *(t for t in model.lets if t.names_dual)),
        _certificate=certificate,
        _lets=named(*(let for let in model.lets if not let.names_dual)),
    )


def values_of(symbol: Symbol, store: Store, array: Floats) -> Values:
    header, is_integer = tuple(store.space(symbol.domain).frame.codes), getattr(symbol, "is_discrete", False)
    return Values(symbol, lambda: store.keys(symbol.domain), header, array, is_integer)
