"""Formulas and text in TeX. Formulas use only amsmath and amssymb, so they can be pasted anywhere."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Sequence

from stochinvest.typeset.maths import boxes as b
from stochinvest.typeset.maths.boxes import Box, Gap, Row, Token
from stochinvest.typeset.maths.lines import Line
from stochinvest.typeset.maths.plain import printable
from stochinvest.typeset.maths.symbols import GREEK

_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_COMMANDS = {letter: name for name, letter in GREEK.items() if letter not in _LIKE_LATIN} | {
    **{"≤": "le", "≥": "ge", "≠": "ne", "∈": "in", "∉": "notin", "∀": "forall", "¬": "neg", "∧": "land"},
    **{"∨": "lor", "⋅": "cdot", "×": "times", "⊕": "oplus", "⊖": "ominus", "⊥": "perp", "′": "prime"},
    **{"∗": "ast", "∞": "infty", "ϕ": "phi", "ϵ": "epsilon", "ε": "varepsilon", "ϑ": "vartheta", "µ": "mu"},
    **{"⌊": "lfloor", "⌋": "rfloor", "⌈": "lceil", "⌉": "rceil", "|": "vert", "\\": "backslash"},
    **{"~": "sim", "ℓ": "ell", "→": "to", "≈": "approx", "∑": "sum", "…": "ldots", "⊆": "subseteq"},
}
_MATH = (
    {character: f"\\{name} " for character, name in _COMMANDS.items()}
    | {character: f"\\{character}" for character in "#$%&_{} "}
    | {"−": "-", "^": r"\hat{\ }", "`": r"\grave{\ }", "ℤ": r"\mathbb{Z}"}
    | _LIKE_LATIN
)
_TEXT = {character: f"\\{character}" for character in "#$%&_{}"} | {
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "`": r"\textasciigrave{}", "'": r"\textquotesingle{}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "“": "``", "”": "''", "‘": "`", "’": "'", "–": "--", "—": "---"},
    **{"€": r"\texteuro{}", "…": r"\ldots{}"},
}
# Of the Latin letters with marks, these are the ones that pdfLaTeX's fonts lack.
_NOT_IN_T1 = "ĦħĸĿŀŉŦŧſ"
_WIDE_ACCENTS = {"bar": "overline", "hat": "widehat", "tilde": "widetilde"}
_GAPS = {"product": r"\,", "thin": r"\;", "wide": r"\qquad "}


def tex_text(text: str) -> str:
    """Any text as it was typed, for pdfLaTeX. A character that its fonts lack is shown by its code."""
    escaped = "".join(map(_text_character, unicodedata.normalize("NFC", printable(text))))
    return escaped.replace(",,", ",{},")


def _text_character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character == "-":
        return "-{}"
    if ord(character) < 0x180 and character not in _NOT_IN_T1:
        return character
    return (
        f"\\ensuremath{{{_MATH[character].replace(' ', '')}}}"
        if character in _MATH
        else f"{{[}}U+{ord(character):04X}{{]}}"
    )


class Tex:
    """With `mathjax`, as GitHub needs it: no `<` or `>`, and other scripts' letters left as they are."""

    def __init__(self, *, mathjax: bool = False) -> None:
        self._mathjax = mathjax
        self._math = _MATH | ({"<": r"\lt ", ">": r"\gt "} if mathjax else {})

    def __call__(self, row: Row) -> str:
        return re.sub(r"(?<!\\) +(?=[ }_^])", "", "".join(map(self._box, row))).removesuffix("\\ ").strip()

    def aligned(self, lines: Sequence[Line]) -> list[str]:
        """Rows for an `align` or `aligned` environment, without their line ends."""
        return ["& " + r"\quad " * (line.indent + bool(line.indent)) + self._line(line) for line in lines]

    def _line(self, line: Line) -> str:
        row = tuple(itertools.dropwhile(lambda box: isinstance(box, b.Break | Gap), line.row))
        continues = isinstance(row[0], Token) and row[0].kind == "operator"
        return ("{}" if continues else "") + self(row)

    def _box(self, box: Box) -> str:
        match box:
            case Token("keyword", text):
                return f"\\text{{ {text} }}"
            case Token("script", text):
                return f"\\mathcal{{{text}}}"
            case Token("word", text):
                return f"\\mathrm{{{''.join(map(self._inert, printable(text)))}}}"
            case Token("operator" | "relation", text):
                return f" {self._character(text).strip()} "
            case Token("sign", "−"):
                return "{-}"
            case Token("comma"):
                return ", "
            case Token(_, text):
                return "".join(map(self._character, text))
            case b.Accented(base, accent):
                narrow = len(base) == 1 and not (isinstance(base[0], Token) and len(base[0].text) > 1)
                command = accent if narrow else _WIDE_ACCENTS.get(accent, accent)
                text = f"\\{command}{{{self(base)}}}"
                # With its depth hidden, an underline does not push the subscript down.
                return f"\\smash[b]{{{text}}}" if accent == "underline" else text
            case b.Glyph(base, sup):
                nucleus = self(base)
                if not base or isinstance(base[-1], b.Glyph):
                    nucleus = f"{{{nucleus}}}"
                return nucleus + self._script("^", sup) + self._script("_", box.subscript)
            case b.Fraction(top, bottom):
                return f"\\frac{{{self(top)}}}{{{self(bottom)}}}"
            case b.Big(function, under):
                lines = r" \\ ".join(f"{{}}{t}" if t[0] in "[*" else t for t in map(self, under))
                below = f"\\substack{{{lines}}}" if len(under) > 1 else lines
                operator = r"\operatorname*{gap}" if function == "gap" else f"\\{function}"
                return operator + (f"_{{{below}}} " if below else " ")
            case b.Fence(text, opens, tall):
                if text == "|" and not tall:
                    return r"\lvert " if opens else r"\rvert "
                return ((r"\Bigl" if opens else r"\Bigr") if tall else "") + self._character(text)
            case Gap(kind):
                return _GAPS[kind]
        return ""

    def _script(self, mark: str, row: Row) -> str:
        text = self(row).replace(", ", ",").replace("{-}", "-")
        return mark + (text if len(text) == 1 else f"{{{text}}}") if text else ""

    def _character(self, character: str) -> str:
        if character in self._math:
            return self._math[character]
        if character.isascii():
            return character
        return f"\\text{{{character if self._mathjax else _text_character(character)}}}"

    def _inert(self, character: str) -> str:
        """A character of a word: nothing in it acts as an operator, a prime or a superscript."""
        if character in "-'\"":
            return f"\\text{{{character}}}"
        text = self._character(character)
        return text if character.isalnum() or character in "_ " else f"{{{text}}}"
