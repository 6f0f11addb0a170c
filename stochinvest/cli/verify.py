"""`stochinvest verify`."""

import sys
from pathlib import Path

import click

from stochinvest.cli.options import data_option, model_argument, set_option


@click.command("verify")
@model_argument
@click.argument("result", type=click.Path(path_type=Path))
@data_option
@set_option
def command(model: str, result: Path, data: Path | None, settings: dict[str, str]) -> None:
    """Recheck a stored plan, dispatch, prices and objective, with no solver.

    RESULT is the folder or workbook that `solve --out` wrote. It has the --set values that it was solved
    with. The first row that fails is named, and the exit status is then 1.
    """
    from stochinvest.language.loading import load_model
    from stochinvest.recheck.rechecking import recheck
    from stochinvest.recheck.stored import read_result

    found = recheck(load_model(model), data, read_result(result), settings)
    lines = [
        ("result", "refused" if found.fault else "verified"),
        *(("checked", claim) for claim in found.checked),
        *(("not checked", question) for question in found.not_checked),
        *([("failed", found.fault)] if found.fault else []),
    ]
    for heading, text in lines:
        click.echo(f"{heading:13}{text}")
    sys.exit(1 if found.fault else 0)
