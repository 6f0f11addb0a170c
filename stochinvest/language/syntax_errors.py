"""Lark's parse errors, in words."""

from __future__ import annotations

import lark

from stochinvest.errors import InputError, Source, Span, error


def explain(problem: lark.UnexpectedInput, source: Source) -> InputError:
    if isinstance(problem, lark.UnexpectedToken) and problem.token.type != "$END":
        span = Span(source, problem.token.start_pos or 0, problem.token.end_pos or 0)
    elif isinstance(problem, lark.UnexpectedCharacters):
        start: int = problem.pos_in_stream or 0
        span = Span(source, start, start + 1)
    else:
        end = len(source.text.rstrip())
        return error("the file ends in the middle of a statement", Span(source, end, end))
    return error(f"`{span.text}` was not expected here", span)
