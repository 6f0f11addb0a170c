"""Numbers as people spell them: decimal points or commas, thousands separators, percentages."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal

MARK_NAMES = {".": "decimal point", ",": "decimal comma"}

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u202f": " ", "\u2009": " ", "’": "'"})
_TYPOGRAPHY |= {ord(c) + 0xFEE0: c for c in "0123456789+-.,%"}  # the full-width forms of East Asian input


def _numeral(mark: str, separator: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<separator>[{separator} '])\d{{3}}(?:(?P=separator)\d{{3}})*"
    digits = rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,4}})?"
    return re.compile(rf"(?P<digits>{digits})(?P<percent> ?%)?", re.ASCII)


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}


def read_numeral(text: str, mark: str) -> float | None:
    """The value of `text` if `mark` is the decimal mark, or None if it is then no number."""
    match = _NUMERALS[mark].fullmatch(text if text.isascii() else text.translate(_TYPOGRAPHY))
    if not match:
        return None
    digits = match["digits"]
    if match["separator"]:
        digits = digits.replace(match["separator"], "")
    digits = digits.replace(",", ".")
    return float(Decimal(digits).scaleb(-2)) if match["percent"] else float(digits)


def is_numeral(text: str) -> bool:
    return any(read_numeral(text, mark) is not None for mark in MARK_NAMES)


def is_ambiguous(text: str) -> bool:
    """Whether the value depends on the decimal mark, as that of `1,000` does."""
    point, comma = read_numeral(text, "."), read_numeral(text, ",")
    return point is not None and comma is not None and point != comma


def mark_shown(text: str) -> str | None:
    """The only decimal mark with which `text` is a number: "." for `0.125` and for `1,000,000`."""
    point, comma = read_numeral(text, "."), read_numeral(text, ",")
    if (point is None) == (comma is None):
        return None
    return "," if point is None else "."


def marks_shown(cells: Iterable[object]) -> set[str]:
    """The decimal marks that a column proves. A column with words in it is labels, and proves none."""
    texts = {cell for cell in cells if isinstance(cell, str) and cell}
    if not all(map(is_numeral, texts)):
        return set()
    return {mark for mark in map(mark_shown, texts) if mark}
