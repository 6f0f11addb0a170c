"""What one cell can hold, and how it reads as a label or a name."""

from __future__ import annotations

import datetime
import numbers
import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Unusable:
    """A cell that has no value to give. It is an error only if its column is read."""

    cause: str
    hint: str | None = None


class Guarded(str):
    """Text that its file marked as text with a leading apostrophe. It is never a comment."""


# Text is "" when empty. Numbers come from workbooks, TOML and Python, where no spelling is in doubt.
Cell = str | int | float | Unusable

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_WORD_BREAK = re.compile(r"[\s\-‐‑–]+")


def normalize(name: str) -> str:
    """The form in which names of tables and columns are compared: `Up Limit` is `up_limit`."""
    return _WORD_BREAK.sub("_", tidy(name).lower())


def tidy(text: str) -> str:
    """Text without the differences that cannot be seen."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\u00a0", " ")).strip()


def as_cell(value: object) -> Cell:
    """The cell for a value from a workbook, a TOML file or Python."""
    if value is None:
        return ""
    if isinstance(value, str):
        return tidy(str(value))
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value) if abs(int(value)) < 10**308 else Unusable("the number is too large")
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, list | tuple | set | dict):
        return Unusable(f"the cell holds a {type(value).__name__}, where one value is needed")
    return tidy(str(value))


def as_label(cell: Cell) -> str:
    """A cell as its user would type it: the number 1.0 is `1`."""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return "" if isinstance(cell, Unusable) else str(cell)
