"""In what ways a level is more than an LP whose costs and limits move with the leader's variables."""

from __future__ import annotations

from stochinvest.algebra.model import Level, Model
from stochinvest.algebra.terms import Term, difference, let_terms, variable_of


def level_degree(term: Term) -> int:
    """How many of a term's factors belong to a level."""
    return sum(variable_of(ref).level is not None for ref in term.variables)


def is_quadratic(level: Level) -> bool:
    goals = [player.objective for player in level.players] or [level.objective]
    return any(level_degree(term) > 1 for goal in goals for term in let_terms(goal.value))


def has_integers(level: Level) -> bool:
    return any(variable.is_discrete for variable in level.variables)


def is_switched(level: Level) -> bool:
    """Whether one of the leader's variables is a coefficient in a row."""
    return any(len(term.variables) > 1 for row in level.constraints for term in difference(row))


def is_plain(level: Level) -> bool:
    return not (level.players or has_integers(level) or is_quadratic(level) or is_switched(level))


def needs_kkt(model: Model) -> bool:
    """Strong duality is linear for LPs alone."""
    return any(level.players or is_quadratic(level) for level in model.all_levels)


def problem_class(level: Level) -> str:
    if level.players:
        return "game"
    return "MI" * has_integers(level) + ("QP" if is_quadratic(level) else "LP")
