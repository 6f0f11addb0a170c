"""Binding a model to a case: every set and parameter filled, every check and index tested."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from stochinvest.algebra import expressions as e
from stochinvest.algebra.model import Check, Constraint, Let, Model, Param, Set, Symbol, Variable
from stochinvest.algebra.rewrite import is_data, walk
from stochinvest.data.case import Case, open_case
from stochinvest.errors import Diagnostic, InputError, did_you_mean, error
from stochinvest.ground.frames import Floats
from stochinvest.ground.params import bind_param
from stochinvest.ground.sets import bind_set
from stochinvest.ground.sources import Sources
from stochinvest.ground.store import Store

Overrides = Mapping[str, str | float]


def scalar_names(model: Model) -> list[str]:
    """The parameters that `--set` can override."""
    return [declared.name for declared in model.data if isinstance(declared, Param) and not declared.domain]


def bind(model: Model, case: Case, overrides: Overrides | None = None) -> Store:
    overrides = overrides or {}
    for name in overrides:
        if name not in scalar_names(model):
            hint = did_you_mean(name, scalar_names(model))
            raise error(f"`{name}` is not a scalar parameter of the model", f"--set {name}", hint)
    store = Store()
    _fill(model.data, store, Sources(case, model.data), overrides)
    _check_indices(model, store)
    return store


def bind_derived(model: Model, store: Store, overrides: Overrides | None = None) -> Store:
    """A store that also holds what a reformulation added to the model's data."""
    extended = store.fork()
    added = [d for d in model.data if not (isinstance(d, Check) or d in store.values or d in store.members)]
    _fill(added, extended, Sources(open_case(None), ()), overrides or {})
    return extended


def _fill(data: Iterable[Set | Param | Check], store: Store, sources: Sources, overrides: Overrides) -> None:
    problems: list[Diagnostic] = []
    for declared in data:
        try:
            if isinstance(declared, Set):
                bind_set(declared, store, sources)
            elif isinstance(declared, Param):
                bind_param(declared, store, sources, overrides.get(declared.name))
            else:
                _run_check(declared, store)
        except InputError as problem:
            problems += [d for d in problem.diagnostics if d not in problems]
            if isinstance(declared, Set):
                break
        except KeyError as missing:
            # It reads a parameter that has just been refused.
            if not (problems and isinstance(missing.args[0], Param)):
                raise
            if isinstance(declared, Set):
                break
    if problems:
        raise InputError(*problems)
    store.warnings += sources.warnings


def _run_check(check: Check, store: Store) -> None:
    frame = store.space(check.domain).frame
    passed = store.holds(check.condition, frame)
    if not passed.all():
        row = int(passed.argmin())
        message = f"the check `{check.name}` fails{store.describe(frame, row)}"
        hint = store.sources(check.condition, frame, row)
        if isinstance(test := check.condition, e.Compare):
            left = store.number(test.left, frame.take(np.array([row])))[0]
            hint = "; ".join(filter(None, (f"its left side is {left:.12g}", hint)))
        raise error(f"{message}: {check.description}" if check.description else message, check.span, hint)


def _check_indices(model: Model, store: Store) -> None:
    """Evaluate all that was written, on dummy values, so that no stray index hides in a term that cancels."""
    trial = store.fork()
    declarations = list(model.declarations())
    for declared in declarations:
        if isinstance(declared, Variable | Let):
            trial.values[declared] = np.ones(trial.space(declared.domain).size)
    for declared in declarations:
        written: list[e.Expr | None] = []
        if isinstance(declared, Let):
            written = [declared.body]
        elif isinstance(declared, Constraint):
            written = [declared.left, declared.right]
        elif isinstance(declared, Variable):
            written = [declared.lower, declared.upper]
        for expr in filter(None, written):
            # What is undefined on dummy values may be fine on real ones.
            trial.strict = not any(_reads_variable_nonlinearly(node) for node in walk(expr))
            trial.number(expr, trial.space(declared.domain).frame)
    for assumption in model.assumptions:
        for expr in filter(None, (assumption.target, assumption.lower, assumption.upper)):
            trial.number(expr, trial.space(assumption.domain).frame)


def _reads_variable_nonlinearly(expr: e.Expr) -> bool:
    if isinstance(expr, e.Divide):
        return not is_data(expr.denominator)
    return isinstance(expr, e.Power | e.Call) and not is_data(expr)


def with_values(model: Model, store: Store, values: Mapping[Symbol, Floats]) -> Store:
    """A store in which the variables have these values, and named expressions and reports follow."""
    solved = store.fork()
    solved.strict = False
    solved.values.update(values)
    for let in (*model.lets, *model.reports):
        solved.values[let] = solved.number(let.body, solved.space(let.domain).frame)
    return solved
