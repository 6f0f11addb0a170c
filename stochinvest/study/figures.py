"""A comparison's figures in full, as tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from stochinvest.algebra.expressions import index_names
from stochinvest.core.errors import did_you_mean, error
from stochinvest.ground.keys import element_name
from stochinvest.results.tables import ResultTable, unused
from stochinvest.study.cache import entries
from stochinvest.study.comparison import Comparison, Run
from stochinvest.study.out_of_sample import Interval
from stochinvest.study.quantities import Quantity, advantage

_RUN_COLUMNS = {
    "status": "How far the result is proven",
    "objective": "The model's objective",
    "worst_objective": "The objective at the prices and dispatch that the leader likes least",
    "best_objective": "The objective at those that it likes best",
    "bound": "No plan is better than this",
    "ambiguous": "1 if the worst and the best case differ",
}
_SAMPLE_COLUMNS = {
    "out_of_sample_status": "The worst status on any fresh tree",
    "out_of_sample": "The plan's mean objective over the fresh trees",
    "out_of_sample_margin": "Half the width of its 95% confidence interval",
    "out_of_sample_difference": "That mean less the first model's",
    "out_of_sample_difference_margin": "Half the width of its 95% confidence interval",
}


def comparison_tables(
    comparison: Comparison, found: list[Quantity], *, narrow: bool = False
) -> Iterator[ResultTable]:
    """The first has a row for each run. A long report has its own table, and columns there unless `narrow`.

    One that the shipped models have gained never has, since no program looks for it there.
    """
    study, runs = comparison.study, comparison.runs
    figures = _RUN_COLUMNS | (_SAMPLE_COLUMNS if comparison.sampling else {}) | {"remarks": "Caveats"}
    columns = {"model": "The market design"}
    if study.sweep:
        columns[unused(study.sweep.name, [*columns, *figures, "tree", "reason"])] = study.axis
    naming = list(columns)
    columns |= figures
    rows = [[*_naming(comparison, run), *_figures(comparison, run)] for run in runs]
    for quantity in found:
        if quantity.kind == "objective" or (quantity.is_long and (narrow or quantity.is_added)):
            continue
        for key, values in quantity.values.items():
            name = element_name(quantity.name, key)
            while name in columns:
                name += "_"
            columns[name] = quantity.description
            for position, row in enumerate(rows):
                row.append(values.get(position))
    yield ResultTable("comparison", list(columns), rows)
    yield ResultTable(
        "columns", ["column", "description"], list(columns.items()), "What the comparison's columns are"
    )
    for quantity in (q for q in found if q.is_long):
        table = symbol_table(comparison, quantity.name, [runs[position] for position in quantity.positions])
        yield replace(table, kind="reports", description=quantity.description)
    if comparison.sampling:
        fields = ["status", "objective", "worst_objective", "best_objective", "reason"]
        batches = (
            [*_naming(comparison, run), number, *(getattr(batch, name) for name in fields)]
            for run in runs
            for number, batch in enumerate(run.batches, 1)
        )
        yield ResultTable(
            "out_of_sample", [*naming, "tree", *fields], list(batches), "Each run on each fresh tree"
        )


def symbol_table(comparison: Comparison, name: str, runs: list[Run]) -> ResultTable:
    """A report or leader's variable, with a row for each run and entry. The first model names the indices."""
    symbols = {
        run.contender.label: {
            s.name: s for s in (*run.contender.model.variables, *run.contender.model.reports)
        }
        for run in runs
    }
    shapes = [index_names(own[name].domain) for own in symbols.values() if name in own]
    if not shapes:
        hint = did_you_mean(name, (other for own in symbols.values() for other in own))
        raise error(f"none of the models has a report or leader's variable `{name}`", hint=hint)
    if len(set(map(len, shapes))) > 1:
        raise error(
            f"the models give `{name}` different numbers of indices", hint="`table()` has every entry"
        )
    sweep, header = comparison.study.sweep, ["model"]
    for column in (*([sweep.name] if sweep else []), *shapes[0]):
        header.append(unused(column, [*header, "value"]))
    rows = [
        [*_naming(comparison, run), *key, value]
        for run in runs
        if name in (values := run.solved.variables | run.solved.reports)
        for key, value in entries(values[name])
    ]
    return ResultTable(name, [*header, "value"], rows)


def _naming(comparison: Comparison, run: Run) -> list[object]:
    if not (sweep := comparison.study.sweep):
        return [run.contender.label]
    are_numbers = all(_number(value) is not None for value in sweep.values)
    return [run.contender.label, _number(str(run.point.value)) if are_numbers else run.point.value]


def _number(text: str) -> float | None:
    """Only where nothing of the text is lost: `007` may be a label."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(number := kind(text)) == text and math.isfinite(number):
                return number
    return None


def _figures(comparison: Comparison, run: Run) -> Iterator[object]:
    solved = run.solved
    yield from (solved.status, solved.objective, solved.worst_objective, solved.best_objective, solved.bound)
    yield int(solved.is_ambiguous)
    if comparison.sampling:
        yield run.sample_status
        yield from (*_ends(run.out_of_sample), *_ends(advantage(comparison, run)))
    yield "; ".join([*run.caveats(), *run.sample_caveats()])


def _ends(interval: Interval | None) -> tuple[float | None, float | None]:
    return (interval.mean, interval.margin) if interval else (None, None)
