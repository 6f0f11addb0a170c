"""`stochinvest check`."""

from pathlib import Path

import click

from stochinvest.cli.options import data_option, model_argument, set_option, warn


@click.command("check")
@model_argument
@data_option
@set_option
def command(model: str, data: Path | None, settings: dict[str, str]) -> None:
    """Check a model and, with --data, its case. Nothing is solved.

    MODEL is a .smc file or the name of a shipped model.
    """
    from stochinvest.language.loading import load_model
    from stochinvest.language.summary import summarize, tables_read

    loaded = load_model(model)
    store = None
    if data is not None or not tables_read(loaded):
        from stochinvest.data.case import open_case
        from stochinvest.ground.binding import bind

        store = bind(loaded, open_case(data), settings)
        warn(store.warnings)
    elif settings:
        raise click.UsageError("--set needs --data, since this model reads tables")
    click.echo(summarize(loaded, store))
