"""Complementarity for solvers without SOS1: `|a| <= M z` and `|b| <= M (1 − z)`, with `z` binary."""

from __future__ import annotations

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Expr, Ref
from stochinvest.algebra.model import Complementarity, Constraint, Rule, Variable
from stochinvest.algebra.rewrite import Names
from stochinvest.algebra.terms import variable_of
from stochinvest.reformulate.bounds import Bounds
from stochinvest.reformulate.derivation import SwitchStep


def switch(pair: Complementarity, bounds: Bounds, names: Names) -> SwitchStep:
    binary = Variable(
        name=names.fresh(f"{pair.first.symbol.name}_switch"),
        domain=pair.domain,
        description=f"1 lets {pair.first.symbol.name} be non-zero, 0 lets {pair.second.symbol.name}",
        span=pair.span,
        rule=Rule.COMPLEMENTARITY,
        kind="binary",
    )

    def row(suffix: str, ref: Ref, allowed: Expr) -> Constraint:
        variable = variable_of(ref)
        return Constraint(
            name=names.fresh(f"{binary.name}_{suffix}"),
            domain=pair.domain,
            description=f"{variable.name} is 0 unless {binary.name} allows it",
            span=pair.span,
            rule=Rule.COMPLEMENTARITY,
            left=ref,
            relation="<=" if variable.sign > 0 else ">=",
            right=e.product((bounds.big_m(variable, variable.sign, variable.name).value, allowed)),
        )

    off = e.Add((e.ONE, e.Negate(binary.ref)))
    return SwitchStep(pair, binary, (row("on", pair.first, binary.ref), row("off", pair.second, off)))
