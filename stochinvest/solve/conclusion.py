"""From what the methods found to a result: evaluate the incumbent again, verify it, and get the verdict."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import islice

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import SolverFailure
from stochinvest.checker.conditions import Conditions
from stochinvest.core import tolerances
from stochinvest.evaluate import conflicts
from stochinvest.evaluate.evaluator import Evaluation, Evaluator
from stochinvest.evaluate.plan_space import own_program
from stochinvest.evaluate.worst_case import Worst
from stochinvest.evidence.verification import Unverified, Verified, verify, verify_unbounded
from stochinvest.followers.clearing import Request
from stochinvest.ground.store import Store
from stochinvest.methods.interface import Method
from stochinvest.methods.problem import Problem
from stochinvest.methods.standing import GAP_REACHED, Standing, Verdict
from stochinvest.results.outcome import Conflict
from stochinvest.results.result import Result
from stochinvest.solve.ranking import finite, ranking
from stochinvest.solve.values import with_solution


@dataclass(frozen=True)
class Run:
    """A finished search. `methods` says why each was chosen, and `stopped` why they were cut off.

    `is_blind` says that the worst case was asked for, and that the methods could only search for the best.
    """

    written: Conditions
    problem: Problem
    evaluator: Evaluator
    standing: Standing
    methods: dict[Method, str]
    stopped: str | None
    is_blind: bool


@dataclass(frozen=True)
class Conclusion:
    """`has_failed` says that a solver, and not the model or the time, stands in the way of a proof.

    `refuted_method` is one whose claim the checker refused.
    """

    result: Result
    has_failed: bool = False
    refuted_method: str | None = None


def conclude(run: Run) -> Conclusion:
    standing = run.standing
    verdict = standing.verdict(stopped=run.stopped)
    result = _result(run, verdict, run.problem.named.store)
    try:
        if verdict.status == "infeasible":
            result = _unbounded_level(run, result) or _with_conflict(run, result)
        elif verdict.status == "unbounded":
            result = _with_ray(run, result)
        elif standing.incumbent:
            result = _with_plan(run, result, standing.incumbent)
    except SolverFailure as failure:
        reason = str(failure if isinstance(failure, Unverified) else Unverified(failure))
        return Conclusion(_unknown(result, reason), True, standing.ray[0] if standing.ray else None)
    is_open = result.status in ("feasible", "unknown") and result.reason != GAP_REACHED
    return Conclusion(result, is_open and any(obstacle.is_failure for obstacle in standing.obstacles))


def _with_plan(run: Run, result: Result, incumbent: Evaluation) -> Result:
    problem = run.problem

    def checked(evaluator: Evaluator) -> Result:
        (plan,) = evaluator.evaluate([incumbent.x], Request(points=True))
        if run.is_blind and plan.worst and plan.worst.point is None:
            blindness = f"`{result.method}` cannot search for the best worst case"
            return _unknown(result, f"{blindness}, and for its plan {plan.worst.reason}")
        return _with_solution(run, plan, verify(run.written, problem.bilevel, plan, problem.gain(plan.gain)))

    with suppress(SolverFailure):
        return checked(run.evaluator)
    # The workers' LPs carry the rounding errors of all the plans before, and fresh ones do not.
    return checked(problem.evaluator())


def _with_ray(run: Run, result: Result) -> Result:
    if run.is_blind:
        return _unknown(result, "the best case is unbounded; the worst was not searched")
    standing, problem = run.standing, run.problem
    x = standing.ray[1].x if standing.ray else standing.incumbent.x if standing.incumbent else None
    if x is None:
        raise Unverified("a solver calls the objective unbounded, but gives no plan")
    (plan,) = replace(run.evaluator, pessimistic=False).evaluate([x], Request(points=True))
    verify_unbounded(run.written, problem.bilevel, plan)
    # An explanation is an extra: the claim stands without it.
    with suppress(SolverFailure):
        return replace(result, reason=conflicts.why_unbounded(problem.named, problem.structure, x))
    return result


def _credited(run: Run, verdict: Verdict) -> Method:
    """The method that proved the claim, or else that found the plan, or else the first."""
    by_name = {method.name: method for method in run.methods}
    return next(
        by_name[name] for name in (verdict.proved_by, run.standing.found_by, *by_name) if name in by_name
    )


def _result(run: Run, verdict: Verdict, store: Store) -> Result:
    problem, standing = run.problem, run.standing
    method = _credited(run, verdict)
    return Result(
        status=verdict.status,
        method=method.family or method.name,
        method_reason=run.methods[method],
        found_by=standing.found_by,
        proved_by=verdict.proved_by,
        reason=verdict.reason,
        bound=finite(problem.gain(verdict.bound)),
        plans_priced=len(standing.plans),
        big_ms=tuple({**asdict(big_m), "origin": str(big_m.origin)} for big_m in verdict.big_ms),
        notes=tuple(standing.notes),
        warnings=tuple(f"{warning.place}: {warning.message}" for warning in store.warnings),
        _ranking=cache(lambda: ranking(problem, standing.plans)),
    )


def _unknown(result: Result, reason: str) -> Result:
    return replace(result, status="unknown", reason=reason, bound=None, proved_by=None)


def _with_solution(run: Run, plan: Evaluation, checked: Verified) -> Result:
    problem, store = run.problem, checked.store
    plan = replace(plan, gain=problem.gain(checked.objective), noise=plan.noise + checked.noise)
    assert plan.worst is not None
    # What is left of terms that cancel is 0.
    worst = replace(plan.worst, value=0.0) if abs(plan.worst.value) <= plan.noise else plan.worst
    objective = problem.gain(plan.gain) + 0.0
    differs = not abs(worst.value - plan.best) <= tolerances.OPTIMAL * abs(objective) + plan.noise
    if differs and not problem.pessimistic and worst.point is not None:
        try:
            verify(run.written, problem.bilevel, replace(plan, point=worst.point), worst.value)
        except SolverFailure as failure:
            worst = Worst(math.nan, reason=f"the worst case was not found: {failure}")
    verdict = run.standing.verdict(plan, run.stopped)
    if run.is_blind and differs and verdict.status == "feasible":
        method = _credited(run, verdict).name
        reason = f"`{method}` cannot search for the best worst case; this is its best plan's worst case"
        verdict = replace(verdict, reason=reason)
    result = _result(run, verdict, store)
    if differs and not problem.pessimistic:
        outcome = (
            f"the objective may be as bad as {worst.value:,.10g}"
            if math.isfinite(worst.value)
            else worst.reason
        )
        warning = f"prices or dispatch are not unique, and the leader's best were taken: {outcome}"
        result = replace(result, warnings=(*result.warnings, warning))
    return replace(
        with_solution(result, run.written, store),
        objective=objective,
        best_objective=finite(plan.best) if problem.pessimistic and differs else objective,
        worst_objective=objective if problem.pessimistic or not differs else finite(worst.value),
    )


def _unbounded_level(run: Run, result: Result) -> Result | None:
    """A model with duals of its own is solved as one level. That level's checked ray is the model's."""
    failure = next((plan.failure for plan in run.standing.plans), None)
    if not (run.written.model.is_its_level and failure and failure[2] == "unbounded"):
        return None
    return replace(
        result, status="unbounded", reason="the objective keeps improving as the variables grow; bound them"
    )


def _with_conflict(run: Run, result: Result) -> Result:
    with suppress(SolverFailure):
        return _explained(run, result)
    return result


def _explained(run: Run, result: Result) -> Result:
    problem, plans = run.problem, list(islice(run.standing.plans, 1))
    if not plans and (x := solve_program(own_program(problem.structure).with_cost()).point) is not None:
        plans = run.evaluator.evaluate([x], Request())
    cause = None
    if not plans:
        cause = conflicts.explain_leader(problem.named, problem.structure)
    elif plans[0].state == "infeasible":
        cause = conflicts.explain(problem.named, run.evaluator, plans[0])
    reason = plans[0].worst.reason if plans and plans[0].worst else cause.cause if cause else None
    if reason and plans and (len(problem.aggregates.continuous) or problem.box.shape[1]):
        reason = f"no plan is allowed; under the first one tried, {reason}"
    return replace(result, reason=reason, conflict=Conflict(**asdict(cause)) if cause else None)
