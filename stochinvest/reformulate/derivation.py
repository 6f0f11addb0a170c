"""The record of a reformulation: what the audit shows, the Pyomo source spells and the solvers ground."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from stochinvest.algebra.expressions import Expr, Ref
from stochinvest.algebra.levels import has_integers
from stochinvest.algebra.model import Complementarity, Constraint, Let, Level, Model, Param, Set, Variable
from stochinvest.core.errors import Span
from stochinvest.reformulate.level_lp import LevelLP

Conditions = Literal["strong-duality", "kkt"]


@dataclass(frozen=True)
class LevelStep:
    """A level replaced by its optimality conditions.

    `dual_constraints` has one entry for each variable of `lp`. Under strong duality, `strong_duality` is
    set. Under KKT, `slacks` (slacks and reduced costs), their `definitions` and `complementarities` are.
    """

    lp: LevelLP
    dual_constraints: dict[Variable, Constraint]
    dual_objective: Expr
    strong_duality: Constraint | None = None
    slacks: tuple[Variable, ...] = ()
    definitions: tuple[Constraint, ...] = ()
    complementarities: tuple[Complementarity, ...] = ()

    @property
    def level(self) -> Level:
        return self.lp.level


@dataclass(frozen=True)
class RemovalStep:
    """In `target`, the terms `before` replaced by `after`, which is equal wherever `level` is optimal.

    Each variable's dual constraint was multiplied by the variable and its θ, and each constraint's
    complementarity by its ρ; both are read at their owner's indices and at `target`'s, which are named
    as in `outer_indices` there. `cost_terms` and `limit_terms` are `Σ θ c y` and `Σ ρ b λ`. Their
    difference, with the dual equalities `shortened_by` substituted where that saves terms, gives `after`.
    """

    target: Let | Constraint
    level: Level
    before: Expr
    after: Expr
    theta: dict[Variable, Expr]
    rho: dict[Constraint, Expr]
    cost_terms: Expr
    limit_terms: Expr
    outer_indices: tuple[str, ...]
    span: Span | None
    shortened_by: tuple[Constraint, ...]


@dataclass(frozen=True)
class ExpansionStep:
    """A bounded integer written in binary digits, so that its products become binary ones."""

    integer: Variable
    bits: Set
    digits: Variable
    definition: Constraint


@dataclass(frozen=True)
class ProductStep:
    """`variable` equals `binary × factor`, which `constraints` enforce."""

    variable: Variable
    binary: Ref
    factor: Let
    constraints: tuple[Constraint, ...]


@dataclass(frozen=True)
class SwitchStep:
    """A complementarity enforced by a binary `switch` and two big-Ms."""

    complementarity: Complementarity
    switch: Variable
    constraints: tuple[Constraint, ...]


class Origin(IntEnum):
    """How far a bound can be trusted, from most to least."""

    PROVEN = 0
    ASSUMED = 1
    ESTIMATED = 2

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class BigM:
    """`param` is a lower or upper bound on `bounded`. `basis` says what it rests on."""

    param: Param
    bounded: Ref
    side: Literal["lower", "upper"]
    origin: Origin
    basis: str


@dataclass(frozen=True)
class Derivation:
    """`result` has no levels and is equivalent to `source` wherever the big-Ms hold.

    `leader` is `source` with price × quantity removed from the leader's objective and constraints.
    `levels` are in the order in which they were replaced. `obstacles` says, by level, why its
    price × quantity terms stayed. `margin` is the scalar that all estimated big-Ms grow with.
    """

    source: Model
    leader: Model
    result: Model
    conditions: Conditions
    levels: tuple[LevelStep, ...]
    removals: tuple[RemovalStep, ...]
    obstacles: dict[str, str]
    expansions: tuple[ExpansionStep, ...] = ()
    products: tuple[ProductStep, ...] = ()
    switches: tuple[SwitchStep, ...] = ()
    big_ms: tuple[BigM, ...] = ()
    margin: Param | None = None

    @property
    def is_exact(self) -> bool:
        """With integer variables in a level, `result` is a relaxation: it prices any commitment.

        With rival leaders it has their total as its objective.
        """
        return not (self.source.players or any(map(has_integers, self.source.all_levels)))
