"""`stochinvest import`."""

import math
from pathlib import Path

import click


def _finite(context: click.Context, option: click.Parameter, value: float) -> float:
    if not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a finite number.")
    return value


@click.command("import", context_settings={"show_default": True})
@click.argument("case", metavar="CASE.m", type=click.Path(path_type=Path))
@click.option("-o", "--out", metavar="DIR", required=True, type=Path, help="The case folder to write.")
@click.option("--segments", default=4, type=click.IntRange(1, 1000), help="Blocks for a curved cost.")
@click.option(
    "--balancing",
    default=0.2,
    type=click.FloatRange(0, 1),
    callback=_finite,
    help="Share of its capacity that each unit offers for balancing.",
)
@click.option(
    "--premium",
    default=5.0,
    type=click.FloatRange(0, 1e6),
    callback=_finite,
    help="$/MWh between a unit's cost and its balancing offers.",
)
def command(case: Path, out: Path, segments: int, balancing: float, premium: float) -> None:
    """Turn a MATPOWER case into a case folder."""
    from stochinvest.data.matpower import Offers, import_matpower

    network = import_matpower(case, Offers(segments, balancing, premium))
    network.write(out)
    sizes = ", ".join(f"{len(network.tables[name]):,} {name}" for name in ("nodes", "lines", "units"))
    click.echo(f"Wrote {out}: {sizes}, {network.load:,.1f} MW of load")
    for note in network.notes:
        click.echo(f"  {note}")
