"""Models from files, shipped names and strings."""

from __future__ import annotations

import os
from pathlib import Path

from stochinvest import bundle, limits
from stochinvest.algebra.model import Model
from stochinvest.errors import Source, Span, did_you_mean, error
from stochinvest.language.checker import check
from stochinvest.language.syntax import Node, parse, parse_file


def find_model(model: str | os.PathLike[str]) -> Path:
    """The file at a path, or else the shipped model of that name."""
    path = Path(model)
    if os.path.isfile(path):
        return path
    shipped = bundle.shipped_models()
    name = path.name.removesuffix(".smc")
    if name in shipped and path.parent in (Path(), Path("models")):
        return bundle.MODELS / f"{name}.smc"
    hint = did_you_mean(name, shipped) or f"the shipped models are {', '.join(shipped)}"
    raise error("there is no such model file, and no shipped model of that name", str(model), hint)


def load_model(model: str | os.PathLike[str]) -> Model:
    path = find_model(model)
    return _checked(parse_file(path), path.stem, str(path))


def parse_model(text: str, name: str = "model") -> Model:
    """A model from text. Its includes are looked for in the current folder, then among the shipped models."""
    if len(text) > limits.MODEL_BYTES:
        raise error(f"the model is longer than {limits.MODEL_BYTES:,} characters", name)
    source = Source(f"{name}.smc", text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))
    return _checked(parse(source, Path()), name, source.name)


def _checked(statements: tuple[Node, ...], name: str, file: str) -> Model:
    end: Span | None = statements[-1].span if statements else None
    while end and end.source.included_at:
        end = end.source.included_at
    return check(statements, name, Span(end.source, end.end - 1, end.end) if end else file)
