"""The KKT conditions as a MILP: a binary for each pair, and two big-Ms (Fortuny-Amat and McCarl, 1981).

The binary lets either the slack or the dual be non-zero, up to its big-M. If every one of those is a proven
bound, the MILP is the bilevel problem, and its dual bound holds outright. Otherwise it holds if the estimates
do. It is there for comparison: `auto` leaves it out, since `branch` proves more, and sooner.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stochinvest.backends.interface import Solution
from stochinvest.evaluate.sampling import sample_plans
from stochinvest.methods.branch.improvement import improve
from stochinvest.methods.branch.method import OnKktConditions
from stochinvest.methods.branch.tree import findings_of
from stochinvest.methods.dual_bounds import (
    estimated_duals,
    estimated_slack,
    listed,
    proven_bounds,
    with_small_duality_gaps,
)
from stochinvest.methods.findings import BigM, Finding
from stochinvest.methods.interface import Context
from stochinvest.methods.problem import Problem
from stochinvest.methods.widening import Widening
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.program import Program
from stochinvest.reformulate.derivation import Origin

_TIGHTENING_SECONDS = 10.0
# A proven bound this many times its estimate lets too much through HiGHS's integrality tolerance.
_LOOSE = 1e3


class BigMs(OnKktConditions):
    name = "big-m"

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        if context.incumbent() is None:
            yield from context.evaluate(sample_plans(problem.structure))
        yield from findings_of(improve(problem, context))
        if (known := context.best_gain) == math.inf:
            return
        yield from (first := _BigMs(problem, context)).findings()
        # A better plan leaves the relaxation less room, which may prove the bounds that were estimated.
        if first.bound().origin is not Origin.PROVEN and known < context.best_gain < math.inf:
            second = _BigMs(problem, context)
            yield from second.findings() if second.bound().origin is Origin.PROVEN else ()


class _BigMs(Widening):
    basis = "HiGHS's dual bound on the KKT conditions as a MILP"
    skips_heuristics = True

    def __init__(self, problem: Problem, context: Context) -> None:
        conditions, bilevel = problem.conditions, problem.bilevel
        self._conditions = conditions.with_program(with_small_duality_gaps(bilevel, conditions.program))
        self._proven = np.array(
            proven_bounds(self._conditions, context.best_gain, context.deadline.at_most(_TIGHTENING_SECONDS))
        )
        duals = estimated_duals(bilevel, conditions.program)[conditions.duals]
        self._estimates = np.array([np.full(len(duals), estimated_slack(bilevel)), duals])
        super().__init__(problem, context)

    def build(self, widening: float) -> tuple[Program, tuple[BigM, ...]]:
        pairs, estimates = self._conditions, widening * self._estimates
        is_proven = self._proven <= _LOOSE * estimates
        slacks, duals = sizes = np.where(is_proven, self._proven, estimates)
        builder, count = Builder(pairs.program), len(duals)
        binds = builder.columns(0, 1, count, integer=True)
        on_dual, on_slack = (
            builder.rows(-np.inf, 0, count),
            builder.rows(-np.inf, slacks - pairs.sides * pairs.binding_values),
        )
        builder.add(on_dual, pairs.signs, pairs.duals)
        builder.add(on_dual, -duals, binds)
        builder.add_matrix(
            on_slack, pairs.slack_rows() * -pairs.sides[:, None], np.arange(pairs.program.width)
        )
        builder.add(on_slack, slacks, binds)
        first = np.flatnonzero(pairs.opposite > np.arange(count))
        builder.add(builder.rows(-np.inf, 1, len(first)), 1, binds[[first, pairs.opposite[first]]])
        big_ms = (
            listed(self.problem, pairs.duals[chosen], size[chosen], origin, prefix)
            for prefix, size, proven in zip(("slack of ", ""), sizes, is_proven, strict=True)
            for origin, chosen in ((Origin.PROVEN, proven), (Origin.ESTIMATED, ~proven))
        )
        return builder.build(), sum(big_ms, ())

    def plans_near(self, solution: Solution) -> Iterator[Finding]:
        yield from super().plans_near(solution)
        yield from findings_of(improve(self.problem, self.context))
