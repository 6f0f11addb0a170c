"""`pieces`: list the linear pieces of the followers' costs, and choose among them. It needs no big-M.

Over large followers the region of plans is first cut down by secants, since listing costs in proportion to
it.
"""

from __future__ import annotations

from collections.abc import Iterator

from stochinvest.core.errors import Diagnostic
from stochinvest.methods import thresholds
from stochinvest.methods.findings import Finding
from stochinvest.methods.interface import Context, Method
from stochinvest.methods.pieces.listing import over_all_plans
from stochinvest.methods.pieces.secant import by_secants, why_no_secants
from stochinvest.methods.problem import Problem


class Pieces(Method):
    name = "pieces"

    def refusal(self, problem: Problem) -> Diagnostic | None:
        cost_structure = problem.structure.cost_structure
        return self._refused(cost_structure if isinstance(cost_structure, str) else None)

    def _refused(self, reason: str | None) -> Diagnostic | None:
        message = f"`{self.name}` cannot be used, since {reason}"
        return Diagnostic(message, hint="use `--method auto`") if reason else None

    def reason_to_try(self, problem: Problem) -> str | None:
        if needs_secants(problem):
            return "a few continuous decisions move the limits of large levels"
        if problem.plan_count <= thresholds.VERY_MANY_PLANS or problem.bilevel.size < thresholds.TINY_LEVELS:
            return None
        return "the leader moves each level's limits along a few directions"

    def clears_in_bulk(self, problem: Problem) -> bool:
        return needs_secants(problem)

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        return (by_secants if needs_secants(problem) else over_all_plans)(problem, context)


def needs_secants(problem: Problem) -> bool:
    is_large = problem.bilevel.size >= thresholds.LARGE_LEVELS
    return is_large and not problem.is_discrete and not why_no_secants(problem)
