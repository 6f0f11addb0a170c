"""A result on disk: a folder of files, or one workbook."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from stochinvest.core.arguments import is_workbook
from stochinvest.core.files import write_folder
from stochinvest.results.description import describe
from stochinvest.results.outcome import Outcome
from stochinvest.results.page import result_page
from stochinvest.results.tables import ResultTable, csv_files, result_tables


def result_paths(out: Path) -> list[Path]:
    """The files that every result writes."""
    return [out] if is_workbook(out) else [out / name for name in ("plans.csv", "report.html", "result.json")]


def save_result(outcome: Outcome, path: Path) -> None:
    if is_workbook(path):
        from stochinvest.results.workbook import write_workbook

        settings = ResultTable(
            "settings", ["name", "value"], list(_settings(outcome).items()), "Overridden parameters"
        )
        write_workbook(path, _summary(outcome), [*result_tables(outcome), *[settings] * bool(settings.rows)])
        return
    files = csv_files(result_tables(outcome))
    files["report.html"] = result_page(outcome)
    summary = json.dumps(
        {**outcome.to_dict(), "settings": _settings(outcome), "files": list(files)},
        indent=2,
        ensure_ascii=False,
    )
    files["result.json"] = summary + "\n"
    replace_files(
        path, files, "result.json", r"((variables|duals|reports|certificate)/\w[\w.]*|equilibria)\.csv"
    )


def replace_files(folder: Path, files: Mapping[str, str | bytes], listing: str, removable: str) -> None:
    """Write the files, and remove those of an earlier run, which would pass for this one's.

    They are named under `files` in the JSON file `listing`. Only names that match `removable` are trusted.
    """
    earlier: set[str] = set()
    with suppress(OSError, ValueError, KeyError, TypeError):
        names = json.loads((folder / listing).read_bytes())["files"]
        earlier = {name for name in names if re.fullmatch(removable, name)}
    write_folder(folder, files, stale=sorted(earlier - set(files)))


def _settings(outcome: Outcome) -> dict[str, str]:
    """As `--set` would take them, so that `verify` can."""
    return {name: str(value) for name, value in outcome._settings.items()}


def _summary(outcome: Outcome) -> ResultTable:
    described = describe(outcome, "its sheet")
    sections = {
        "Result": [*described.facts, *described.warnings],
        **described.sections,
        "Input": described.inputs,
    }
    rows = [[title, line.name, line.value, line.note] for title, lines in sections.items() for line in lines]
    return ResultTable("summary", ["section", "name", "value", "description"], rows)
