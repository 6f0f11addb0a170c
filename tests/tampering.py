"""A stored result with one number changed by 1%, and what `stochinvest verify` makes of it."""

import json
import shutil

from cases import read_rows
from click.testing import CliRunner

from stochinvest.cli import main
from stochinvest.core.files import csv_text


def verify(model, result, case=None, *flags):
    data = ["--data", str(case)] if case else []
    return CliRunner().invoke(main, ["verify", str(model), str(result), *data, *flags])


def _change_an_entry(folder, kind, rng):
    """Any that is more than a trace."""
    tables = {path: read_rows(path) for path in sorted((folder / kind).glob("*.csv"))}
    entries = {
        path: [row for row in rows if abs(float(row["value"])) > 1e-3] for path, rows in tables.items()
    }
    if not (paths := [path for path in tables if entries[path]]):
        return None
    row = rng.choice(entries[path := rng.choice(paths)])
    row["value"] = 1.01 * float(row["value"])
    path.write_text(csv_text(row, (each.values() for each in tables[path])), encoding="utf-8")
    return f"{kind}/{path.name} at {list(row.values())[:-1]}"


def _change_the_objective(folder):
    summary = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    holder, key = summary, "objective"
    if summary.get("objectives"):
        holder, key = summary, "objectives"
        while isinstance(holder[key], dict):
            holder, key = holder[key], max(holder[key], key=lambda label: bool(holder[key][label]))
    if not holder[key]:
        return None
    holder[key] *= 1.01
    (folder / "result.json").write_text(json.dumps(summary), encoding="utf-8")
    return "the objective"


def tampered_copies(folder, rng, count=1):
    """The objective, then `count` prices and quantities: each as words and a folder. A 0 is left out."""
    copy = folder.with_name(folder.name + "_changed")
    for kind in ("objective", *("duals", "variables") * count):
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(folder, copy)
        if what := _change_the_objective(copy) if kind == "objective" else _change_an_entry(copy, kind, rng):
            yield what, copy
