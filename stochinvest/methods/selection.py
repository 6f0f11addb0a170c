"""Which methods to run, and on which blocks."""

from __future__ import annotations

from stochinvest.core.errors import InputError, did_you_mean, error
from stochinvest.evaluate.evaluator import Evaluator
from stochinvest.methods.interface import Method
from stochinvest.methods.portfolio import Block
from stochinvest.methods.problem import Problem
from stochinvest.methods.registry import METHODS, STEPS
from stochinvest.methods.standing import Standing


def check_method(asked: str) -> None:
    names = [
        *dict.fromkeys(["auto", *(name for m in (*METHODS, *STEPS) for name in (m.family, m.name) if name)])
    ]
    if asked not in names:
        hint = did_you_mean(str(asked), names) or f"the methods are {', '.join(names)}"
        raise error(f"there is no method `{asked}`", hint=hint)


def select(
    problem: Problem, evaluator: Evaluator, asked: str, gap: float, avoided: str | None = None
) -> tuple[list[Block], dict[Method, str]]:
    """The blocks with their methods, and the reason for each method. The whole is one block if it must be.

    The `avoided` method is left out wherever there is another.
    """
    parts = problem.blocks()
    chosen = [_suited(part, asked, avoided) for part in parts]
    if parts and all(chosen):
        blocks = [
            Block(part, list(methods), Standing(gap)) for part, methods in zip(parts, chosen, strict=True)
        ]
        return blocks, {method: reason for methods in chosen for method, reason in methods.items()}
    if not (methods := _suited(problem, asked, avoided)):
        # The last in the list are the most general, so their reason is the one that matters.
        refusals = (method.refusal(problem) for method in _called(asked)[::-1])
        raise InputError(next(filter(None, refusals)))
    return [Block(problem, list(methods), Standing(gap), evaluator)], methods


def _called(asked: str) -> list[Method]:
    named = (method for method in (*METHODS, *STEPS) if asked in (method.name, method.family))
    return list(METHODS if asked == "auto" else named)


def _suited(problem: Problem, asked: str, avoided: str | None) -> dict[Method, str]:
    """A pessimist gets only the methods for the worst case, if there are any."""
    if asked == "auto":
        chosen = {
            m: reason for m in METHODS if (reason := m.reason_to_try(problem)) and not m.refusal(problem)
        }
    else:
        chosen = {m: "as asked" for m in _called(asked) if not m.refusal(problem)}
    chosen = {m: reason for m, reason in chosen.items() if m.name != avoided} or chosen
    return {m: reason for m, reason in chosen.items() if m.is_pessimistic and problem.pessimistic} or chosen
