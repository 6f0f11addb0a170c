"""Duals without a level. Such a model is read as one level, under a leader who has nothing to choose."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from stochinvest.algebra.model import Let, Level, Model, Objective
from stochinvest.algebra.rewrite import Names
from stochinvest.algebra.terms import Term, variable_of
from stochinvest.core.errors import InputError, Span, error
from stochinvest.language.syntax import Node


def has_top_duals(statements: tuple[Node, ...]) -> bool:
    return any(statement.get("duals") for statement in statements) and not _obstacle(statements)


def no_top_duals(statements: tuple[Node, ...], clause: Node) -> InputError:
    return error(
        f"outside a level, a constraint has a dual only in a model with no {_obstacle(statements)}",
        clause.span,
        "put it in a `level`, or drop `dual`",
    )


def _obstacle(statements: tuple[Node, ...]) -> str | None:
    found = {
        "level": any(statement.kind == "level" for statement in statements),
        "players": any(statement.get("choices") for statement in statements),
        "integer variable": any(
            statement.kind == "var" and statement.get("kind") for statement in statements
        ),
    }
    return next((what for what, is_there in found.items() if is_there), None)


def check_priced_terms(terms: Iterable[Term], statement: Span, *, in_objective: bool) -> None:
    for term in terms:
        if dual := next((ref for ref in term.variables if variable_of(ref).is_dual), None):
            message = f"`{dual.symbol.name}` is this model's own dual, which only a report may use"
            raise error(message, dual.span or statement, "to decide on prices, put the market in a `level`")
        if len(term.variables) > 1 + in_objective:
            message = (
                "a model with duals needs linear constraints, and an objective that is at most quadratic"
            )
            raise error(message, term.span or statement, "drop `dual`, or this product")


def as_level(model: Model, name: str, names: Names) -> Model:
    goal = model.objective.value
    level = Level(
        name=name,
        span=goal.span,
        variables=model.variables,
        constraints=model.constraints,
        objective=model.objective,
    )
    value = Let(
        name=names.fresh(f"optimal_{goal.name}"), description=goal.description, span=goal.span, body=goal.ref
    )
    return replace(
        model,
        lets=(*model.lets, value),
        variables=(),
        constraints=(),
        objective=Objective(model.objective.sense, value),
        levels=(level,),
        is_its_level=True,
    )
