"""`stochinvest audit`."""

import io
import os
import shutil
import sys
from pathlib import Path
from typing import Literal

import click

from stochinvest.api import load
from stochinvest.cli.options import data_option, model_argument, set_option, warn
from stochinvest.core.inputs import announce_outputs


@click.command("audit")
@model_argument
@data_option
@click.option(
    "-o", "--out", type=click.Path(path_type=Path), metavar="FILE", help="Write .html, .tex, .md or .txt."
)
@click.option(
    "--reformulation",
    type=click.Choice(["strong-duality", "kkt"]),
    help="By default strong duality, or KKT where that gives no linear model.",
)
@click.option("--against", metavar="MINE.smc", help="Compare a dual that you wrote with the derived one.")
@set_option
def command(
    model: str,
    data: Path | None,
    out: Path | None,
    reformulation: Literal["strong-duality", "kkt"] | None,
    against: str | None,
    settings: dict[str, str],
) -> None:
    """Show how the single-level model is derived and, with --data, check it.

    MODEL is a .smc file or the name of a shipped model. A failed check or a difference exits with 1.
    """
    from stochinvest.audit import format_of
    from stochinvest.typeset.documents.terminal import to_terminal, verdicts

    if out:
        format_of(out)
        announce_outputs(out)
    loaded, mine = load(model), None if against is None else load(against)
    audit = loaded.audit(data, reformulation=reformulation, against=mine, settings=settings, progress=True)
    if out:
        audit.save(out)
    warn(audit.warnings)
    is_chosen = sys.stdout.isatty() or os.environ.get("PYTHONIOENCODING")
    if isinstance(sys.stdout, io.TextIOWrapper) and not is_chosen:
        # Mathematics does not fit the code page that Windows gives a pipe.
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    if out:
        click.echo(f"Wrote {out}, with {len(audit.document.equations)} equations.")
        for verdict in verdicts(audit.document):
            click.echo(verdict)
    else:
        width = min(max(shutil.get_terminal_size((100, 0)).columns, 60), 120)
        click.echo(to_terminal(audit.document, width), nl=False)
    for problem in audit.problems:
        click.echo(problem.render("failed"), err=True)
    sys.exit(0 if audit.passed else 1)
