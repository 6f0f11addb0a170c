"""The document as LaTeX that one run of pdflatex compiles, with packages that every distribution has."""

from __future__ import annotations

import re
import textwrap

from stochinvest.core.errors import Span
from stochinvest.typeset.documents import blocks as d
from stochinvest.typeset.maths.lines import break_lines, printed_width
from stochinvest.typeset.maths.plain import printable
from stochinvest.typeset.maths.tex import Tex, tex_text

# The text is 47 ems wide. This leaves room for the margin, the number and the error in our estimate.
_LINE_EMS = 40
_TABLE_EMS = 51
_CELL_PADDING = 2.0
_LISTING_COLUMNS = 112
_tex = Tex()

_PREAMBLE = r"""\documentclass[a4paper,fleqn]{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=22mm]{geometry}
\usepackage{amsmath,amssymb,array,booktabs,longtable,textcomp,xcolor}
\usepackage[colorlinks,linkcolor=blue!45!black,bookmarks=false]{hyperref}

\allowdisplaybreaks
\setlength{\mathindent}{1.5em}
\setlength{\parindent}{0pt}
\setlength{\parskip}{5pt}
\setlength{\LTleft}{0pt}
\setlength{\LTpre}{4pt}
\setlength{\LTpost}{4pt}
\raggedright
\raggedbottom
\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{\dimexpr#1\linewidth-2\tabcolsep}}
% Where the next equation came from. The equations themselves need only amsmath and amssymb.
\newcommand{\origin}[1]{\par\footnotesize\leavevmode{\color{black!60}#1}\normalsize
  \abovedisplayskip=2pt \abovedisplayshortskip=2pt \belowdisplayskip=4pt \belowdisplayshortskip=4pt }
% Starts a new page if fewer than #1 lines are left, so that no heading stands alone.
\newcommand{\room}[1]{\par\penalty0 \ifdim\pagetotal>\dimexpr\pagegoal-#1\baselineskip\relax\newpage\fi}
\newcommand{\sourceline}[2]{\par\leavevmode\makebox[2em][r]{\color{black!50}#1}\quad#2}
"""


def to_latex(document: d.Document) -> str:
    parts = [
        _PREAMBLE,
        r"\begin{document}",
        f"{{\\LARGE\\bfseries {tex_text(document.title)}\\par}}\\bigskip",
    ]
    parts += (_text(paragraph.text) for paragraph in document.summary)
    entries = (
        f"\\makebox[2em][l]{{{number}}}\\hyperlink{{part.{number}}}{{{_text(section.title)}}}"
        for number, section in enumerate(document.sections, 1)
    )
    parts.append("\\begin{quote}\n" + " \\\\\n".join(entries) + "\n\\end{quote}")
    for number, block in document.outline():
        match block:
            case d.Section(title) if "." in number:
                parts.append(f"\\room{{9}}\\subsection{{{_text(title)}}}")
            case d.Section(title):
                parts.append(f"\\room{{14}}\\section[]{{\\hypertarget{{part.{number}}}{{}}{_text(title)}}}")
            case d.Paragraph(text):
                parts.append(_text(text) + "\\nopagebreak")
            case d.Equation():
                parts.append(f"\\origin{{{_text(block.provenance)}}}\n{_equation(block)}")
            case d.TextTable():
                parts.append(_table(block))
            case d.Listing():
                parts.append(_listing(block))
    return "\n\n".join((*parts, "\\end{document}\n"))


def _equation(equation: d.Equation) -> str:
    stem = re.sub(r"[^A-Za-z0-9_]", "", "".join(equation.names[:1]))
    label = f"\\label{{eq:{equation.number}:{stem}}}"
    star = "*" if equation.restated else ""
    if equation.restated:
        label = f"\\tag{{{equation.number}}}"
    lines = break_lines(equation.row, _LINE_EMS, printed_width, 1.5)
    if len(lines) == 1:
        return f"\\begin{{equation{star}}}\n  {_tex(equation.row)} {label}\n\\end{{equation{star}}}"
    # Only an equation of many lines may run over the end of a page.
    end = " \\notag \\\\*\n  " if len(lines) <= 12 else " \\notag \\\\\n  "
    return f"\\begin{{align{star}}}\n  {end.join(_tex.aligned(lines))} {label}\n\\end{{align{star}}}"


