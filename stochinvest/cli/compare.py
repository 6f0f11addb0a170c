"""`stochinvest compare`."""

import re
import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from stochinvest.cli.options import assignment, data_option, out_option, set_option, solver_options
from stochinvest.core.arguments import is_workbook
from stochinvest.core.inputs import announce_outputs

_BATCHES = 10


def _sweep(
    context: click.Context, parameter: click.Parameter, given: tuple[str, ...]
) -> tuple[str, tuple[str, ...]] | None:
    if not given:
        return None
    if len(given) > 1:
        raise click.BadParameter("only one name can be swept; hold the others with --set")
    name, values = assignment(given[0], "NAME=A,B,C")
    return name, tuple(value.strip() for value in values.split(","))


def _tree_size(context: click.Context, parameter: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"([1-9][0-9]{0,8}) *[xX×] *([1-9][0-9]{0,8})", text.strip())):
        raise click.BadParameter(f"expected scenarios x outcomes, such as 200x50, not `{text}`")
    return [int(count) for count in match.groups()]


@click.command("compare")
@click.argument("models", metavar="MODEL...", nargs=-1, required=True)
@data_option
@click.option("--recipe", type=Path, metavar="RECIPE.toml", help="Draw the case from this recipe instead.")
@click.option(
    "--sweep",
    multiple=True,
    callback=_sweep,
    metavar="NAME=A,B,C",
    help="Solve at each of these values of a parameter, an entry such as 'cost[coal]', or a recipe key.",
)
@set_option
@click.option(
    "--out-of-sample",
    callback=_tree_size,
    metavar="SxR",
    help="Price the chosen plans on fresh trees of S scenarios with R outcomes each. Needs --recipe.",
)
@click.option(
    "--batches", type=click.IntRange(min=2), metavar="N", help=f"How many fresh trees.  [default: {_BATCHES}]"
)
@solver_options
@out_option(
    "Write CSV, plots and report.html, or a workbook. An interrupted comparison resumes from a folder."
)
def command(
    models: tuple[str, ...],
    data: Path | None,
    recipe: Path | None,
    sweep: tuple[str, tuple[str, ...]] | None,
    settings: dict[str, str],
    out_of_sample: list[int] | None,
    batches: int | None,
    out: Path | None,
    **options: Any,
) -> None:
    """Solve several designs on one case or along a sweep, and set the results side by side.

    Each MODEL is a .smc file or the name of a shipped model.
    """
    if batches and not out_of_sample:
        raise click.UsageError("--batches needs --out-of-sample")
    from stochinvest import study
    from stochinvest.solve.driver import Options

    if out:
        announce_outputs(*study.comparison_paths(out))
    say = partial(click.echo, err=True)
    prepared = study.prepare(
        models,
        data=data,
        recipe=recipe,
        settings=settings,
        sweep=study.Sweep(*sweep) if sweep else None,
        options=Options(**options),
    )
    sampling = None
    if out_of_sample:
        sampling = study.Sampling(out_of_sample[0], out_of_sample[1], batches or _BATCHES)
    cache = study.Cache(out)
    try:
        comparison = study.compare(prepared, cache, sampling, say)
    except KeyboardInterrupt:
        advice = "The same command resumes." if cache.folder else "With --out DIR, finished runs are kept."
        say(f"\nInterrupted. {advice}")
        sys.exit(1)
    try:
        if out:
            study.write_comparison(comparison, out)
    finally:
        click.echo(study.comparison_text(comparison))
    if out:
        say(f"\nWrote {out if is_workbook(out) else out / 'report.html'}")
    sys.exit(0 if all(run.is_complete for run in comparison.runs) else 1)
