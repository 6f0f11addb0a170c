"""What the declared bounds say about the sign of data, before any is read."""

from __future__ import annotations

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Expr
from stochinvest.algebra.model import Inline, Param
from stochinvest.algebra.terms import Term

Signs = frozenset[int]

ANY: Signs = frozenset({-1, 0, 1})
NON_NEGATIVE: Signs = frozenset({0, 1})
NON_POSITIVE: Signs = frozenset({-1, 0})
POSITIVE: Signs = frozenset({1})


def signs(expr: Expr) -> Signs:
    """The signs that the expression can take."""
    match expr:
        case e.Number(value):
            return frozenset({(value > 0) - (value < 0)})
        case e.Negate(arg):
            return _times(signs(arg), frozenset({-1}))
        case e.Multiply(parts):
            result = POSITIVE
            for part in parts:
                result = _times(result, signs(part))
            return result
        case e.Divide(numerator, denominator):
            return _times(signs(numerator), signs(denominator) - {0})
        case e.Add(parts):
            each = [signs(part) for part in parts]
            union = frozenset().union(*each)
            return ANY if {-1, 1} <= union else union if all(0 in s for s in each) else union - {0}
        case e.Power(base, _) if signs(base) <= NON_NEGATIVE:
            return signs(base) | POSITIVE
        case e.Reduce(body=body):
            return ANY if {-1, 1} <= signs(body) else signs(body) | {0}
        case e.If(_, then, otherwise):
            return signs(then) | signs(otherwise)
        case e.Call("max", args) if any(signs(arg) <= NON_NEGATIVE for arg in args):
            return NON_NEGATIVE
        case e.Call("min", args) if any(signs(arg) <= NON_POSITIVE for arg in args):
            return NON_POSITIVE
        case e.Call("abs" | "sqrt") | e.Card():
            return NON_NEGATIVE
        case e.Ord():
            return POSITIVE
        case e.Ref(Param() as param):
            return _declared_signs(param)
    return ANY


def coefficient_signs(term: Term) -> Signs:
    result = signs(e.Number(term.number))
    for factor, power in term.factors:
        for _ in range(abs(power)):
            result = _times(result, signs(factor) - ({0} if power < 0 else set()))
    return result


def _times(left: Signs, right: Signs) -> Signs:
    return frozenset(a * b for a in left for b in right)


def _declared_signs(param: Param) -> Signs:
    # A scalar's own value proves nothing, since `--set` may replace it; its bounds still hold then.
    result = ANY
    if isinstance(param.source, Inline) and param.default is None:
        values = [value for _, value in param.source.entries]
        if values and all(isinstance(value, e.Number) for value in values):
            result = frozenset().union(*map(signs, values))
    for relation, bound in param.bounds:
        if not isinstance(bound, e.Number):
            continue
        direction = {">": 1, "<": -1}.get(relation[0], 0)
        if direction and direction * bound.value >= 0:
            strict = "=" not in relation or bound.value != 0
            result &= {direction} if strict else {direction, 0}
    return result
