"""The `search` method: price distinct plans until all the others are priced or bounded. It needs no big-M."""

from __future__ import annotations

import math
import time

import numpy as np

from stochinvest.ground.frames import Floats
from stochinvest.solve.job import Finding, Job, Progress
from stochinvest.solve.methods.convexity import Cuts, revenue_weights
from stochinvest.solve.methods.frontier import Frontier
from stochinvest.solve.methods.ledger import BATCH, Ledger
from stochinvest.solve.pricing.clearing import Request
from stochinvest.solve.solvers.highs import SolverFailure

# Up to this many plans are simply priced; with more, good ones are looked for first.
_FEW = 128
_TIE = 1e-9
_BATCH_SECONDS = 2.0


def search(job: Job) -> Finding:
    return _Search(job).run()


class _Search:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.ledger = Ledger(job.pricer, job.space, Request(both_ends=job.rank_plans), job.clock)
        self.ledger.cuts = _first_cuts(job)
        self.frontier = Frontier(job.space, job.pricer.coordinates, job.box, self.ledger.cuts)
        # Plans taken from the frontier and not yet priced, each with its bound.
        self.waiting: list[tuple[Floats, float]] = []
        self.ledger.on_batch = self._report

    def run(self) -> Finding:
        job, ledger, stopped = self.job, self.ledger, None
        try:
            self._explore()
        except SolverFailure as failure:
            stopped = str(failure)
        plans, score = list(ledger.plans.values()), ledger.best_score
        finding = Finding("unknown", ledger.best.x if ledger.best else None, plans=plans)
        if ledger.cuts:
            finding.notes.append(
                "the levels' costs are convex in the plan, which bounds the plans not priced"
            )
        doubt = self._doubt()
        if score == math.inf:
            finding.status = "unbounded"
        elif self._bound() <= score + _TIE * abs(score) or self._bound() == score:
            finding.status = "optimal" if ledger.best else "infeasible"
        else:
            finding.status = "feasible" if ledger.best else "unknown"
            finished = self.frontier.is_empty and not self.waiting
            finding.reason = stopped or ("the requested gap was reached" if finished else job.clock.reason)
        finding.bound = -job.sign * max(self._bound(), score)
        if doubt and finding.status != "unbounded":
            finding.status = "feasible" if ledger.best else "unknown"
            finding.reason, finding.bound = doubt, math.nan
        return finding

    def _explore(self) -> None:
        job, ledger = self.job, self.ledger
        if ledger.cuts is None:
            self._draw(_FEW)
            self._order_by_nearness()
        many = ledger.cuts is not None or not self.frontier.is_empty
        climbed, size = None, BATCH
        while ledger.best_score < math.inf and not (job.clock.expired and ledger.plans):
            self._draw(BATCH)
            if not self.waiting:
                break
            start = time.monotonic()
            ledger.price([x for x, _ in self.waiting[:size]])
            del self.waiting[:size]
            # Where all plans are priced anyway, larger batches change nothing but the time spent waiting.
            if not many and time.monotonic() - start < _BATCH_SECONDS / 2:
                size *= 2
            if many and ledger.best is not climbed and (ledger.cuts is None or len(ledger.plans) > _FEW):
                ledger.climb(job.box)
                climbed = ledger.best

    def _draw(self, count: int) -> None:
        score = self.ledger.best_score
        cutoff = score + max(self.job.gap, _TIE) * abs(score) if math.isfinite(score) else score
        while len(self.waiting) < count:
            # However short the time, one plan is tried.
            clock = self.job.clock if self.waiting or self.ledger.plans else None
            if (found := self.frontier.next_plan(cutoff, clock)) is None:
                return
            x, bound = found[0], min(found[1], self.ledger.bound(found[0]))
            if bound <= cutoff:
                self.frontier.pruned = max(self.frontier.pruned, bound)
            elif not self.ledger.has(x):
                self.waiting.append((x, bound))

    def _order_by_nearness(self) -> None:
        """Each plan next to the one before it, so that the LPs need few pivots."""
        left, keys = self.waiting, self.job.pricer.coordinates.matrix
        self.waiting, places = left[:1], np.array([keys @ x for x, _ in left])
        last, taken = 0, np.arange(len(left)) == 0
        for _ in left[1:]:
            last = int(np.where(taken, np.inf, np.abs(places - places[last]).sum(axis=1)).argmin())
            taken[last] = True
            self.waiting.append(left[last])

    def _bound(self) -> float:
        return max([self.frontier.bound, *(bound for x, bound in self.waiting if not self.ledger.has(x))])

    def _doubt(self) -> str | None:
        """Why the best worst case may have been missed."""
        plans = [plan for plan in self.ledger.plans.values() if plan.worst]
        if not self.job.pricer.pessimistic or all(
            plan.worst and plan.worst.value == plan.best for plan in plans
        ):
            return None
        for worst in (plan.worst for plan in plans):
            if worst and math.isnan(worst.value):
                return f"the worst case of some plans is not known: {worst.reason}"
        if self.job.pricer.structure.multipliers.any():
            return "the continuous variables that multiply prices were chosen for the best case"
        return None

    def _report(self) -> None:
        sign, ledger = -self.job.sign, self.ledger
        bound = max(self._bound(), ledger.best_score)
        self.job.report(Progress("pricing plans", len(ledger.plans), sign * ledger.best_score, sign * bound))


def _first_cuts(job: Job) -> Cuts | None:
    structure = job.pricer.structure
    weights = revenue_weights(structure)
    if weights is None or not job.space.has_gain or (job.box[0] == job.box[1]).all():
        return None
    program, own = structure.program, structure.problem.leader_width
    nothing, fixed = np.zeros(own), np.where(program.lower == program.upper, program.lower, 0)[:own]
    # The first cut is where every coordinate is zero, which is not `nothing` if some columns are fixed.
    at_nothing, at_origin = job.pricer.costs([nothing, fixed])
    if at_nothing is None or at_origin is None:
        return None
    cuts = Cuts(weights, at_nothing[0])
    cuts.add(np.zeros(job.space.size), *at_origin)
    return cuts
