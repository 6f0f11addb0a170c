"""A level in normal form: optimize `c·y` subject to `A y ⋛ b`. The leader may move `c`, `A` and `b`.

For a quadratic objective or a game, `c` is the gradient, which holds `y` itself. Integer variables count as
given, like the leader's, so what is left is the LP that prices a commitment (O'Neill and others, 2005).
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from stochinvest.algebra.duals import dual_variable
from stochinvest.algebra.model import Constraint, Level, Variable
from stochinvest.algebra.rewrite import Names
from stochinvest.algebra.terms import Term, difference, negated
from stochinvest.reformulate.gradients import gradient_terms


@dataclass(frozen=True)
class Row:
    """A constraint as `matrix ⋛ rhs`. Every term of `matrix` has the LP's own variable first."""

    constraint: Constraint
    dual: Variable
    matrix: list[Term]
    rhs: list[Term]


@dataclass(frozen=True)
class LevelLP:
    """`variables` and `rows` end with those that stand in for inner levels. `cost` is `Σ y × gradient`."""

    level: Level
    variables: tuple[Variable, ...]
    rows: tuple[Row, ...]
    cost: list[Term]

    @property
    def duals(self) -> tuple[Variable, ...]:
        return tuple(row.dual for row in self.rows)

    @property
    def curved_cost(self) -> list[Term]:
        """The part of `cost` in which the gradient holds the level's own variables: `y·Q y`."""
        return [term for term in self.cost if any(ref.symbol in self.variables for ref in term.variables[1:])]


def normal_form(
    level: Level, variables: Sequence[Variable], constraints: Iterable[Constraint], names: Names
) -> LevelLP:
    """The level's LP, with the `variables` and `constraints` that stand in for its inner levels."""
    chosen = dict.fromkeys(v for v in (*level.variables, *variables) if not v.is_discrete)
    rows = []
    for constraint in (*level.constraints, *constraints):
        matrix, rest = split(difference(constraint), chosen)
        dual = constraint.dual if constraint in level.constraints else None
        rows.append(Row(constraint, dual or inherited_dual(constraint, level, names), matrix, negated(rest)))
    return LevelLP(level, tuple(chosen), tuple(rows), gradient_terms(level, chosen))


def inherited_dual(constraint: Constraint, level: Level, names: Names) -> Variable:
    """An inner level's constraint has a second dual, in the LP of the level around it."""
    name = f"{constraint.name}_dual_{level.name}" if constraint.dual else f"{constraint.name}_dual"
    relation = constraint.relation
    if inner := constraint.optimum_of:
        # Weak duality gives one half of this equation, so the other half's multiplier is enough.
        # With that sign, MILP solvers misjudge the model far less often.
        relation = "<=" if inner.objective.sign > 0 else ">="
        name = f"{inner.name}_multiplier"
    return dual_variable(
        names.fresh(name),
        of=constraint.name,
        domain=constraint.domain,
        relation=relation,
        level=level.name,
        sense=level.objective.sense,
        span=constraint.span,
    )


def split(terms: Iterable[Term], chosen: Collection[Variable]) -> tuple[list[Term], list[Term]]:
    """The terms that have a chosen variable, with it put first, and the rest."""
    own, rest = [], []
    for term in terms:
        ref = next((ref for ref in term.variables if ref.symbol in chosen), None)
        if ref is None:
            rest.append(term)
        else:
            own.append(replace(term, variables=(ref, *term.without(ref).variables)))
    return own, rest


def times(terms: Iterable[Term], variable: Variable) -> list[Term]:
    """Each term, read in the variable's domain, times that variable."""
    return [replace(term, variables=(*term.variables, variable.ref)) for term in terms]
