"""Evaluate distinct plans until all the others are evaluated or bounded. It needs no big-M.

For a fixed plan the followers are LPs, so a finite set of plans can be enumerated. Where convexity bounds
the leader's revenue, that is branch and bound (Land and Doig, 1960) with racing. Where it does not, proof
means evaluating every plan, in a sweep. docs/many-plans.md has the reasoning.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from stochinvest.core.errors import Diagnostic
from stochinvest.evaluate.evaluator import Doubt, Evaluation
from stochinvest.methods import thresholds
from stochinvest.methods.findings import Bound, Finding, Obstacle
from stochinvest.methods.interface import Context, Method
from stochinvest.methods.problem import Problem
from stochinvest.methods.search.cuts import first_cuts
from stochinvest.methods.search.racing import Race
from stochinvest.methods.search.relaxation import Relaxation
from stochinvest.methods.search.sweep import Sweep


class Search(Method):
    name = "search"
    is_pessimistic = True

    def refusal(self, problem: Problem) -> Diagnostic | None:
        if problem.is_discrete:
            return None
        variable = problem.endless_decision
        nature = "unbounded" if variable.is_discrete else "continuous"
        return Diagnostic(
            f"`search` needs finitely many plans, but `{variable.name}` reaches the levels and is {nature}",
            variable.span,
            "use `--method kkt`, or `--fix` it, or make it a bounded integer",
        )

    def reason_to_try(self, problem: Problem) -> str | None:
        is_vast = (
            problem.plan_count > thresholds.VERY_MANY_PLANS
            and problem.bilevel.size <= thresholds.SMALL_LEVELS
        )
        if not problem.named.model.levels or (
            is_vast and not problem.pessimistic and not problem.bilevel.has_integers
        ):
            return None
        if not problem.box.shape[1]:
            return "nothing that reaches the levels is left to choose"
        return "every decision that reaches the levels is discrete"

    def clears_in_bulk(self, problem: Problem) -> bool:
        return True

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        relaxation = Relaxation(problem)
        cuts = first_cuts(problem, context) if relaxation.has_gain and not context.options.kernel else None
        search = Race(problem, context, relaxation, cuts) if cuts else Sweep(problem, context, relaxation)
        doubt = Doubt("", -math.inf)
        for step in search.steps():
            for finding in step:
                if (
                    isinstance(finding, Evaluation)
                    and finding.doubt
                    and finding.doubt.ceiling > doubt.ceiling
                ):
                    doubt = finding.doubt
                yield finding
            yield Bound(max(search.bound, context.best_gain, doubt.ceiling), search.basis)
        yield Bound(max(search.bound, context.best_gain, doubt.ceiling), search.basis)
        if doubt.ceiling > context.best_gain:
            yield Obstacle(doubt.reason, is_failure=doubt.ceiling == math.inf)
