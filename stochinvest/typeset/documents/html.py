"""The document as one HTML page, with no script and nothing to fetch."""

from __future__ import annotations

import re
from collections.abc import Iterator
from html import escape
from pathlib import Path

from stochinvest.core.errors import Source, Span
from stochinvest.language.syntax import keywords
from stochinvest.typeset.documents import blocks as d
from stochinvest.typeset.maths.lines import break_lines, printed_width
from stochinvest.typeset.maths.mathml import mathml
from stochinvest.typeset.maths.plain import printable

_LINE_EMS = 40  # of the 47 that fit, since a browser sets some lines a sixth wider than our estimate
_STYLE = Path(__file__).with_name("page.css")
_KEYWORDS = "|".join([*keywords(), "sum"])
_HIGHLIGHT = re.compile(
    rf'(?P<string>"(?:\\"|[^"])*")|(?P<comment>#.*)|(?P<keyword>(?<!\.)\b(?:{_KEYWORDS})\b)'
    r"|(?P<number>\b\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)|\w+|."
)


def to_html(document: d.Document) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{_escaped(document.title)}</title>\n<link rel="icon" href="data:,">\n</head>\n'
        f'<body style="margin: 0">\n{_Page(document).article("page")}\n</body>\n</html>\n'
    )


def to_html_fragment(document: d.Document) -> str:
    """For a notebook, whose own MathJax must not take a description's dollar signs for mathematics."""
    return _Page(document).article("tex2jax_ignore mathjax_ignore")


def _escaped(text: str) -> str:
    return escape(printable(text))


class _Page:
    def __init__(self, document: d.Document) -> None:
        self._document = document
        self._files = {source.name: number for number, source in enumerate(document.sources, 1)}
        self._derived_from: dict[tuple[str, int], list[int]] = {}
        for equation in document.equations:
            if span := equation.span:
                self._derived_from.setdefault((span.source.name, span.line), []).append(equation.number)

    def article(self, classes: str) -> str:
        document = self._document
        return "\n".join(
            (
                f'<style>\n{_STYLE.read_text(encoding="utf-8")}</style>\n<div class="audit {classes}">',
                f"<header><h1>{_escaped(document.title)}</h1>",
                *(self._block("", paragraph) for paragraph in document.summary),
                '</header>\n<nav aria-label="Contents"><h2>Contents</h2>',
                *self._contents(),
                "</nav>\n<main>",
                *(self._block(number, block) for number, block in document.outline()),
                "</main>\n</div>",
            )
        )

    def _contents(self) -> Iterator[str]:
        for number, block in self._document.outline():
            if isinstance(block, d.Section):
                kind = "minor" if "." in number else "major"
                entry = f"<span>{number}</span><span>{self._text(block.title)}</span>"
                yield f'<a class="{kind}" href="#section-{number}">{entry}</a>'

    def _block(self, number: str, block: d.Block) -> str:
        match block:
            case d.Section(title):
                tag = "h3" if "." in number else "h2"
                return f'<{tag} id="section-{number}"><span>{number}</span> {self._text(title)}</{tag}>'
            case d.Paragraph(text):
                return f"<p>{self._text(text)}</p>"
            case d.Equation():
                return self._equation(block)
            case d.TextTable(header, rows):
                head = "".join(f"<th>{_escaped(cell)}</th>" for cell in header)
                body = "\n".join(
                    f"<tr>{''.join(f'<td>{self._text(c)}</td>' for c in row)}</tr>" for row in rows
                )
                return f'<div class="table"><table><thead><tr>{head}</tr></thead>\n{body}</table></div>'
        return self._listing(block.source)

    def _equation(self, equation: d.Equation) -> str:
        lines = "".join(
            f'<div class="indent-{line.indent}">{mathml(line.row, display=True)}</div>'
            for line in break_lines(equation.row, _LINE_EMS, printed_width, 1.5)
        )
        anchor = "" if equation.restated else f' id="eq-{equation.number}"'
        return (
            f'<div class="equation"{anchor}><div class="formula">{lines}</div>'
            f"{self._inline(d.Cite(equation.number))}"
            f'<div class="origin">{self._text(equation.provenance)}</div></div>'
        )

    def _listing(self, source: Source) -> str:
        lines = []
        for number, line in enumerate(source.text.expandtabs(4).removesuffix("\n").split("\n"), 1):
            code = "".join(
                f'<span class="{m.lastgroup}">{_escaped(m[0])}</span>' if m.lastgroup else _escaped(m[0])
                for m in _HIGHLIGHT.finditer(line)
            )
            links = " ".join(
                self._inline(d.Cite(n)) for n in self._derived_from.get((source.name, number), ())
            )
            lines.append(
                f'<div class="line" id="{self._anchor(source, number)}"><span class="at">{number}</span>'
                f'<code>{code}</code><span class="gives">{links}</span></div>'
            )
        return f"<figure><figcaption>{_escaped(source.name)}</figcaption>{''.join(lines)}</figure>"

    def _anchor(self, source: Source, line: int) -> str:
        return f"source-{self._files[source.name]}-{line}"

    def _text(self, text: d.Text) -> str:
        return "".join(map(self._inline, text))

    def _inline(self, part: d.Inline) -> str:
        match part:
            case d.Code(text):
                return f"<code>{_escaped(text)}</code>"
            case d.Math(row):
                return mathml(row)
            case d.Cite(number):
                return f'<a class="cite" href="#eq-{number}">({number})</a>'
            case d.Verdict(text, good):
                return f'<strong class="{"good" if good else "bad"}">{_escaped(text)}</strong>'
            case Span(source, start):
                line = source.text[start - part.column + 1 :][:200].partition("\n")[0].strip()
                link = f'href="#{self._anchor(source, part.line)}" title="{_escaped(line)}"'
                return f"<a {link}>{_escaped(d.place(part))}</a>"
        return _escaped(part)
