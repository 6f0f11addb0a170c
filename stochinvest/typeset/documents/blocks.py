"""What a document is made of. Every `str` in it is plain text, never markup."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from stochinvest.core.errors import Source, Span
from stochinvest.typeset.maths.boxes import Row


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Math:
    row: Row


@dataclass(frozen=True)
class Cite:
    """A reference to the equation of that number."""

    number: int


@dataclass(frozen=True)
class Verdict:
    text: str
    good: bool


Inline = str | Code | Math | Cite | Verdict | Span
Text = tuple[Inline, ...]


@dataclass(frozen=True)
class Paragraph:
    text: Text


@dataclass(frozen=True)
class Equation:
    """`names` are its names in the Pyomo module. A `restated` one was given earlier under this number."""

    number: int
    row: Row
    names: tuple[str, ...]
    rule: str
    span: Span | None
    note: str = ""
    restated: bool = False

    @property
    def provenance(self) -> Text:
        names = [part for name in self.names for part in (", ", Code(name))][1:]
        rest = [part for item in (self.rule, self.span, self.note) if item for part in (" · ", item)]
        return (*names, *rest) if names else tuple(rest[1:])


@dataclass(frozen=True)
class TextTable:
    header: tuple[str, ...]
    rows: tuple[tuple[Text, ...], ...]


@dataclass(frozen=True)
class Listing:
    source: Source


@dataclass(frozen=True)
class Section:
    title: Text
    blocks: tuple[Block, ...]


Block = Paragraph | Equation | TextTable | Listing | Section


@dataclass(frozen=True)
class Document:
    title: str
    summary: tuple[Paragraph, ...]
    sections: tuple[Section, ...]

    def outline(self) -> Iterator[tuple[str, Block]]:
        """Every block in reading order, with the number of the section that it is, or is in: `3.1`."""
        for position, section in enumerate(self.sections, 1):
            yield from _outline(section, str(position))

    @property
    def equations(self) -> list[Equation]:
        """Each equation once, where it is first given."""
        return [block for _, block in self.outline() if isinstance(block, Equation) and not block.restated]

    @property
    def sources(self) -> list[Source]:
        return [block.source for _, block in self.outline() if isinstance(block, Listing)]


def _outline(section: Section, number: str) -> Iterator[tuple[str, Block]]:
    yield number, section
    count = 0
    for block in section.blocks:
        if isinstance(block, Section):
            count += 1
            yield from _outline(block, f"{number}.{count}")
        else:
            yield number, block


def prose(message: str) -> Text:
    """One of our own messages, in which names stand between backticks."""
    return tuple(Code(part) if i % 2 else part for i, part in enumerate(message.split("`")) if part)


def place(span: Span) -> str:
    return f"{span.source.name}:{span.line}"
