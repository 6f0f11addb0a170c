"""The `milp` method: the single-level strong-duality MILP on HiGHS, cross-checked by pricing plans directly.

A big-M that is too small cuts plans off without a trace. So a good plan is found by pricing first, and
estimated big-Ms are widened until the MILP can reproduce its value, before and after the MILP is solved.
"""

from __future__ import annotations

import math

import numpy as np

from stochinvest.ground.binding import bind_derived
from stochinvest.ground.frames import Floats
from stochinvest.reformulate.derivation import Origin
from stochinvest.reformulate.pipeline import linearize
from stochinvest.solve.job import Finding, Job, Progress, Status
from stochinvest.solve.methods.ledger import Ledger
from stochinvest.solve.pricing.clearing import Request
from stochinvest.solve.pricing.pricer import Priced
from stochinvest.solve.pricing.sampling import sample_plans
from stochinvest.solve.solvers.backends import Answer, Effort, solve_program
from stochinvest.solve.solvers.highs import SolverFailure

_WIDENING = 10.0
_MOST_WIDENINGS = 4
_CROSS_CHECKS = 24


def solve_milp(job: Job) -> Finding:
    milp = _Milp(job)
    try:
        return milp.run()
    except SolverFailure as failure:
        best = milp.ledger.best
        return milp.finding("feasible" if best else "unknown", best.x if best else None, str(failure))


class _Milp:
    def __init__(self, job: Job) -> None:
        self.job, self.derivation = job, linearize(job.derivation)
        self.trust = max((big_m.origin for big_m in self.derivation.big_ms), default=Origin.PROVEN)
        self.own = job.pricer.structure.problem.leader_width
        self.ledger = Ledger(job.pricer, job.space, Request(both_ends=job.rank_plans), job.clock)
        self.checks = job.can_search and bool(job.pricer.structure.tasks)
        self.notes: list[str] = []
        self.settings, self.widenings = dict(job.settings), 0
        self._ground()

    def _ground(self) -> None:
        self.store = bind_derived(
            self.derivation.result, self.job.pricer.structure.problem.store, self.settings
        )
        self.program = self.job.program_of(self.derivation.result, self.store)

    def _widen(self, why: str) -> bool:
        margin = self.derivation.margin
        if margin is None or self.widenings == _MOST_WIDENINGS or self.job.clock.expired:
            return False
        self.widenings += 1
        self.settings[margin.name] = wider = _WIDENING * float(self.store.values[margin][0])
        self.notes.append(f"{why}, so the estimated big-Ms were widened to `{margin.name}` = {wider:g}")
        self._ground()
        return True

    def run(self) -> Finding:
        job, ledger = self.job, self.ledger
        if self.checks:
            self._price(sample_plans(job.pricer.structure))
        while True:
            if ledger.best and ledger.best.state == "unbounded":
                return self.finding("unbounded", ledger.best.x)
            known = ledger.best
            answer = self._solve(self._start_from(known) if known else None)
            if answer.state == "infeasible" and self._widen("the MILP was infeasible"):
                continue
            if answer.state != "optimal" or not self._beats(ledger.best, answer.value):
                return self._conclude(answer)
            if ledger.best is known or not self._widen("an estimated bound cut a better outcome off"):
                return self._conclude(answer)

    def _price(self, plans: list[Floats]) -> None:
        settled = (self.job.space.at(self.job.pricer.coordinates.matrix @ x) for x in plans)
        self.ledger.price([x for x in settled if x is not None])
        self.ledger.climb(self.job.box, _CROSS_CHECKS)

    def _start_from(self, plan: Priced) -> Floats | None:
        """The MILP's solution at a priced plan, with the big-Ms widened until it has the plan's value."""
        held = np.flatnonzero(self.program.integer[: self.own])
        while True:
            answer = solve_program(self.program.with_fixed(held, plan.x[held]), Effort(clock=self.job.clock))
            binds = answer.state == "infeasible" or self._beats(plan, answer.value)
            if not binds or not self._widen("an estimated bound was binding at a plan priced directly"):
                return answer.point

    def _solve(self, start: Floats | None) -> Answer:
        def watch(best: float, bound: float) -> None:
            self.job.report(Progress("solving the MILP", 0, best, bound))

        # HiGHS's own integrality tolerance is tried first; times a big-M, it can pass for revenue.
        for tolerance in (None, 1e-9):
            answer = solve_program(
                self.program, Effort(self.job.gap, self.job.clock, start, watch, tolerance)
            )
            if answer.point is None or not self.checks:
                break
            self._price([answer.point[: self.own]])
            claimed = -self.job.sign * answer.value
            if answer.state != "optimal" or claimed <= self.ledger.best_score + self.job.tolerance(claimed):
                break
        return answer

    def _beats(self, plan: Priced | None, value: float) -> bool:
        return plan is not None and self.job.sign * (value - plan.best) > self.job.tolerance(value)

    def _conclude(self, answer: Answer) -> Finding:
        best, proven = self.ledger.best, self.trust is Origin.PROVEN
        x = best.x if best else None if answer.point is None else answer.point[: self.own]
        if answer.state == "unbounded":
            return self.finding("unbounded", x)
        if best and (answer.state == "infeasible" or self._beats(best, answer.bound)):
            cause = "the solver misjudged it" if proven else f"an {self.trust} big-M is too small"
            return self.finding(
                "feasible", x, reason=f"the MILP misses a plan that was priced directly: {cause}"
            )
        if answer.state == "infeasible":
            reason = f"the MILP is infeasible, but it rests on {self.trust} big-Ms"
            return self.finding("infeasible") if proven else self.finding("unknown", reason=reason)
        if answer.state == "stopped":
            finding = self.finding("unknown" if x is None else "feasible", x, self.job.clock.reason)
            finding.bound = answer.bound if proven else math.nan
        else:
            finding = self.finding("optimal" if proven else "optimal_if_bounds_hold", x)
            finding.bound = answer.bound
        return finding

    def finding(self, status: Status, x: Floats | None = None, reason: str | None = None) -> Finding:
        big_ms: list[dict[str, str | float]] = [
            {
                "name": big_m.param.name,
                "origin": str(big_m.origin),
                "largest": float(np.abs(self.store.values[big_m.param]).max(initial=0)),
                "basis": big_m.basis,
            }
            for big_m in self.derivation.big_ms
        ]
        plans = list(self.ledger.plans.values())
        return Finding(status, x, reason=reason, plans=plans, notes=self.notes, big_ms=big_ms)
