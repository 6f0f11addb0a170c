"""`stochinvest scenarios`."""

from pathlib import Path

import click


@click.command("scenarios")
@click.argument("recipe", metavar="RECIPE.toml", type=click.Path(path_type=Path))
@click.option("-o", "--out", metavar="DIR", required=True, type=Path, help="The case folder to write.")
@click.option(
    "--set",
    "settings",
    metavar="KEY=VALUE",
    multiple=True,
    help="Override a recipe key, such as kappa=0.5 or outcomes.keep=50.",
)
def command(recipe: Path, out: Path, settings: tuple[str, ...]) -> None:
    """Draw a scenario tree, and write it as a complete case folder."""
    from stochinvest.scenarios import build_tree, load_recipe, summary, write_tree

    overrides = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise click.BadParameter(f"`{setting}` is not KEY=VALUE.", param_hint="--set")
        overrides[key.strip()] = value.strip()
    tree = build_tree(load_recipe(recipe, overrides))
    for note in tree.notes + write_tree(tree, out):
        click.echo(f"warning: {note}", err=True)
    click.echo(f"{summary(tree)}\n\nWrote {out}")
