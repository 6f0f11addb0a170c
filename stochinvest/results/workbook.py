"""Tables as the sheets of a workbook, in which text is never taken for a formula."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from stochinvest.core.errors import error
from stochinvest.core.files import staged_file
from stochinvest.results.tables import ResultTable

# Excel's limits.
_MOST_ROWS = 1_048_576
_MOST_COLUMNS = 16_384
_LONGEST_TITLE = 31
_RESERVED_TITLE = "history"

_WIDEST_COLUMN = 70
_ROWS_MEASURED = 200
_BOLD = Font(bold=True)
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_workbook(path: Path, summary: ResultTable, others: Iterable[ResultTable]) -> None:
    """The summary, a sheet that says what each of the others holds, and then those."""
    parts = [part for table in others for part in _parts(table)]
    taken = {_RESERVED_TITLE, summary.name, "contents"}
    titled = [replace(part, name=_title(part.name, taken)) for part in parts]
    listed = [[sheet.name, t.kind, t.name, t.description] for sheet, t in zip(titled, parts, strict=True)]
    tables = [summary, ResultTable("contents", ["sheet", "kind", "name", "description"], listed), *titled]
    for table in tables:
        if len(table.header) > _MOST_COLUMNS:
            message = f"`{table.name}` has {len(table.header):,} columns, and a sheet holds {_MOST_COLUMNS:,}"
            raise error(message, str(path), "write a folder of CSV files instead")
    with staged_file(path) as staged:
        book = Workbook(write_only=True)
        for table in tables:
            _fill(book.create_sheet(table.name), table)
        book.save(staged)


def _parts(table: ResultTable) -> Iterator[ResultTable]:
    """A table that is too long for one sheet runs on in the next."""
    room = _MOST_ROWS - 1
    for start in range(0, len(table.rows) or 1, room):
        yield replace(table, rows=table.rows[start : start + room])


def _title(name: str, taken: set[str]) -> str:
    endings = itertools.chain([""], (f" ({number})" for number in itertools.count(2)))
    titles = (name[: _LONGEST_TITLE - len(ending)] + ending for ending in endings)
    title = next(title for title in titles if title.casefold() not in taken)
    taken.add(title.casefold())
    return title


def _fill(sheet: Any, table: ResultTable) -> None:
    sheet.freeze_panes = "A2"
    for number, column in enumerate(zip(table.header, *table.rows[:_ROWS_MEASURED], strict=True), 1):
        width = max(len(value) if isinstance(value, str) else 12 for value in column)
        sheet.column_dimensions[get_column_letter(number)].width = min(width + 2, _WIDEST_COLUMN)
    header = [_text_cell(sheet, title) for title in table.header]
    for cell in header:
        cell.font = _BOLD
    sheet.append(header)
    for row in table.rows:
        sheet.append([_stored(sheet, value) for value in row])


def _stored(sheet: Any, value: object) -> Any:
    """A cell of its own is slow, and a plain label needs none."""
    if not isinstance(value, str) or value.isalnum():
        return value
    return _text_cell(sheet, value) if value else None


def _text_cell(sheet: Any, text: str) -> Any:
    """openpyxl would store `=…` as a formula and `#N/A` as an error, and XML has no control characters."""
    cell = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", text))
    cell.data_type = "s"
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # so that it is still text after it has been edited
    return cell
