"""Solving a MILP whose big-Ms may be too small, and widening them whenever that shows.

A big-M that is too small cuts plans off without a trace (Pineda and Morales, 2019). So the MILP must be able
to reproduce the incumbent's value, before and after it is solved. That can expose a bound. It cannot prove
one.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import Solution, SolverOptions
from stochinvest.core import tolerances
from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.methods.findings import BigM, Bound, Finding, Note, Ray
from stochinvest.methods.interface import Context
from stochinvest.methods.problem import Problem
from stochinvest.methods.standing import exceeds, reaches
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.program import Program
from stochinvest.reformulate.derivation import Origin

_WIDENING, _MOST_WIDENINGS = 10.0, 4


class Widening(ABC):
    """The MILP's first columns are the leader's own."""

    basis: str
    skips_heuristics = False

    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem, self.context, self._widenings = problem, context, 0
        self.program, self._big_ms = self.build(1.0)

    @abstractmethod
    def build(self, widening: float) -> tuple[Program, tuple[BigM, ...]]:
        """The MILP with its estimates this many times as large as at first, and its big-Ms."""

    def plans_near(self, solution: Solution) -> Iterator[Finding]:
        """The solution's plan, and any better ones that are easy to find from it."""
        return iter(self.context.evaluate([] if solution.point is None else [solution.point]))

    def describe(self, widening: float) -> str:
        return f"{widening:g} times their first size"

    def bound(self, value: float = math.nan) -> Bound:
        gain = math.inf if math.isnan(value) else self.problem.gain(value)
        return Bound(gain, self.basis, self._big_ms, self.problem.resolution)

    def findings(self) -> Iterator[Finding]:
        context = self.context
        yield self.bound()
        while context.best_gain < math.inf:
            known = context.incumbent()
            solution = yield from self._solve((yield from self._start_from(known)) if known else None)
            if solution.state == "unbounded":
                yield from self.on_ray(solution)
                return
            is_infeasible = solution.state == "infeasible"
            yield (bound := self.bound(self.problem.gain(-math.inf) if is_infeasible else solution.bound))
            is_cut_off = exceeds(context.incumbent(), bound) and (
                known is None or context.best_gain > known.gain
            )
            why = (
                "the MILP was infeasible" if is_infeasible else "an estimated bound cut a better outcome off"
            )
            if not (is_infeasible or is_cut_off) or not (yield from self._widen(why)):
                return

    def on_ray(self, solution: Solution) -> Iterator[Finding]:
        """Big-Ms only take plans away, so a ray of the MILP is a ray of the problem."""
        yield Ray(None if solution.point is None else solution.point[: self.problem.bilevel.own])

    def _widen(self, why: str) -> Generator[Finding, None, bool]:
        is_estimated = any(big_m.origin is Origin.ESTIMATED for big_m in self._big_ms)
        if not is_estimated or self._widenings == _MOST_WIDENINGS or self.context.deadline.expired:
            return False
        self._widenings += 1
        self.program, self._big_ms = self.build(widening := _WIDENING**self._widenings)
        yield Note(f"{why}, so the estimated big-Ms were widened to {self.describe(widening)}")
        yield self.bound()
        return True

    def _start_from(self, plan: Evaluation) -> Generator[Finding, None, Floats | None]:
        """The MILP's solution at a plan, with the big-Ms widened until it has the plan's value."""
        held = np.flatnonzero(self.program.integer[: len(plan.x)] | self.problem.structure.in_plan)
        while True:
            at_plan = solve_program(
                self.program.with_fixed(held, plan.x[held]), SolverOptions(deadline=self.context.deadline)
            )
            binds = at_plan.state == "infeasible" or exceeds(plan, self.bound(at_plan.bound))
            if not binds or not (
                yield from self._widen("an estimated bound was binding at a plan evaluated directly")
            ):
                return at_plan.point

    def _solve(self, start: Floats | None) -> Generator[Finding, None, Solution]:
        context = self.context
        options = SolverOptions(
            context.options.gap,
            context.deadline,
            start,
            context.watcher(self.bound()),
            skips_heuristics=self.skips_heuristics,
        )
        # HiGHS's own integrality tolerance is tried first; times a big-M, it can pass for revenue.
        for tolerance in (None, tolerances.TIGHT):
            solution = solve_program(self.program, replace(options, tolerance=tolerance))
            if solution.state != "unbounded":
                yield from self.plans_near(solution)
            if solution.state != "optimal" or reaches(context.incumbent(), self.bound(solution.value)):
                break
        return solution
