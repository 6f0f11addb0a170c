"""A comparison as a page, as a folder of CSV files and plots, or as a workbook."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from stochinvest.core.arguments import is_workbook
from stochinvest.results.outcome import input_lines
from stochinvest.results.page import render
from stochinvest.results.saving import replace_files
from stochinvest.results.tables import ResultTable, csv_files, unused
from stochinvest.study.cache import CACHE
from stochinvest.study.comparison import Comparison
from stochinvest.study.figures import comparison_tables
from stochinvest.study.quantities import Quantity, quantities
from stochinvest.study.table import sections

if TYPE_CHECKING:
    from stochinvest.study.plots import Plot

_WRITTEN = f"{CACHE}/written.json"


def comparison_paths(out: Path) -> list[Path]:
    """The files that every comparison writes."""
    names = "comparison.csv", "columns.csv", "report.html"
    return [out] if is_workbook(out) else [out / name for name in names]


def write_comparison(comparison: Comparison, path: Path) -> None:
    """A workbook if the name ends in `.xlsx`, and otherwise a folder."""
    found = quantities(comparison)
    tables = list(comparison_tables(comparison, found, narrow=is_workbook(path)))
    if is_workbook(path):
        from stochinvest.results.workbook import write_workbook

        facts = [*_facts(comparison), *(("Note", remark) for remark in comparison.remarks())]
        write_workbook(
            path,
            tables[0],
            [*tables[1:], ResultTable("notes", ["name", "text"], facts, "Inputs and caveats")],
        )
        return
    files: dict[str, str | bytes] = dict(csv_files(tables))
    drawn = _plots(comparison, found)
    for plot in drawn:
        if plot.image:
            stems = [Path(name).stem for name in files if name.startswith("plots/")]
            files[f"plots/{unused(plot.name[:60], stems)}.png"] = plot.image
    files["report.html"] = _page(comparison, found, drawn, in_notebook=False)
    files[_WRITTEN] = json.dumps({"format": 1, "files": list(files)})
    replace_files(path, files, _WRITTEN, r"plots/\w+\.png|reports/\w+\.csv|out_of_sample\.csv")


def notebook_view(comparison: Comparison) -> str:
    found = quantities(comparison)
    return _page(comparison, found, _plots(comparison, found), in_notebook=True)


def _plots(comparison: Comparison, found: list[Quantity]) -> list[Plot]:
    from stochinvest.study.plots import plots

    return plots(comparison, found)


def _page(comparison: Comparison, found: list[Quantity], drawn: list[Plot], *, in_notebook: bool) -> str:
    return render(
        Path(__file__).with_name("templates") / "report.html.jinja",
        title=f"Comparison of {', '.join(contender.label for contender in comparison.study.contenders)}",
        in_notebook=in_notebook,
        comparison=comparison,
        study=comparison.study,
        facts=list(_facts(comparison)),
        sections=sections(comparison, found, range(len(comparison.runs))),
        plots=drawn,
    )


def _facts(comparison: Comparison) -> Iterator[tuple[str, str]]:
    """What it takes to run the comparison again."""
    study, options, recipe = comparison.study, comparison.study.options, comparison.study.points[0].recipe
    for contender in study.contenders:
        yield contender.label, contender.model.title or "untitled model"
    if recipe:
        yield "Recipe", str(recipe.path)
    yield from input_lines(study.data, Set=study.settings).items()
    if study.sweep:
        yield "Sweep", study.axis
    solving = [
        " and ".join(sorted({run.solved.method for run in comparison.runs})),
        "pessimistic" * options.pessimistic,
        "prove" * options.prove,
        f"gap {options.gap:g}" if options.gap else "",
        "" if options.time_limit is None else f"time limit {options.time_limit:g} s",
    ]
    yield "Method", ", ".join(filter(None, solving))
