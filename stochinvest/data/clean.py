"""A copy of a case that any CSV reader understands, such as the one in a generated Pyomo module.

No model says here which columns are labels, and `1,5` may be a label or a number. So a column is rewritten
only if a plain reader would get its numbers wrong, and only if the case shows that it is not a key.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import tomli_w

from stochinvest.core.errors import InputError, did_you_mean, error
from stochinvest.core.files import csv_text, write_folder
from stochinvest.core.inputs import guarding
from stochinvest.data.case import Case, open_case
from stochinvest.data.cells import as_label, normalize
from stochinvest.data.numerals import is_ambiguous, is_numeral, read_numeral
from stochinvest.data.scalars import FORMAT, SCALARS
from stochinvest.data.sheet import EmptySheetError
from stochinvest.data.table import Table
from stochinvest.data.units import is_usual_scale, split_unit

_NOT_A_TABLE = re.compile(r"read_?me|licen[cs]e|notice|notes")


@guarding()
def clean_case(
    source: Path,
    folder: Path,
    labels: Collection[str] = (),
    numbers: Collection[str] = (),
    as_read: Mapping[str, Table] | None = None,
) -> list[str]:
    """Write the copy, and return a line about each file. `labels` and `numbers` name TABLE.COLUMN.

    `as_read` are the tables as a model reads them, which leaves nothing to guess about their shape.
    """
    case = open_case(source)
    # Even where no file is replaced, `units.csv` beside `units.tsv` would spoil the case.
    if os.path.exists(folder) and folder.samefile(source):
        raise error("the clean copy would overwrite the case", str(folder), "choose another folder")
    tables, report = _tables(case)
    if not tables:
        raise error("there are no tables here", str(source))
    report += (warning.render("warning") for table in tables for warning in table.stray_totals)
    tables = [(as_read or {}).get(table.name, table) for table in tables]
    is_number = _declared_kinds(tables, labels, numbers)
    keys = [_key(table) for table in tables if table.name != SCALARS]
    files: dict[str, str] = {}
    for table in tables:
        if table.name == SCALARS:
            scalars = {
                _title(table, name): _scalar(table, name, is_number.get((SCALARS, name)))
                for name in table.columns
            }
            given = {name: value for name, value in scalars.items() if value != ""}
            files["case.toml"] = tomli_w.dumps({"format": FORMAT} | given)
            report.append(f"case.toml: {', '.join(given)}")
            continue
        columns = [_column(table, name, keys, is_number.get((table.name, name))) for name in table.columns]
        titles = [_title(table, name) for name in table.columns]
        files[f"{table.name}.csv"] = csv_text(titles, zip(*columns, strict=True))
        line = f"{table.name}.csv: {len(table):,} rows of {', '.join(titles)}"
        changed = [
            name for name, texts in zip(table.columns, columns, strict=True) if texts != table.labels(name)
        ]
        report.append(line + (f"; numbers rewritten in {', '.join(changed)}" if changed else ""))
    write_folder(folder, files)
    others = sorted(path.name for path in folder.glob("*.csv") if path.name not in files)
    return report + [
        f"warning: {folder / name} was already there, and is not from this case" for name in others
    ]


def _tables(case: Case) -> tuple[list[Table], list[str]]:
    """The tables, and a line about each file or sheet that is not one."""
    first_guess, skipped = [], []
    for name in case.table_names:
        try:
            table = None if _NOT_A_TABLE.fullmatch(name) else case.table(name)
        except EmptySheetError:
            table = None
        if table is None:
            skipped.append(f"skipped {' and '.join(case.sources(name))}: not a table")
        else:
            first_guess.append(table)
    # Tables share their key columns, so the others' headers tell a title from the header of a single column.
    shared = {column for table in first_guess if len(table.columns) > 1 for column in table.columns}
    return [_under_its_title(case, table, shared) for table in first_guess], skipped


def _under_its_title(case: Case, table: Table, headers: set[str]) -> Table:
    if len(table.columns) != 1:
        return table
    if len(headers.intersection(map(normalize, table.labels(table.columns[0])))) > 1:
        return table  # These are labels, which stand across a wide table.
    again = case.table(table.name, headers)
    return table if again is None else again


def _declared_kinds(
    tables: list[Table], labels: Collection[str], numbers: Collection[str]
) -> dict[tuple[str, str], bool]:
    known = {f"{table.name}.{column}": (table.name, column) for table in tables for column in table.columns}
    is_number: dict[tuple[str, str], bool] = {}
    for kind, names in ((False, labels), (True, numbers)):
        for name in names:
            if normalize(name) not in known:
                raise error(f"the case has no column `{name}`", hint=did_you_mean(name, known))
            if is_number.setdefault(known[normalize(name)], kind) != kind:
                raise error(f"`{name}` cannot be both labels and numbers")
    return is_number


def _title(table: Table, name: str) -> str:
    """Without a unit such as MW. Another unit stays, since only a model says what it is converted to."""
    bare, unit = split_unit(table.titles[name])
    namesakes = [
        other for other in table.titles.values() if normalize(split_unit(other)[0]) == normalize(bare)
    ]
    return normalize(bare) if bare and unit and is_usual_scale(unit) and len(namesakes) == 1 else name


def _key(table: Table) -> tuple[str, set[str]]:
    return (table.columns[0], set(table.labels(table.columns[0]))) if table.columns else ("", set())


def _column(
    table: Table, name: str, keys: list[tuple[str, set[str]]], is_number: bool | None
) -> Sequence[str]:
    texts = table.labels(name)
    if is_number is None:
        misread = _first_misread(table, name)
        is_number = misread is not None and _holds_numbers(table, name, misread, keys)
    if not is_number:
        return texts
    return ["" if math.isnan(value) else as_label(value) for value in table.numbers(name).tolist()]


def _first_misread(table: Table, name: str) -> int | None:
    """In a column of numerals, the first row that `float` cannot be trusted with."""
    cells = table.cells(name)
    texts = [cell for cell in dict.fromkeys(cells) if isinstance(cell, str) and cell]
    if not all(map(is_numeral, texts)):
        return None
    odd = next((text for text in texts if not _is_plain(text)), None)
    if odd is None and (doubtful := next(filter(is_ambiguous, texts), None)):
        try:
            odd = None if table.numbers(name)[cells.index(doubtful)] == float(doubtful) else doubtful
        except InputError:
            odd = doubtful
    return None if odd is None else cells.index(odd)


def _is_plain(text: str) -> bool:
    try:
        return text.isascii() and float(text) == read_numeral(text, ".")
    except ValueError:
        return False


def _holds_numbers(table: Table, name: str, row: int, keys: list[tuple[str, set[str]]]) -> bool:
    """Keys come first in a table, so the columns after those that tell its rows apart hold values."""
    texts = table.labels(name)
    values = set(texts) - {""}
    before = [table.labels(column) for column in table.columns[: table.columns.index(name)]]
    keys_like_it = [key for key, members in keys if values <= members]
    may_be_key = bool(keys_like_it) or any(key == name for key, _ in keys)
    if not may_be_key and len(set(zip(*before, strict=True))) == len(table):
        return True
    # Kept as typed, 1,5 at worst stops a plain reader. A plain reader would take 1.000 without a word.
    if name in keys_like_it and not any(_is_plain(text) and is_ambiguous(text) for text in values):
        return False
    raise error(
        f"cannot tell whether `{texts[row]}` is a label or a number",
        table.place(row, name),
        f"pass --labels {table.name}.{name} or --numbers {table.name}.{name}",
    )


def _scalar(table: Table, name: str, is_number: bool | None) -> str | float:
    (cell,) = table.cells(name)
    if is_number is False or cell == "":
        return as_label(cell)
    if not is_number and isinstance(cell, int):
        return cell
    if not is_number and isinstance(cell, str) and not is_numeral(cell):
        return cell
    value = float(table.numbers(name)[0])
    # As text, 01 and 1.10 serve as the label and as the number.
    is_same_number = isinstance(cell, str) and _is_plain(cell) and float(cell) == value
    if not is_number and is_same_number and cell != as_label(value):
        return as_label(cell)
    return int(value) if value.is_integer() and abs(value) < 1e16 else value
