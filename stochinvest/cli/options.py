"""Arguments that several commands share."""

from collections.abc import Iterable
from pathlib import Path

import click

from stochinvest.errors import Diagnostic


def _settings(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    pairs = [value.partition("=") for value in values]
    for name, equals, _ in pairs:
        if not equals or not name.strip():
            raise click.BadParameter(f"expected NAME=VALUE, not `{name}`")
    return {name.strip(): value.strip() for name, _, value in pairs}


model_argument = click.argument("model")
data_option = click.option(
    "--data", type=click.Path(path_type=Path), metavar="DIR", help="A case folder, or an .xlsx workbook."
)
set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    callback=_settings,
    metavar="NAME=VALUE",
    help="Override a scalar parameter or a recipe key. May be repeated.",
)


def warn(warnings: Iterable[Diagnostic]) -> None:
    for warning in warnings:
        click.echo(warning.render("warning"), err=True)
