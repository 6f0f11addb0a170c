"""A result's figures in full, as tables."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

from stochinvest.core.files import csv_text
from stochinvest.results.description import entries
from stochinvest.results.outcome import Outcome, RankedPlan, Values

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ResultTable:
    """`kind` groups tables, as the folder that they are saved in."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    description: str = ""
    kind: str = ""

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(self.header))


def csv_files(tables: Iterable[ResultTable]) -> dict[str, str]:
    named: dict[str, ResultTable] = {}
    for table in tables:
        named[unused(PurePosixPath(table.kind, table.name).as_posix(), named)] = table
    return {f"{name}.csv": csv_text(table.header, table.rows) for name, table in named.items()}


def result_tables(outcome: Outcome) -> Iterator[ResultTable]:
    yield plan_table(outcome)
    if outcome._equilibria:
        yield _equilibrium_table(outcome)
    for kind, symbols in (
        ("reports", outcome._reports),
        ("variables", {**outcome._variables, **outcome._level_variables}),
        ("duals", outcome._duals),
        ("certificate", outcome._certificate),
    ):
        yield from (value_table(name, values, kind) for name, values in symbols.items())


def value_table(name: str, values: Values, kind: str = "") -> ResultTable:
    return ResultTable(name, [*values.header, "value"], values.rows(), values.symbol.description, kind)


def plan_table(outcome: Outcome) -> ResultTable:
    ranking = outcome._ranking()
    reports = list(ranking[0].reports) if ranking else []
    header = ["rank", "status", "objective", "worst_objective", *reports, "plan", "reason"]
    rows = [
        [rank, p.status, p.objective, p.worst_objective, *p.reports.values(), plan_text(p), p.reason]
        for rank, p in enumerate(ranking, 1)
    ]
    return ResultTable("plans", header, rows, "The plans that were evaluated, best first")


def _equilibrium_table(outcome: Outcome) -> ResultTable:
    listed = [entries({**found.objectives, **found.variables}) for found in outcome._equilibria]
    rows = [[rank, *found.values()] for rank, found in enumerate(listed, 1)]
    return ResultTable("equilibria", ["rank", *listed[0]], rows, "The equilibria found, largest total first")


def plan_text(plan: RankedPlan) -> str:
    return "; ".join(f"{name}={value:.12g}" for name, value in plan.variables.items())


def unused(name: str, taken: Collection[str]) -> str:
    """Names that differ only in case are one file on Windows and macOS."""
    folded = set(map(str.casefold, taken))
    while name.casefold() in folded:
        name += "_"
    return name