def _table(table: d.TextTable) -> str:
    layout = "".join(f"L{{{share:.3f}}}" for share in _shares(table))
    header = " & ".join(map(tex_text, table.header))
    end = r" \\*" if len(table.rows) <= 12 else r" \\"
    rows = "\n".join(" & ".join(map(_text, row)) + end for row in table.rows).removesuffix("*")
    return (
        f"{{\\small\\renewcommand{{\\arraystretch}}{{1.25}}\n\\begin{{longtable}}{{{layout}}}\n"
        f"\\toprule\n{header} \\\\\n\\midrule\n\\endhead\n\\bottomrule\n\\endfoot\n{rows}\n"
        "\\end{longtable}}"
    )


def _shares(table: d.TextTable) -> list[float]:
    """Each column gets the width of what cannot break in it, and a part of what it wants beyond that."""
    rows = (tuple((title,) for title in table.header), *table.rows)
    columns = [[list(map(_widths, cell)) for cell in column] for column in zip(*rows, strict=True)]
    least = [_CELL_PADDING + max((low for cell in c for low, _ in cell), default=0) for c in columns]
    most = [
        _CELL_PADDING + max(min(sum(high for _, high in cell), _TABLE_EMS) for cell in c) for c in columns
    ]
    spare, wanted = max(_TABLE_EMS - sum(least), 0), max(sum(most) - sum(least), 1)
    widths = [
        low + max(high - low, 0) * min(spare / wanted, 1) for low, high in zip(least, most, strict=True)
    ]
    return [0.995 * width / sum(widths) for width in widths]


def _widths(part: d.Inline) -> tuple[float, float]:
    """In ems, its widest piece that cannot break, and the whole."""
    if isinstance(part, d.Math):
        return (printed_width(part.row),) * 2
    text = d.place(part) if isinstance(part, Span) else "(000)" if isinstance(part, d.Cite) else part
    text = text if isinstance(text, str) else text.text
    each = 0.66 if isinstance(part, d.Verdict) else 0.54
    pieces = (piece for word in text.split() for piece in _pieces(word))
    return each * max(map(len, pieces), default=0), each * len(text)


def _listing(listing: d.Listing) -> str:
    lines = []
    for number, line in enumerate(listing.source.text.expandtabs(4).removesuffix("\n").split("\n"), 1):
        pieces = textwrap.wrap(printable(line), _LISTING_COLUMNS, subsequent_indent=" " * 8) or [""]
        for position, piece in enumerate(pieces):
            spaced = tex_text(piece).replace(" ", "\\ ")
            lines.append(f"\\sourceline{{{'' if position else number}}}{{{spaced}}}")
    body = "\n".join(lines)
    heading = f"\\subsubsection*{{{_code(listing.source.name)}}}"
    return f"{heading}\n{{\\scriptsize\\ttfamily\\setlength{{\\parskip}}{{0pt}}\n{body}\\par}}"


def _text(text: d.Text) -> str:
    return "".join(map(_inline, text))


def _inline(part: d.Inline) -> str:
    match part:
        case d.Code(text):
            return _code(text)
        case d.Math(row):
            return f"${_tex(row)}$".replace(", ", r", \allowbreak ")
        case d.Cite(number):
            return f"({number})"
        case d.Verdict(text, good):
            colour = "green!40!black" if good else "red!70!black"
            return f"\\textbf{{\\textcolor{{{colour}}}{{{tex_text(text)}}}}}"
        case Span():
            return _code(d.place(part))
    return " ".join(map(_breakable, part.split(" ")))


def _code(text: str) -> str:
    return f"\\texttt{{{_breakable(text)}}}"


def _breakable(word: str) -> str:
    return "\\allowbreak{}".join(map(tex_text, _pieces(word)))


def _pieces(word: str) -> list[str]:
    """A long name may break after an underscore, a slash or a dot."""
    return re.findall(r"[^_/.]{0,16}[_/.]|[^_/.]{1,16}", word) if len(word) > 12 else [word]
