"""Branch and bound on the complementarity of the followers' KKT conditions (Bard and Moore, 1990).

A response is optimal exactly if it has duals that are feasible and complementary. Without complementarity
that is an LP, and a relaxation; the tree puts it back pair by pair. So the greatest LP value among the open
nodes bounds every plan, and no big-M is needed. Between its nodes, a local search looks for better plans.
"""

from __future__ import annotations

import time
from collections.abc import Iterator

from stochinvest.backends.interface import SolverFailure
from stochinvest.core.errors import Diagnostic
from stochinvest.methods import thresholds
from stochinvest.methods.branch.blocks import by_blocks
from stochinvest.methods.branch.improvement import local_search
from stochinvest.methods.branch.tree import Steps, findings_of, in_one_tree
from stochinvest.methods.findings import Finding, Obstacle
from stochinvest.methods.interface import Context, Method
from stochinvest.methods.problem import Problem
from stochinvest.numeric.splitting import loose_parts

# The local search gets this share of the time that the proof has had beyond the first seconds.
_LOCAL_SHARE, _PROOF_ALONE = 0.3, 0.5


class OnKktConditions(Method):
    """A method for `Problem.conditions`: one LP with complementarity."""

    def refusal(self, problem: Problem) -> Diagnostic | None:
        if not problem.has_plain_followers:
            return Diagnostic(
                f"`{self.name}` needs levels that are LPs, and not nested", hint="use `--method auto`"
            )
        if not problem.most_linear.leader.is_linear:
            return Diagnostic(
                f"`{self.name}` needs a leader whose products can all be removed", hint="use `--method auto`"
            )
        return None


class Branch(OnKktConditions):
    name, family = "branch", "kkt"

    def reason_to_try(self, problem: Problem) -> str | None:
        size = problem.bilevel.size
        if 0 < size <= thresholds.SMALL_LEVELS and problem.plan_count > thresholds.MANY_PLANS:
            return problem.why_not_enumerate or "the levels are small and the plans are many"
        return problem.why_not_enumerate if 0 < size < thresholds.HUGE_LEVELS else None

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        search = _until_failure(local_search(problem, context))
        alone = min(_PROOF_ALONE, context.deadline.remaining / 10)
        start, searched = time.monotonic(), 0.0
        try:
            for step in proof(problem, context):
                yield from findings_of([step])
                if searched < _LOCAL_SHARE * (time.monotonic() - start - searched - alone):
                    before = time.monotonic()
                    yield from findings_of([next(search, None)])
                    searched += time.monotonic() - before
        except SolverFailure as failure:
            yield Obstacle(str(failure), is_failure=True)
            yield from findings_of(search)


def proof(problem: Problem, context: Context) -> Steps:
    """Block by block if only the leader's constraints tie the followers' parts, and else in one tree."""
    if loose_parts(problem.bilevel) > 1 and (yield from by_blocks(problem, context)):
        return
    yield from in_one_tree(problem, context)


def _until_failure(steps: Steps) -> Steps:
    try:
        yield from steps
    except SolverFailure:
        return
