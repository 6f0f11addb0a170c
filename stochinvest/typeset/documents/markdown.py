"""The document as GitHub's Markdown, with mathematics in `math` fences and between $` and `$."""

from __future__ import annotations

import re

from stochinvest.core.errors import Span
from stochinvest.typeset.documents import blocks as d
from stochinvest.typeset.maths.lines import break_lines, printed_width
from stochinvest.typeset.maths.plain import printable
from stochinvest.typeset.maths.tex import Tex

_LINE_EMS = 42
_tex = Tex(mathjax=True)
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def to_markdown(document: d.Document) -> str:
    parts = [f"# {_escaped(document.title)}", *(_text(paragraph.text) for paragraph in document.summary)]
    for number, block in document.outline():
        match block:
            case d.Section(title):
                parts.append(f"{'#' * (number.count('.') + 2)} {number} {_text(title)}")
            case d.Paragraph(text):
                parts.append(_text(text))
            case d.Equation():
                parts.append(
                    f"**({block.number})** {_text(block.provenance)}\n\n```math\n{_display(block)}\n```"
                )
            case d.TextTable(header, rows):
                cells = [header, ["---"] * len(header), *([_text(c, in_table=True) for c in r] for r in rows)]
                parts.append("\n".join(f"| {' | '.join(row)} |" for row in cells))
            case d.Listing(source):
                lines = source.text.expandtabs(4).removesuffix("\n").split("\n")
                body = "\n".join(f"{n:>4}  {printable(line)}".rstrip() for n, line in enumerate(lines, 1))
                fence = _ticks(body, 3)
                parts.append(f"{_code(source.name, False)}\n\n{fence}text\n{body}\n{fence}")
    return "\n\n".join(parts) + "\n"


def _display(equation: d.Equation) -> str:
    lines = break_lines(equation.row, _LINE_EMS, printed_width, 1.5)
    if len(lines) == 1:
        return _tex(equation.row)
    return "\\begin{aligned}\n" + " \\\\\n".join(_tex.aligned(lines)) + "\n\\end{aligned}"


def _text(text: d.Text, *, in_table: bool = False) -> str:
    return "".join(_inline(part, in_table) for part in text)


def _inline(part: d.Inline, in_table: bool) -> str:
    match part:
        case d.Code(text):
            return _code(text, in_table)
        case d.Math(row):
            return f"$`{_tex(row)}`$"
        case d.Cite(number):
            return f"({number})"
        case d.Verdict(text):
            return f"**{_escaped(text)}**"
        case Span():
            return _code(d.place(part), in_table)
    return _escaped(part)


def _escaped(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|$~#<>&]", lambda m: _ENTITIES.get(m[0], "\\" + m[0]), printable(text))
    # GitHub looks for mathematics after it has read escapes; a dollar in a span is left alone.
    return text.replace("\\$", "<span>\\$</span>")


def _code(text: str, in_table: bool) -> str:
    text, ticks = printable(text), _ticks(text, 1)
    padding = " " if "`" in text else ""
    return ticks + padding + (text.replace("|", "\\|") if in_table else text) + padding + ticks


def _ticks(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])
