"""A case's single values, served as a table of one row."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from stochinvest.data.cells import Cell, as_cell, as_label, normalize
from stochinvest.data.numerals import is_numeral
from stochinvest.data.sheet import Sheet
from stochinvest.data.table import Table
from stochinvest.errors import error

SCALARS = "case"
FORMAT = 1

_VALUE_TITLES = {"value", "values"}

# A name, its value, and its place.
_Entry = tuple[str, Cell, str]


def scalars_from_mapping(values: Mapping[Any, object], origin: str) -> Table:
    """From case.toml or a dict. Lists and nested tables are not scalars, and are ignored."""
    entries = [
        (str(key), as_cell(value), f"{origin}, key {key}")
        for key, value in values.items()
        if not isinstance(value, Mapping | list | tuple)
    ]
    return _table(entries, origin, point_is_usual=True)


def scalars_from_sheet(sheet: Sheet, expect: Collection[str]) -> Table:
    """From rows of a name and a value, or from a row of names above a row of values."""
    entries: list[_Entry] = []
    if sheet.rows:
        header = sheet.header_index(expect)
        entries = _across(sheet, header) if _names_run_across(sheet, header) else _down(sheet)
    return _table(entries, sheet.origin, point_is_usual=sheet.delimiter == ",")


def _names_run_across(sheet: Sheet, header: int) -> bool:
    if len(sheet.rows) != header + 2:
        return False
    names = [normalize(as_label(cell)) for cell in sheet.rows[header] if cell != ""]
    return not any(map(is_numeral, names)) and not _VALUE_TITLES.intersection(names[1:])


def _across(sheet: Sheet, header: int) -> list[_Entry]:
    names, values = sheet.rows[header:]
    place = f"{sheet.origin}, row {sheet.row_numbers[-1]}"
    _check_width(sheet, values, len(names), place)
    cells = zip_longest(map(as_label, names), values, fillvalue="")
    return [(name, value, f"{place}, column {normalize(name)}") for name, value in cells if name]


def _down(sheet: Sheet) -> list[_Entry]:
    """The value is next to its name, or in the column that a header row calls `value`."""
    left = min(next(at for at, cell in enumerate(row) if cell != "") for row in sheet.rows)
    name_at, value_at, width = left, left + 1, None
    entries: list[_Entry] = []
    for number, row in zip(sheet.row_numbers, sheet.rows, strict=True):
        titles = [normalize(as_label(cell)) for cell in row]
        value_title = next(
            (at for at, title in enumerate(titles) if title in _VALUE_TITLES and any(titles[:at])), None
        )
        if value_title and width is None:
            name_at = next(at for at, title in enumerate(titles) if title)
            value_at, width, entries = value_title, len(row), []
            continue
        name, value = (row[at] if at < len(row) else "" for at in (name_at, value_at))
        place = f"{sheet.origin}, row {number} ({as_label(name)})"
        if width or (len(row) > value_at + 1 and is_numeral(as_label(row[value_at + 1]))):
            _check_width(sheet, row, width or value_at + 1, place)
        if as_label(name) and (value != "" or width):
            entries.append((as_label(name), value, place))
    return entries


def _check_width(sheet: Sheet, row: Sequence[Cell], width: int, place: str) -> None:
    """More values than names may be a number split at its comma, or a choice that we cannot make."""
    if any(cell != "" for cell in row[width:]) and (sheet.delimiter or is_numeral(as_label(row[width]))):
        raise error("there are more values than names in this row", place, "give each name one value")


def _table(entries: list[_Entry], origin: str, point_is_usual: bool) -> Table:
    for name, value, place in entries:
        if normalize(name) == "format":
            _check_format(as_label(value), place)
    entries = [entry for entry in entries if normalize(entry[0]) != "format"]
    places = {normalize(name): place for name, _, place in entries}
    names, cells = [name for name, _, _ in entries], [[value] for _, value, _ in entries]
    return Table(SCALARS, origin, names, cells, [1], point_is_usual, lambda name: places.get(name, origin))


def _check_format(version: str, place: str) -> None:
    if not (version.isascii() and version.isdigit() and float(version) >= 1):
        raise error(f"`format` is the version of the case format, and must be {FORMAT}", place)
    if float(version) > FORMAT:
        raise error(
            f"this case is in format {version}, written by a newer release; this one reads format {FORMAT}",
            place,
            "upgrade stochinvest",
        )
