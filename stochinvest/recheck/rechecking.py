"""A stored result, step by step before the checker, and what the steps do not show."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochinvest.algebra.levels import has_integers
from stochinvest.algebra.model import Model, Symbol, Variable
from stochinvest.checker.claims import Findings, solution_fault, value_fault
from stochinvest.checker.conditions import Condition, Conditions
from stochinvest.checker.measuring import ACCURACY, Point
from stochinvest.core.arguments import Data
from stochinvest.data.case import open_case
from stochinvest.ground.binding import bind, with_values
from stochinvest.ground.keys import element_name
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Floats
from stochinvest.recheck.stored import StoredResult


@dataclass(frozen=True)
class Recheck:
    """What was `checked`, up to the first `fault`, and what is `not_checked` even where there is none."""

    checked: Sequence[str] = ()
    not_checked: Sequence[str] = ()
    fault: str | None = None


def recheck(model: Model, data: Data, stored: StoredResult, settings: Mapping[str, str | float]) -> Recheck:
    """`settings` come on top of those that the result has stored."""
    written = Conditions(model, bind(model, open_case(data), {**stored.settings, **settings}))
    if not stored.tables and stored.objective is None:
        return Recheck(fault=f"the status is `{stored.status}`, so the result holds no solution to check")
    solution, checked = _Solution(written, stored), list[str]()
    for claim, find_fault in solution.steps():
        if fault := find_fault():
            return Recheck(checked, fault=fault)
        checked.append(claim)
    return Recheck(checked, list(solution.open_questions()))


class _Solution:
    def __init__(self, written: Conditions, stored: StoredResult) -> None:
        self._written, self._stored, self._model = written, stored, written.model
        self._multipliers = {m for of_level in written.multipliers.values() for m in of_level.values()}
        # Results from before there were certificates lack them.
        self._has_certificate = any(kind == "certificate" for kind, _ in stored.tables)
        self._has_multipliers = self._has_certificate or not self._multipliers
        values = np.zeros(written.columns.size)
        for variable, place in written.columns.slices.items():
            if variable not in self._multipliers:
                values[place] = self._table("duals" if variable.is_dual else "variables", variable)
            elif self._has_certificate:
                values[place] = self._table("certificate", variable)
        self._point = Point(written, values)

    def _table(self, kind: str, symbol: Symbol) -> Floats:
        """A file's name gains a `_` if another differs from it only in case."""
        names = (symbol.name + "_" * count for count in range(len(self._stored.tables) + 1))
        name = next((name for name in names if (kind, name) in self._stored.tables), symbol.name)
        return self._stored.values(kind, name, self._written.store.keys(symbol.domain))

    def steps(self) -> Iterator[tuple[str, Callable[[], str | None]]]:
        """Each claim, and how to look for its fault."""
        written, point = self._written, self._point
        optimality, findings = list(self._optimality()), Findings(point)
        yield (
            f"the plan and the dispatch meet all {_count(written.feasibility)} bounds and constraints",
            lambda: solution_fault(point, written.feasibility),
        )
        if optimality:
            yield (
                f"the prices prove each level's solution optimal, in {_count(optimality)} conditions",
                lambda: findings.fault(optimality) or self._changed_price(),
            )
        if not self._model.players:
            claimed = np.array([self._stored.objective], dtype=float)
            yield (
                f"the objective is {claimed[0]:,.10g}",
                lambda: value_fault(point, written.objective, claimed, "the objective"),
            )
        yield "the reports, and the decisions in the summary, agree with the tables", self._disagreement

    def _optimality(self) -> Iterator[Condition]:
        for level, conditions in self._written.optimality.items():
            own = {*level.variables, *level.duals}
            yield from (c for c in conditions if self._has_multipliers or c.subject in own)

    def _changed_price(self) -> str | None:
        """A price that is not unique may still be right after a change. The stored reduced costs show it."""
        for symbol, condition in self._written.reduced_costs.items() if self._has_certificate else ():
            found, stored = self._point.measure(condition.rows), self._table("certificate", symbol)
            if not (agrees := np.abs(found.values - stored) <= found.allowance).all():
                row = int(agrees.argmin())
                name = element_name(condition.subject.name, self._written.store.keys(symbol.domain)[row])
                figures = f"{stored[row]:.10g}, but the prices give {found.values[row]:.10g}"
                return f"the reduced cost of `{name}` is stored as {figures}"
        return None

    @cached_property
    def _solved(self) -> Store:
        values: dict[Symbol, Floats] = dict(self._written.columns.split(self._point.values).items())
        return with_values(self._model, self._written.store, values)

    def _disagreement(self) -> str | None:
        model, solved = self._model, self._solved
        copies: list[tuple[Symbol, Floats]] = [
            *((report, self._table("reports", report)) for report in model.reports),
            *((let, self._table("duals", let)) for let in model.lets if let.names_dual),
        ]
        sections: dict[str, Sequence[Symbol]] = {
            "variables": model.decisions,
            "reports": model.reports,
            "objectives": [player.objective.value for player in model.players],
        }
        for section, symbols in sections.items():
            for symbol in symbols:
                names = (element_name(symbol.name, key) for key in solved.keys(symbol.domain))
                pairs = zip(names, solved.values[symbol].tolist(), strict=True)
                copies.append(
                    (symbol, np.array([self._stored.summary.get((section, n), v) for n, v in pairs]))
                )
        return next(filter(None, (self._difference(symbol, copy) for symbol, copy in copies)), None)

    def _difference(self, symbol: Symbol, stored: Floats) -> str | None:
        found = self._solved.values[symbol]
        noise = 0.0 if isinstance(symbol, Variable) else np.abs(self._nudged.values[symbol] - found)
        with np.errstate(invalid="ignore"):
            agrees = np.abs(stored - found) <= ACCURACY * np.abs(found) + noise
        agrees |= np.isnan(stored) & ~np.isfinite(found)
        if agrees.all():
            return None
        row = int(agrees.argmin())
        name = element_name(symbol.name, self._solved.keys(symbol.domain)[row])
        return f"`{name}` is stored as {stored[row]:.10g}, but the tables give {found[row]:.10g}"

    @cached_property
    def _nudged(self) -> Store:
        """With each value moved by about its rounding error, which shows how far a report may be off.

        A report need not be a polynomial, so it has no terms to judge by.
        """
        point = self._point
        errors = point.rounding_errors * np.random.default_rng(0).uniform(1, 10, len(point.values))
        values: dict[Symbol, Floats] = dict(self._written.columns.split(point.values + errors).items())
        return with_values(self._model, self._written.store, values)

    def open_questions(self) -> Iterator[str]:
        model = self._model
        if model.players:
            yield "that no leader gains by changing its own decisions, and the other equilibria"
        elif model.variables:
            yield f"that no other plan is better: the status, `{self._stored.status}`, and the bound"
        if model.levels and not model.is_its_level:
            yield "the best and the worst case: the levels' other, equally good outcomes"
        for level in filter(has_integers, model.all_levels):
            yield f"that the integer variables of `{level.name}` are its best: they are taken as given"
        for level in () if self._has_multipliers else (level for level in model.all_levels if level.inner):
            yield f"that `{level.name}` chose the best of its inner levels' optima: no certificate is stored"


def _count(conditions: Sequence[Condition]) -> str:
    """A level's bound is listed once, though it is also a constraint."""
    distinct = (c for c in conditions if not getattr(c.subject, "repeats_bound", False))
    return f"{sum(condition.rows.height for condition in distinct):,}"
