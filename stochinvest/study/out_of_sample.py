"""Evaluating a chosen plan on trees that it was not chosen for."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from stochinvest.algebra import expressions as e
from stochinvest.algebra.model import Column, Constraint, Model, Objective, Variable
from stochinvest.algebra.terms import Term, difference, let_terms, variable_of
from stochinvest.core.errors import error
from stochinvest.data.table import normalize
from stochinvest.ground.store import Store
from stochinvest.scenarios import TREE_TABLES
from stochinvest.solve.driver import Options
from stochinvest.study.cache import Key, Solved, entries

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Sampling:
    """`batches` independent trees, each of `scenarios` × `outcomes` equally likely draws."""

    scenarios: int
    outcomes: int
    batches: int

    @staticmethod
    def of(size: Sequence[int], batches: int) -> Sampling:
        if not (
            isinstance(size, tuple | list) and len(size) == 2 and all(_is_count(count, 1) for count in size)
        ):
            raise error("`out_of_sample` is a tree's scenarios and outcomes, such as (200, 50)")
        if not _is_count(batches, 2):
            raise error("a confidence interval needs 2 `batches` or more")
        return Sampling(int(size[0]), int(size[1]), int(batches))

    def __str__(self) -> str:
        return f"{self.batches:,} fresh trees of {self.scenarios:,} × {self.outcomes:,}"


def _is_count(value: object, least: int) -> bool:
    return isinstance(value, int | np.integer) and int(value) >= least


@dataclass(frozen=True)
class Interval:
    mean: float
    margin: float

    @classmethod
    def of(cls, sample: Sequence[float]) -> Interval:
        """Student's interval for the mean of independent values."""
        quantile = float(stdtrit(len(sample) - 1, (1 + CONFIDENCE) / 2))
        return cls(statistics.fmean(sample), quantile * statistics.stdev(sample) / math.sqrt(len(sample)))


def objectives(batches: Sequence[Solved]) -> list[float] | None:
    """None unless every batch has a value: a mean over those that cleared would flatter the plan."""
    values = [batch.objective for batch in batches if batch.objective is not None]
    return values if values and len(values) == len(batches) else None


def held_variables(model: Model) -> list[Variable]:
    """The leader's decisions: what is discrete, reaches a level, or multiplies a level's result.

    The rest, such as a CVaR's threshold, only help to state the objective. A variable with an entry for
    each scenario means nothing on another tree.
    """
    in_levels = [term for level in model.all_levels for term in _terms(level.constraints, level.objective)]
    own = _terms(model.constraints, model.objective)
    priced = [term for term in own if any(variable_of(ref).level for ref in term.variables)]
    felt = {ref.symbol for term in (*in_levels, *priced) for ref in term.variables}
    return [v for v in model.variables if (v.is_discrete or v in felt) and not _follows_tree(v)]


def holding_plan(model: Model, store: Store, solved: Solved, options: Options) -> Options:
    """The options that evaluate the plan of `solved`, which was found on the data in `store`."""
    held = held_variables(model)
    fixes: dict[str, float] = {}
    for variable in held:
        found, keys = dict(entries(solved.variables[variable.name])), store.keys(variable.domain)
        frame = store.space(variable.domain).frame
        lower = store.number(variable.lower, frame) if variable.lower else -np.inf
        upper = store.number(variable.upper, frame) if variable.upper else np.inf
        # A solver may pass a bound by its tolerance, which a fix may not.
        values = np.array([found[key] for key in keys], dtype=float)
        values = values if variable.is_discrete else values.clip(lower, upper)
        # Entries that are not named are 0.
        named = {_target(variable, key): v for key, v in zip(keys, values.tolist(), strict=True) if v}
        fixes |= named or {variable.name: 0}
    # Where nothing is left to search for, a limit could only cost the answer.
    limit = None if len(held) == len(model.variables) else options.time_limit
    return replace(options, fix=fixes, method="auto", gap=0.0, time_limit=limit)


def _terms(constraints: Sequence[Constraint], objective: Objective) -> list[Term]:
    return [*let_terms(objective.value), *(term for row in constraints for term in difference(row))]


def _follows_tree(variable: Variable) -> bool:
    sources = (binder.over.set.root.source for binder in e.binders(variable.domain))
    return any(isinstance(source, Column) and normalize(source.table) in TREE_TABLES for source in sources)


def _target(variable: Variable, key: Key) -> str:
    labels = ",".join(label if '"' in label else f'"{label}"' for label in key)
    return f"{variable.name}[{labels}]" if key else variable.name
