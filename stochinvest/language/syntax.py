"""Parsing: text to a syntax tree whose every node has a span, with included files spliced in."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import lark

from stochinvest import bundle, limits
from stochinvest.data.text import read_text
from stochinvest.errors import Source, Span, did_you_mean, error
from stochinvest.language.syntax_errors import explain


@dataclass(frozen=True)
class Node:
    """A rule of the grammar (`kind` in lower case) or a token (in capitals)."""

    kind: str
    span: Span
    children: tuple[Node, ...] = ()

    @property
    def text(self) -> str:
        """The source text; for a string, what is between its quotes."""
        return self.span.text[1:-1].replace('\\"', '"') if self.kind == "STRING" else self.span.text

    def all(self, *kinds: str) -> list[Node]:
        return [child for child in self.children if child.kind in kinds]

    def get(self, *kinds: str) -> Node | None:
        return next(iter(self.all(*kinds)), None)

    def walk(self) -> Iterator[Node]:
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack += reversed(node.children)


@cache
def parser() -> lark.Lark:
    return lark.Lark(bundle.GRAMMAR.read_text(encoding="utf-8"), parser="lalr", propagate_positions=True)


def parse(source: Source, folder: Path, including: tuple[Path, ...] = ()) -> tuple[Node, ...]:
    """The statements of a source. `including` lists the files whose includes led here."""
    try:
        tree = parser().parse(source.text)
    except lark.UnexpectedInput as problem:
        raise explain(problem, source) from None
    statements = tuple(_convert(child, source, 0) for child in tree.children)
    return _splice(statements, folder, including)


def parse_file(
    path: Path, included_at: Span | None = None, including: tuple[Path, ...] = ()
) -> tuple[Node, ...]:
    source = Source(_display_name(path), read_text(path, limits.MODEL_BYTES), included_at)
    return parse(source, path.parent, (*including, path.resolve()))


def _display_name(path: Path) -> str:
    """Shipped files are named from `models/`, so that output does not depend on where we are installed."""
    shipped = path.is_absolute() and path.is_relative_to(bundle.MODELS)
    return path.relative_to(bundle.MODELS.parent).as_posix() if shipped else str(path)


def _convert(item: lark.Tree[lark.Token] | lark.Token, source: Source, depth: int) -> Node:
    if isinstance(item, lark.Token):
        return Node(item.type, Span(source, item.start_pos or 0, item.end_pos or 0))
    span = Span(source, item.meta.start_pos, item.meta.end_pos)
    if depth > limits.NESTING:
        raise error(f"this is nested more than {limits.NESTING} deep", span, "name a part of it with `let`")
    return Node(str(item.data), span, tuple(_convert(child, source, depth + 1) for child in item.children))


def _splice(statements: tuple[Node, ...], folder: Path, including: tuple[Path, ...]) -> tuple[Node, ...]:
    spliced: list[Node] = []
    for statement in statements:
        if statement.kind == "include":
            path = _find_include(statement.children[0], folder, including)
            spliced += parse_file(path, statement.span, including)
        elif statement.kind == "level":
            *head, body = statement.children
            body = replace(body, children=_splice(body.children, folder, including))
            spliced.append(replace(statement, children=(*head, body)))
        else:
            spliced.append(statement)
    return tuple(spliced)


def _find_include(name: Node, folder: Path, including: tuple[Path, ...]) -> Path:
    path = next(
        (root / name.text for root in (folder, bundle.MODELS) if os.path.isfile(root / name.text)), None
    )
    if path is None:
        nearby = [*folder.glob("*.smc"), *folder.glob("*/*.smc")]
        known = [file.relative_to(folder).as_posix() for file in nearby]
        known += [file.relative_to(bundle.MODELS).as_posix() for file in bundle.MODELS.rglob("*.smc")]
        message = f"cannot find `{name.text}` beside this file or among the shipped models"
        raise error(message, name.span, did_you_mean(name.text, known))
    if path.resolve() in including:
        raise error(f"`{name.text}` includes itself", name.span)
    if len(including) > limits.INCLUDE_DEPTH:
        raise error(f"includes are nested more than {limits.INCLUDE_DEPTH} deep", name.span)
    return path
