"""The incumbent and the bounds so far, and the one place that turns them into a status."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from stochinvest.core import tolerances
from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.evaluate.plan_log import PlanLog
from stochinvest.methods.findings import BigM, Bound, Finding, Note, Obstacle, Ray
from stochinvest.reformulate.derivation import Origin

Status = Literal["optimal", "optimal_if_bounds_hold", "feasible", "infeasible", "unbounded", "unknown"]

GAP_REACHED = "the requested gap was reached"


@dataclass(frozen=True)
class Verdict:
    """`bound` is a gain. It is infinite if none is known, and conditional only under that status."""

    status: Status
    bound: float = math.inf
    proved_by: str | None = None
    reason: str | None = None
    big_ms: tuple[BigM, ...] = ()

    @property
    def is_final(self) -> bool:
        """Whether there is nothing more to do."""
        return self.status in ("optimal", "infeasible", "unbounded") or self.reason == GAP_REACHED


@dataclass
class Standing:
    """`bounds` holds each method's best bound and, apart, its latest that rests on unproven big-Ms."""

    gap: float = 0.0
    incumbent: Evaluation | None = None
    found_by: str | None = None
    plans: PlanLog = field(default_factory=PlanLog)
    bounds: dict[tuple[str, bool], Bound] = field(default_factory=dict)
    ray: tuple[str, Ray] | None = None
    notes: list[str] = field(default_factory=list)
    obstacles: list[Obstacle] = field(default_factory=list)

    def record(self, method: str, finding: Finding) -> None:
        match finding:
            case Evaluation():
                self.plans.append(finding)
                if finding.gain > (self.incumbent.gain if self.incumbent else -math.inf):
                    self.incumbent, self.found_by = finding, method
            case Bound():
                key = method, finding.origin is not Origin.PROVEN
                known = self.bounds.get(key)
                if key[1] or known is None or finding.gain <= known.gain or self._refutes(known):
                    self.bounds[key] = finding
            case Ray():
                self.ray = method, finding
            case Note() if finding.text not in self.notes:
                self.notes.append(finding.text)
            case Obstacle():
                self.obstacles.append(finding)

    def verdict(self, plan: Evaluation | None = None, stopped: str | None = None) -> Verdict:
        """What may be claimed for `plan`, or else for the incumbent. `stopped` says what ended the work."""
        plan = plan or self.incumbent
        if self.ray or (plan and plan.gain == math.inf):
            return Verdict("unbounded", proved_by=self.ray[0] if self.ray else self.found_by)
        proven, assumed = self.best_bound(False), self.best_bound(True)
        if plan is None and proven and proven[1].gain == -math.inf:
            return Verdict("infeasible", -math.inf, proven[0], big_ms=proven[1].big_ms)
        statuses: tuple[Status, ...] = ("optimal", "optimal_if_bounds_hold")
        for entry, status in zip((proven, assumed), statuses, strict=True):
            if (
                plan
                and not plan.doubt
                and entry
                and abs(entry[1].gain - plan.gain) <= _tolerance(plan, entry[1])
            ):
                return Verdict(status, plan.gain, entry[0], big_ms=entry[1].big_ms)
        listed = next((bound.big_ms for bound in self.bounds.values() if bound.big_ms), ())
        verdict = Verdict("feasible" if plan else "unknown", big_ms=listed)
        if proven and math.isfinite(proven[1].gain) and not (plan and plan.gain > proven[1].gain):
            verdict = replace(verdict, bound=proven[1].gain, big_ms=proven[1].big_ms)
        return replace(verdict, reason=self._shortfall(plan, assumed[1] if assumed else None, stopped))

    def best_bound(self, may_be_conditional: bool) -> tuple[str, Bound] | None:
        """The least that no plan refutes, and its method."""
        standing = (
            (method, bound)
            for (method, is_conditional), bound in self.bounds.items()
            if is_conditional <= may_be_conditional and not self._refutes(bound)
        )
        return min(standing, key=lambda entry: entry[1].gain, default=None)

    def _refutes(self, bound: Bound) -> bool:
        """A plan that was evaluated directly outranks any solver's word."""
        return exceeds(self.incumbent, bound)

    def _shortfall(self, plan: Evaluation | None, best: Bound | None, stopped: str | None) -> str:
        if plan and plan.doubt:
            return plan.doubt.reason
        if plan and self.gap and best:
            allowed = self.gap * abs(plan.gain) + _tolerance(plan, best)
            if best.gain - plan.gain <= allowed:
                return GAP_REACHED
        if stopped or self.obstacles:
            return stopped or self.obstacles[0].reason
        for (method, is_conditional), bound in self.bounds.items():
            if self._refutes(bound):
                cause = (
                    f"an {bound.origin} big-M is too small" if is_conditional else "its solver misjudged it"
                )
                return f"`{method}` misses a plan that was evaluated directly: {cause}"
            if bound.gain == -math.inf:
                return f"the MILP is infeasible, but it rests on {bound.origin} big-Ms"
        if best and math.isfinite(best.gain):
            return "no plan that was evaluated directly reaches the bound"
        return "no bound was found" if plan else "no allowed plan was found"


def _tolerance(plan: Evaluation, bound: Bound) -> float:
    if not math.isfinite(plan.gain):
        return 0.0
    is_zero = max(abs(plan.gain), abs(bound.gain)) <= bound.resolution
    return tolerances.OPTIMAL * abs(plan.gain) + plan.noise + 2 * bound.resolution * is_zero


def reaches(plan: Evaluation | None, bound: Bound) -> bool:
    """Whether the plan gains as much as the bound, to the tolerance of `optimal`."""
    return plan is not None and plan.gain >= bound.gain - _tolerance(plan, bound)


def exceeds(plan: Evaluation | None, bound: Bound) -> bool:
    return plan is not None and plan.gain > bound.gain + _tolerance(plan, bound)
