"""Rewritten terms against the products that they replaced, at a solution and duals that are optimal."""

from __future__ import annotations

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Expr
from stochinvest.algebra.model import Constraint, Let
from stochinvest.audit.checks.bench import Bench, Sample
from stochinvest.audit.checks.findings import Finding, element
from stochinvest.audit.removals import unshortened
from stochinvest.reformulate.derivation import Derivation


class RevenueCheck:
    """Each step of each removal from `target`, and then the whole of it before and after."""

    def __init__(self, target: Let | Constraint, exact: Derivation, bench: Bench) -> None:
        self._target, self._store = target, bench.store
        self.finding = Finding(f"The rewritten `{target.name}` equals the products that it replaced")
        levels = {step.level: step for step in exact.levels}
        pairs = [
            (removal.before, form)
            for removal in exact.removals
            if removal.target is target
            for form in (removal.after, unshortened(removal, levels[removal.level]))
        ]
        rewritten = next((row for row in exact.result.constraints if row.name == target.name), None)
        pairs.append((_value(target), _value(rewritten or exact.result.objective.value)))
        self._pairs = [[bench.rows([(target.domain, side)]) for side in pair] for pair in pairs]

    def check(self, sample: Sample) -> None:
        for before, after in self._pairs:
            wanted, found = before(sample.point), after(sample.point)
            sizes = before.magnitudes(sample.point) + 1e-3 * after.magnitudes(sample.point)
            if (worst := self.finding.compare(sample.number, found, wanted, sizes)) is not None:
                name = element(self._target.name, self._target.domain, worst, self._store)
                self.finding.fail(sample.number, f"{wanted[worst]:.9g} in {name} became {found[worst]:.9g}")


def _value(target: Let | Constraint) -> Expr:
    return target.body if isinstance(target, Let) else e.Add((target.left, e.Negate(target.right)))
