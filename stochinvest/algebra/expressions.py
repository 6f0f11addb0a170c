"""Expression trees over indices. Nodes are immutable and compare by structure, ignoring their spans."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from stochinvest.core.errors import Span

if TYPE_CHECKING:
    from stochinvest.algebra.model import Let, Param, Set, Variable


@dataclass(frozen=True)
class Expr:
    """A number, a label or a condition."""

    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class SetRef(Expr):
    """`G`, or one of an indexed family of sets: `R[s]`."""

    set: Set
    args: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Binder(Expr):
    """`g in G`, which brings the index `g` into scope for all that follows it."""

    name: str
    over: SetRef


# Binders and conditions, read left to right: a condition guards whatever comes after it.
Domain = tuple[Expr, ...]


@dataclass(frozen=True)
class Ref(Expr):
    """A parameter, variable or named expression at some indices. It is a label if the parameter is a map."""

    symbol: Param | Variable | Let
    args: tuple[Expr, ...] = ()


# Labels


@dataclass(frozen=True)
class Index(Expr):
    name: str


@dataclass(frozen=True)
class Label(Expr):
    """A quoted member of `root`, a set that is no subset."""

    text: str
    root: Set


@dataclass(frozen=True)
class Shift(Expr):
    """`prev` (step -1) or `next` (step 1) in the order of `over`."""

    arg: Expr
    step: int
    wraps: bool
    over: SetRef

    @property
    def function(self) -> str:
        return ("next" if self.step > 0 else "prev") + ("w" if self.wraps else "")


@dataclass(frozen=True)
class End(Expr):
    which: Literal["first", "last"]
    over: SetRef


# Numbers


@dataclass(frozen=True)
class Number(Expr):
    value: float


@dataclass(frozen=True)
class Ord(Expr):
    """A label's position in `over`, from 1."""

    arg: Expr
    over: SetRef


@dataclass(frozen=True)
class Card(Expr):
    over: SetRef


@dataclass(frozen=True)
class LabelValue(Expr):
    """A label of `root` such as `2030`, read as a number."""

    arg: Expr
    root: Set


@dataclass(frozen=True)
class Add(Expr):
    parts: tuple[Expr, ...]


@dataclass(frozen=True)
class Negate(Expr):
    arg: Expr


@dataclass(frozen=True)
class Multiply(Expr):
    parts: tuple[Expr, ...]


@dataclass(frozen=True)
class Divide(Expr):
    numerator: Expr
    denominator: Expr


@dataclass(frozen=True)
class Power(Expr):
    base: Expr
    exponent: Expr


@dataclass(frozen=True)
class Call(Expr):
    """`min` or `max` of several numbers, or one of `UNARY_FUNCTIONS`."""

    function: str
    args: tuple[Expr, ...]


UNARY_FUNCTIONS = ("abs", "sqrt", "exp", "log", "floor", "ceil")


@dataclass(frozen=True)
class Reduce(Expr):
    """A sum, minimum or maximum over a domain. Over an empty one it is 0 if `empty_is_zero`, or an error.

    `gap`, which only estimates use, is the least relative difference between unequal values, and at most 1.
    """

    function: Literal["sum", "min", "max", "gap"]
    domain: Domain
    body: Expr
    empty_is_zero: bool = True


@dataclass(frozen=True)
class If(Expr):
    """A choice between two numbers or two labels. Only the chosen branch is evaluated."""

    condition: Expr
    then: Expr
    otherwise: Expr


# Conditions


@dataclass(frozen=True)
class Compare(Expr):
    left: Expr
    relation: str
    right: Expr


@dataclass(frozen=True)
class Same(Expr):
    """Two labels are equal."""

    left: Expr
    right: Expr


@dataclass(frozen=True)
class Member(Expr):
    arg: Expr
    over: SetRef


@dataclass(frozen=True)
class Given(Expr):
    """A parameter's value came from its table, not from its default. This is always a whole check."""

    arg: Ref


@dataclass(frozen=True)
class Not(Expr):
    arg: Expr


@dataclass(frozen=True)
class And(Expr):
    parts: tuple[Expr, ...]


@dataclass(frozen=True)
class Or(Expr):
    parts: tuple[Expr, ...]


ZERO = Number(0.0)
ONE = Number(1.0)


def binders(domain: Domain) -> tuple[Binder, ...]:
    return tuple(clause for clause in domain if isinstance(clause, Binder))


def conditions(domain: Domain) -> tuple[Expr, ...]:
    return tuple(clause for clause in domain if not isinstance(clause, Binder))


def index_names(domain: Domain) -> tuple[str, ...]:
    return tuple(binder.name for binder in binders(domain))


def indices(domain: Domain) -> tuple[Expr, ...]:
    return tuple(Index(name) for name in index_names(domain))


def conjuncts(condition: Expr) -> tuple[Expr, ...]:
    if isinstance(condition, And):
        return tuple(leaf for part in condition.parts for leaf in conjuncts(part))
    return (condition,)


def all_of(parts: Iterable[Expr]) -> Expr:
    listed = tuple(parts)
    return listed[0] if len(listed) == 1 else And(listed)


def opposite(condition: Expr) -> Expr:
    return condition.arg if isinstance(condition, Not) else Not(condition, span=condition.span)


def negative(expr: Expr) -> Expr:
    if isinstance(expr, Number):
        return Number(0.0 - expr.value, span=expr.span)
    return expr.arg if isinstance(expr, Negate) else Negate(expr, span=expr.span)


def total(parts: Iterable[Expr]) -> Expr:
    """The sum of the parts, flat and without zeros."""
    flat = [leaf for part in parts for leaf in (part.parts if isinstance(part, Add) else (part,))]
    kept = tuple(part for part in flat if part != ZERO)
    return Add(kept) if len(kept) > 1 else kept[0] if kept else ZERO


def product(parts: Iterable[Expr]) -> Expr:
    """The product of the parts, flat and without ones."""
    flat = [leaf for part in parts for leaf in (part.parts if isinstance(part, Multiply) else (part,))]
    kept = tuple(part for part in flat if part != ONE)
    if ZERO in kept:
        return ZERO
    return Multiply(kept) if len(kept) > 1 else kept[0] if kept else ONE
