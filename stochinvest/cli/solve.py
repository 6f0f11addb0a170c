"""`stochinvest solve`."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from stochinvest.api import load
from stochinvest.cli.options import data_option, model_argument, out_option, set_option, solver_options
from stochinvest.core.inputs import announce_outputs


def _fixes(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    fixes: dict[str, str] = {}
    for value in values:
        target, equals, number = value.rpartition("=")
        if not equals:
            raise click.BadParameter(f"expected something like 'build[w1,n1]=1', not `{value}`")
        # A later fix overrides an earlier one, so a repeated target moves to the end.
        fixes.pop(target, None)
        fixes[target] = number.strip()
    return fixes


@click.command("solve")
@model_argument
@data_option
@set_option
@solver_options
@click.option(
    "--fix",
    multiple=True,
    callback=_fixes,
    metavar="'x[a,b]=1'",
    help="Evaluate a plan of your own; may be repeated. Entries not named are 0, unless set to `free`.",
)
@click.option(
    "--start",
    multiple=True,
    callback=_fixes,
    metavar="'x[a,b]=1'",
    help="A first plan to improve on, written like --fix; may be repeated.",
)
@out_option(
    "Write all variables, duals, reports and the plans evaluated: as CSV with report.html, or as a workbook."
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(model: str, data: Path | None, out: Path | None, as_json: bool, **options: Any) -> None:
    """Find the leader's best decision, and check it against the model as written.

    MODEL is a .smc file or the name of a shipped model.
    """
    if out is not None:
        from stochinvest.results.saving import result_paths

        announce_outputs(*result_paths(out))
    result = load(model).solve(data, **options, rank_plans=out is not None, progress=True)
    # A closed pipe must not cost the files, nor a full disk the answer.
    try:
        if out is not None:
            result.save(out)
    finally:
        click.echo(json.dumps(result.to_dict(), indent=2) if as_json else str(result))
        for warning in result.warnings:
            click.echo(f"warning: {warning}", err=True)
    sys.exit(0 if result.verified else 1)
