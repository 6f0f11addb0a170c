"""The document as Unicode text. It leaves out the source listings, which the reader has at hand."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

from stochinvest.core.errors import Span
from stochinvest.typeset.documents import blocks as d
from stochinvest.typeset.maths.lines import break_lines
from stochinvest.typeset.maths.plain import columns, plain, printable

_NUMBER_WIDTH = 7
_INDENT = 4


def to_terminal(document: d.Document, width: int = 100) -> str:
    title = printable(document.title)
    parts = [f"{title}\n{'═' * min(columns(title), width)}"]
    parts += ("\n".join(_wrapped(_text(paragraph.text), width)) for paragraph in document.summary)
    for number, block in document.outline():
        match block:
            case d.Section(_, inside) if inside and all(isinstance(part, d.Listing) for part in inside):
                pass
            case d.Section(heading):
                line = f"{number}  {_text(heading)}"
                parts.append(line if "." in number else f"\n{line}\n{'─' * min(columns(line), width)}")
            case d.Paragraph(text):
                parts.append("\n".join(_wrapped(_text(text), width)))
            case d.Equation():
                parts.append("\n".join(_equation(block, width)))
            case d.TextTable():
                parts.append("\n".join(_table(block, width)))
    # The start of a long document has scrolled away by now.
    parts += ("\n".join(_wrapped(verdict, width)) for verdict in verdicts(document))
    return "\n\n".join(parts) + "\n"


def verdicts(document: d.Document) -> list[str]:
    """The paragraphs of the summary that say whether something held."""
    texts = (paragraph.text for paragraph in document.summary)
    return [_text(text) for text in texts if any(isinstance(part, d.Verdict) for part in text)]


def _text(text: d.Text) -> str:
    return "".join(map(_inline, text))


def _inline(part: d.Inline) -> str:
    match part:
        case d.Code(text) | d.Verdict(text):
            return printable(text)
        case d.Math(row):
            return plain(row).strip()
        case d.Cite(number):
            return f"({number})"
        case Span():
            return printable(d.place(part))
    return printable(part)


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)


def _equation(equation: d.Equation, width: int) -> Iterator[str]:
    room = width - _NUMBER_WIDTH
    label = f"({equation.number})"
    for line in break_lines(equation.row, room, lambda row: columns(plain(row)), _INDENT):
        yield f"{label:<{_NUMBER_WIDTH - 1}} {' ' * _INDENT * line.indent}{plain(line.row).strip()}"
        label = ""
    for position, text in enumerate(_wrapped(_text(equation.provenance), room - 2)):
        yield " " * _NUMBER_WIDTH + ("  " if position else "└ ") + text


def _table(table: d.TextTable, width: int) -> Iterator[str]:
    rows = [list(table.header), *([_text(cell) for cell in row] for row in table.rows)]
    by_column = list(zip(*rows, strict=True))
    widths = [max(map(columns, cells)) for cells in by_column]
    # Names are never broken, so a column is at least as wide as its longest word.
    least = [
        max((columns(word) for cell in cells for word in cell.split()), default=1) for cells in by_column
    ]
    while sum(widths) + 2 * len(widths) > width:
        narrowable = [i for i in range(len(widths)) if widths[i] > max(least[i], 14)]
        if not narrowable:
            break
        widths[max(narrowable, key=widths.__getitem__)] -= 1
    rows.insert(1, ["─" * size for size in widths])
    for row in rows:
        cells = [
            [c] if columns(c) <= size else _wrapped(c, size) for c, size in zip(row, widths, strict=True)
        ]
        for position in range(max(map(len, cells))):
            texts = (lines[position] if position < len(lines) else "" for lines in cells)
            padded = (text + " " * (size - columns(text)) for text, size in zip(texts, widths, strict=True))
            yield ("  " + "  ".join(padded)).rstrip()
