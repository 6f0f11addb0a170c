"""What a formula is made of. Users' text only ever stands in a `Token`, which every format escapes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Accent = Literal["bar", "underline", "hat", "check", "tilde", "dot"]


@dataclass(frozen=True)
class Token:
    """A `letter` is italic, a `script` letter calligraphic, a `word` upright. A `sign` is not spaced."""

    kind: Literal["letter", "script", "word", "number", "sign", "operator", "relation", "comma", "keyword"]
    text: str


@dataclass(frozen=True)
class Accented:
    base: Row
    accent: Accent


@dataclass(frozen=True)
class Glyph:
    """A symbol with its scripts. `sub` is part of the symbol; `indices` say where it is read."""

    base: Row
    sup: Row = ()
    sub: Row = ()
    indices: tuple[Row, ...] = ()

    @property
    def subscript(self) -> Row:
        """All that goes below: `srn` where every index is one letter, else with commas."""
        plain = all(len(i) == 1 and isinstance(i[0], Token) and i[0].kind == "letter" for i in self.indices)
        at = joined(self.indices, () if plain else (COMMA,))
        return joined(filter(None, (self.sub, at)), (COMMA,))


@dataclass(frozen=True)
class Fraction:
    top: Row
    bottom: Row


@dataclass(frozen=True)
class Big:
    """A sum, minimum or maximum, with lines of text under it."""

    function: Literal["sum", "min", "max", "gap"]
    under: tuple[Row, ...] = ()


@dataclass(frozen=True)
class Fence:
    """One half of a pair of brackets. Its size is fixed, so a line may break between the two."""

    text: str
    opens: bool
    tall: bool = False


@dataclass(frozen=True)
class Gap:
    """Space. A `product` gap is an implied multiplication, which plain text spells out."""

    kind: Literal["product", "thin", "wide"]


@dataclass(frozen=True)
class Break:
    """A place where the line may break, and how unwelcome that is."""

    cost: float


Box = Token | Accented | Glyph | Fraction | Big | Fence | Gap | Break
Row = tuple[Box, ...]

COMMA = Token("comma", ",")
MINUS = Token("sign", "−")
PRIME = Token("sign", "′")


def joined(rows: Iterable[Row], separator: Row) -> Row:
    boxes: list[Box] = []
    for position, row in enumerate(rows):
        boxes += (*separator, *row) if position else row
    return tuple(boxes)


def listed(rows: Iterable[Row]) -> Row:
    return joined(rows, (COMMA, Break(3)))


def fenced(row: Row, left: str = "(", right: str = ")") -> Row:
    tall = any(isinstance(box, Big | Fraction) for box in row)
    return Fence(left, True, tall), *row, Fence(right, False, tall)


def related(left: Row, relation: str, right: Row) -> Row:
    return *left, Break(1), Token("relation", relation), *right


def nesting(box: Box) -> int:
    """1 for a box that opens a bracket, -1 for one that closes it, with or without an exponent."""
    if isinstance(box, Glyph) and len(box.base) == 1:
        box = box.base[0]
    return (1 if box.opens else -1) if isinstance(box, Fence) else 0
