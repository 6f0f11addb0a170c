"""Rows of cells as a file holds them, and where the header is among them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from stochinvest.data.cells import Cell, Unusable, as_label, normalize
from stochinvest.data.numerals import is_numeral
from stochinvest.errors import error

_ROWS_SEARCHED = 200


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each with the number that its user sees. A workbook has no delimiter."""

    origin: str
    rows: Sequence[Sequence[Cell]]
    row_numbers: Sequence[int]
    delimiter: str | None = None

    def header_index(self, expect: Collection[str] = ()) -> int:
        """Which of `rows` is the header: the one with most of the expected names, else by its shape."""
        if not self.rows:
            raise error("the table is empty", self.origin, "even a table with no rows needs its header")
        top = [_texts(row) for row in self.rows[:_ROWS_SEARCHED]]
        shaped = self._header_by_shape(top)
        wanted = {normalize(name) for name in expect}
        hits = [len(wanted.intersection(map(normalize, row))) for row in top] if wanted else [0] * len(top)
        best = max(range(len(top)), key=lambda index: (hits[index], index == shaped))
        # One cell of a data row may happen to be an expected name.
        is_data = best > shaped and hits[best] == 1 and _has_number(top[best])
        return shaped if is_data else best

    def _header_by_shape(self, top: list[list[str]]) -> int:
        """The first row that is as full as the rows of the table: titles are narrower."""
        candidates = [index for index, row in enumerate(top) if row and not is_comment(row[0])] or [0]
        first_wide = next((index for index in candidates if len(top[index]) > 1), 0)
        widths = Counter(len(top[index]) for index in candidates if index >= first_wide)
        usual = max(widths, key=lambda width: (widths[width], width))
        if usual == 1 and not first_wide:
            # In a single column only its spaces or colon tell a title from the header.
            first = candidates[0]
            for index in candidates[:4]:
                text = top[index][0]
                if len(top[index]) == 1 and is_numeral(text):
                    break
                if len(text.split()) < 3 and ":" not in text:
                    return index
            return first
        full = [index for index in candidates if len(top[index]) >= usual]
        first = full[0]
        if _has_number(top[first]) and first > 0:
            above = top[first - 1]
            # A header that leaves a column unnamed is narrower than its data.
            if len(above) > 1 and 2 * len(above) > usual and not _has_number(above):
                return first - 1
        return first


def is_comment(cell: Cell) -> bool:
    """`# text` is a comment; `#1` is a label."""
    return isinstance(cell, str) and (cell.startswith(("# ", "##")) or cell == "#")


def _texts(row: Sequence[Cell]) -> list[str]:
    return [as_label(cell) for cell in row if cell != "" and not isinstance(cell, Unusable)]


def _has_number(texts: list[str]) -> bool:
    return any(map(is_numeral, texts))
