"""`stochinvest scenarios`."""

from pathlib import Path

import click

from stochinvest.cli.options import set_option


@click.command("scenarios")
@click.argument("recipe", metavar="RECIPE.toml", type=click.Path(path_type=Path))
@click.option("-o", "--out", metavar="DIR", required=True, type=Path, help="The case folder to write.")
@set_option
def command(recipe: Path, out: Path, settings: dict[str, str]) -> None:
    """Draw a scenario tree, and write it as a complete case folder.

    --set takes any key of the recipe, such as kappa=0.5 or outcomes.keep=50.
    """
    from stochinvest.scenarios import build_tree, load_recipe, summary, write_tree

    tree = build_tree(load_recipe(recipe, settings))
    for note in tree.notes + write_tree(tree, out):
        click.echo(f"warning: {note}", err=True)
    click.echo(f"{summary(tree)}\n\nWrote {out}")
