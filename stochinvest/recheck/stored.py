"""Reading back what `solve --out` wrote: a folder, or a workbook."""

from __future__ import annotations

import csv
import io
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from stochinvest.core import limits
from stochinvest.core.arguments import is_workbook
from stochinvest.core.errors import error
from stochinvest.core.files import without_formula_guard
from stochinvest.data.cells import as_label
from stochinvest.data.text import not_found, read_text
from stochinvest.ground.keys import element_name
from stochinvest.numeric.arrays import Floats

_FORMAT = 1
_SUMMARY = "result.json"
_KINDS = ("variables", "duals", "reports", "certificate")
_ORIGIN = "name the folder or workbook that `solve --out` wrote"


@dataclass(frozen=True)
class Row:
    place: str
    cells: Sequence[Any]


@dataclass
class StoredResult:
    """`tables` has the rows under each header, by kind and name.

    `summary` has the figures that are stored a second time, by section and element, such as `build[w1, n1]`.
    """

    origin: str
    status: str
    objective: float | None
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[tuple[str, str], list[Row]] = field(default_factory=dict)
    summary: dict[tuple[str, str], float] = field(default_factory=dict)

    def values(self, kind: str, name: str, keys: Sequence[tuple[str, ...]]) -> Floats:
        """A table's values in the order of `keys`, which it must have exactly. An empty cell is NaN."""
        hint = "give the model, the data and the `--set` values that it was solved with"
        if (kind, name) not in self.tables:
            raise error(f"the result has no table `{name}` among its {kind}", self.origin, hint)
        places, found = {key: place for place, key in enumerate(keys)}, {}
        for row in self.tables[kind, name]:
            *labels, cell = row.cells
            key = tuple(map(as_label, labels))
            if key not in places or key in found:
                cause = "is given twice" if key in found else "is not in this model and case"
                raise error(f"`{element_name(name, key)}` {cause}", row.place, None if key in found else hint)
            found[key] = _number(cell, row.place)
        for key in (key for key in keys if key not in found):
            raise error(f"the result has no value for `{element_name(name, key)}`", self.origin, hint)
        return np.array([found[key] for key in keys], dtype=float)


def read_result(path: Path) -> StoredResult:
    if not os.path.exists(path):
        raise not_found(path, "folder or workbook")
    if os.path.isdir(path) or path.name == _SUMMARY:
        return _from_folder(path if os.path.isdir(path) else path.parent)
    if not is_workbook(path):
        raise error("this is not a result", str(path), _ORIGIN)
    return _from_workbook(path)


def _from_folder(folder: Path) -> StoredResult:
    path = folder / _SUMMARY
    if not os.path.isfile(path):
        raise error(f"this folder has no `{_SUMMARY}`", str(folder), _ORIGIN)
    try:
        summary = json.loads(read_text(path, limits.TABLE_BYTES))
        version, status, files = summary["format"], str(summary["status"]), list(map(str, summary["files"]))
        settings = dict(summary.get("settings", {}))
    except json.JSONDecodeError as problem:
        raise error(f"this is not JSON: {problem.msg}", f"{path}, line {problem.lineno}") from None
    except (KeyError, TypeError, ValueError, RecursionError):
        raise error("this is not the summary of a result", str(path), _ORIGIN) from None
    if version != _FORMAT:
        raise error(f"the result has format {version}, and this release reads {_FORMAT}", str(path))
    objective = _number(summary.get("objective"), f"{path}, objective")
    result = StoredResult(str(folder), status, None if math.isnan(objective) else objective, settings)
    for section in ("variables", "reports", "objectives"):
        for name, key, value in _leaves(summary.get(section) or {}):
            result.summary[section, element_name(name, key)] = _number(value, f"{path}, {section}")
    for kind, _, file in (file.partition("/") for file in files):
        if kind in _KINDS and file == Path(file).name:
            result.tables[kind, file.removesuffix(".csv")] = _csv_rows(folder / kind / file)
    return result


def _leaves(tree: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, tuple[str, ...], Any]]:
    if isinstance(tree, Mapping):
        for label, branch in tree.items():
            yield from _leaves(branch, (*path, label))
    elif path:
        yield path[0], path[1:], tree


def _csv_rows(path: Path) -> list[Row]:
    try:
        rows = list(csv.reader(io.StringIO(read_text(path, limits.TABLE_BYTES)), strict=True))
    except csv.Error as problem:
        raise error(f"this is not the CSV that `solve` writes: {problem}", str(path)) from None
    numbered = enumerate(rows[1:], 2)
    return [
        Row(f"{path}, row {n}", list(map(without_formula_guard, cells))) for n, cells in numbered if cells
    ]


def _from_workbook(path: Path) -> StoredResult:
    from stochinvest.data.workbook import Workbook

    book = Workbook(path)

    def rows_of(title: str) -> list[Row]:
        if title not in book.sheet_names:
            raise error(f"the workbook has no sheet `{title}`", str(path), _ORIGIN)
        sheet = book.sheet(title)
        width = len(sheet.rows[0]) if sheet.rows else 0
        numbered = zip(sheet.row_numbers[1:], sheet.rows[1:], strict=True)
        return [Row(f"{sheet.origin}, row {n}", [*cells, *[""] * width][:width]) for n, cells in numbered]

    result, sections = StoredResult(str(path), "", None), {"Decisions": "variables", "Reports": "reports"}
    for row in rows_of("summary"):
        section, name, value = (*row.cells, "", "")[:3]
        if (section, name) == ("Result", "status"):
            result.status = str(value).partition(",")[0]
        elif (section, name) == ("Result", "objective"):
            result.objective = _number(value, row.place)
        elif section in (*sections, "Objectives") and isinstance(value, int | float):
            result.summary[sections.get(section, "objectives"), name] = value
    for row in rows_of("contents"):
        title, kind, name = map(as_label, (*row.cells, "", "")[:3])
        if kind in _KINDS:
            result.tables.setdefault((kind, name), []).extend(rows_of(title))
        elif name == "settings":
            result.settings = {str(setting.cells[0]): setting.cells[-1] for setting in rows_of(title)}
    return result


def _number(cell: Any, place: str) -> float:
    try:
        return math.nan if cell in (None, "") else float(cell)
    except (TypeError, ValueError, OverflowError):
        raise error(f"`{cell}` is not a number", place) from None
