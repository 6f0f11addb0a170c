"""The single-level MILP that `compile` writes, on HiGHS: strong duality, with big-Ms for its products.

This is the formulation of Pineda and Morales. Its bound is HiGHS's dual bound, and holds if the big-Ms do.
Where the plans are discrete, a good one is first found by evaluation, to hold the big-Ms against.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stochinvest.backends.interface import Solution
from stochinvest.core.errors import Diagnostic, InputError
from stochinvest.evaluate.sampling import sample_plans
from stochinvest.ground.binding import bind_derived
from stochinvest.methods.findings import BigM, Finding
from stochinvest.methods.interface import Context, Method
from stochinvest.methods.problem import Problem
from stochinvest.methods.search.neighbours import Visited
from stochinvest.methods.search.relaxation import Relaxation
from stochinvest.methods.widening import Widening
from stochinvest.numeric.program import Program
from stochinvest.reformulate.pipeline import linearize

_CROSS_CHECKS = 24


class Milp(Method):
    name = "milp"

    def refusal(self, problem: Problem) -> Diagnostic | None:
        if problem.columns is not None:
            return Diagnostic("`milp` solves the model as a whole")
        try:
            # A fault in the data is found here, where the cell that it came from can still be named.
            bind_derived(linearize(problem.derivation).result, problem.named.store, problem.settings)
        except InputError as refused:
            return refused.diagnostics[0]
        return None

    def reason_to_try(self, problem: Problem) -> str | None:
        is_plain = not problem.bilevel.instances and problem.named.leader.program.is_linear
        is_plain &= not problem.derivation.source.levels
        return "the model has no levels" if is_plain else None

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        return _Milp(problem, context).findings()


class _Milp(Widening):
    basis = "HiGHS's dual bound on the strong-duality MILP"

    def __init__(self, problem: Problem, context: Context) -> None:
        self._derivation = linearize(problem.derivation)
        self._store = bind_derived(self._derivation.result, problem.named.store, problem.settings)
        self._margin = margin = self._derivation.margin
        self._first_margin = float(self._store.values[margin][0]) if margin else 1.0
        self._climber: Visited | None = None
        super().__init__(problem, context)

    def build(self, widening: float) -> tuple[Program, tuple[BigM, ...]]:
        problem, derivation, store = self.problem, self._derivation, self._store
        if self._margin and widening > 1:
            settings = {**problem.settings, self._margin.name: widening * self._first_margin}
            store = bind_derived(derivation.result, problem.named.store, settings)
        big_ms = (
            BigM(m.param.name, m.origin, float(np.abs(store.values[m.param]).max(initial=0)), m.basis)
            for m in derivation.big_ms
        )
        return problem.program_of(derivation.result, store), tuple(big_ms)

    def describe(self, widening: float) -> str:
        assert self._margin is not None
        return f"`{self._margin.name}` = {widening * self._first_margin:g}"

    def findings(self) -> Iterator[Finding]:
        problem = self.problem
        if problem.is_discrete and problem.bilevel.instances:
            relaxation = Relaxation(problem)
            self._climber = Visited(problem, self.context, relaxation)
            settled = (relaxation.at(relaxation.keys @ x) for x in sample_plans(problem.structure))
            yield from self._climber.evaluate([x for x in settled if x is not None])
            yield from self._climber.climb(_CROSS_CHECKS)
        yield from super().findings()

    def plans_near(self, solution: Solution) -> Iterator[Finding]:
        yield from super().plans_near(solution)
        yield from self._climber.climb(_CROSS_CHECKS) if self._climber else ()
