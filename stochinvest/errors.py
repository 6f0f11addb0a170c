"""Problems with a user's input, as data, and the one place that renders them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

_EXCERPT_WIDTH = 120


@dataclass(frozen=True, eq=False)
class Source:
    """A model file's text, and the `include` that brought it in."""

    name: str
    text: str
    included_at: Span | None = None


@dataclass(frozen=True)
class Span:
    """The characters `start` up to `end` of a source."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The span's first line, with the span marked under it."""
        offset = self.column - 1
        line = self.source.text[self.start - offset :].partition("\n")[0]
        if offset > _EXCERPT_WIDTH - 20:
            line, offset = "..." + line[offset - 40 :], 43
        if len(line) > _EXCERPT_WIDTH:
            line = line[:_EXCERPT_WIDTH] + "..."
        line = "".join(c if c.isprintable() else " " for c in line)
        marks = "^" * max(1, min(self.end - self.start, len(line) - offset))
        gutter = " " * len(str(self.line))
        return f"  {self.line} | {line}\n  {gutter} | {' ' * offset}{marks}"


@dataclass(frozen=True)
class Diagnostic:
    """One problem. `place` is a span of model text, or words such as "units.csv, row 3, column cost"."""

    message: str
    place: Span | str | None = None
    hint: str | None = None
    related: tuple[tuple[str, Span], ...] = ()

    def render(self, severity: str = "error") -> str:
        lines = [f"{self.place}: {severity}: {self.message}" if self.place else f"{severity}: {self.message}"]
        if isinstance(self.place, Span):
            lines.append(self.place.excerpt())
            include = self.place.source.included_at
            while include:
                lines.append(f"  included from {include}")
                include = include.source.included_at
        for label, span in self.related:
            lines += [f"  {span}: {label}", span.excerpt()]
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return "\n".join(lines)


class InputError(Exception):
    """A model, case, recipe or argument cannot be used. The text names the place and the cause."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(diagnostic.render() for diagnostic in self.diagnostics)


def error(
    message: str,
    place: Span | str | None = None,
    hint: str | None = None,
    related: Iterable[tuple[str, Span | None]] = (),
) -> InputError:
    """An `InputError` with one diagnostic, ready to raise."""
    return InputError(Diagnostic(message, place, hint, tuple((text, at) for text, at in related if at)))


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word most like `word`, whatever its case, if any is close."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def did_you_mean(word: str, known: Iterable[str]) -> str | None:
    match = nearest(word, known)
    return f"did you mean `{match}`?" if match else None
