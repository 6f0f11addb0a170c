"""Racing (Maron and Moore, 1994): probe a plan follower by follower, and drop it once it cannot win.

A plan's bound is its own gain plus a bound on each follower's revenue. That comes from the cuts, until a
*probe* clears the follower under a plan that is slightly smaller. The cost is convex, so no optimal prices
pay the full plan more than the probe's do. The followers whose cuts are loosest go first. Plans come from a
`Tree`, best bound first, so they need never be listed.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from stochinvest.core import tolerances
from stochinvest.evaluate.aggregates import Key
from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.methods.findings import Finding, Note
from stochinvest.methods.interface import Context
from stochinvest.methods.problem import Problem
from stochinvest.methods.search.cuts import COSTS_ONLY, Cuts
from stochinvest.methods.search.listing import Listing, snake_order
from stochinvest.methods.search.neighbours import highs_seconds, neighbours
from stochinvest.methods.search.relaxation import Relaxation
from stochinvest.methods.search.shortlist import Shortlist
from stochinvest.methods.search.tree import Tree
from stochinvest.numeric.arrays import Bools, Floats

# The plans that run at once grow with those tried, since at first each one's cuts rule out many others.
_MOST_RUNNERS, _TRIED_FOR_A_RUNNER = 256, 4
# A round's LPs may take about this long on one core, or else as long as one plan's.
_ROUND_SECONDS = 0.8
# After this many plans, the incumbent's neighbours are tried before the tree's.
_FEW = 16
# After this many, the tree's LPs have cost about as much as an attempt to list the plans.
_WORTH_LISTING = 60


@dataclass(eq=False)
class _Runner:
    """`revenues` has a bound for each follower. It `is_finalist` once probes are unlikely to drop it."""

    x: Floats
    key: Floats
    own_gain: float
    revenues: Floats
    is_probed: Bools
    is_finalist: bool = False

    @property
    def bound(self) -> float:
        return self.own_gain + float(self.revenues.sum())


class Race:
    basis = "every plan is evaluated or, by convexity, bounded"

    def __init__(self, problem: Problem, context: Context, relaxation: Relaxation, cuts: Cuts) -> None:
        self._problem, self._context, self._relaxation, self._cuts = problem, context, relaxation, cuts
        self._untried: Tree | Shortlist = Tree(relaxation, problem.box, cuts)
        self._may_list, self._count = True, len(problem.structure.followers)
        self._round_size = int(self._count * max(_ROUND_SECONDS / highs_seconds(problem), 1))
        self._runners: list[_Runner] = []
        self._tried: set[Key] = set()
        self._neighbours: Iterator[Floats | None] = iter(())
        self._dropped = self._climbed = -math.inf

    @property
    def bound(self) -> float:
        """The greatest gain of the plans that were not evaluated."""
        return max(self._untried.bound, self._dropped, *(runner.bound for runner in self._runners))

    def steps(self) -> Iterator[Iterable[Finding]]:
        context = self._context
        yield [Note("the levels' costs are convex in the plan, which bounds the plans not evaluated")]
        # However short the time, one plan is tried.
        while context.best_gain < math.inf and not (context.deadline.expired and self._tried):
            has_more = self._fill_field()
            tasks = self._tasks()
            if finalists := [runner for runner in self._runners if runner.is_finalist]:
                yield [self._evaluate(max(finalists, key=lambda runner: runner.bound))]
            elif tasks:
                self._probe(tasks)
                yield []
            elif not has_more:
                return

    def _fill_field(self) -> bool:
        """Returns whether there may be more plans."""
        size = min(1 + len(self._tried) // _TRIED_FOR_A_RUNNER, _MOST_RUNNERS, self._round_size)
        self._drop_losers()
        while len(self._runners) < size:
            if (x := self._next_plan()) is None:
                return False
            if (key := self._problem.aggregates.key(x)) not in self._tried:
                self._tried.add(key)
                revenues, is_probed = np.full(self._count, np.inf), np.zeros(self._count, dtype=bool)
                self._runners.append(_Runner(x, np.array(key), self._relaxation.gain(x), revenues, is_probed))
        return True

    def _drop_losers(self) -> None:
        cutoff, bounds = self._context.cutoff, [runner.bound for runner in self._runners]
        self._dropped = max([self._dropped, *(bound for bound in bounds if bound <= cutoff)])
        self._runners = [
            runner for runner, bound in zip(self._runners, bounds, strict=True) if bound > cutoff
        ]

    def _next_plan(self) -> Floats | None:
        context, incumbent = self._context, self._context.incumbent()
        if incumbent and incumbent.gain > self._climbed and len(self._tried) > _FEW:
            keys = neighbours(self._problem, incumbent.x, self._tried)
            self._climbed, self._neighbours = incumbent.gain, map(self._relaxation.at, keys)
        for x in self._neighbours:
            if x is not None or context.deadline.expired:
                return x
        if self._may_list and len(self._tried) > _WORTH_LISTING:
            self._may_list = False
            if page := Listing(self._relaxation, self._problem.box, context.deadline).at_once():
                self._untried = Shortlist(page, self._cuts, self._untried.bound)
        found = self._untried.next_plan(context.cutoff, context.deadline if self._tried else None)
        return found[0] if found else None

    def _tasks(self) -> dict[int, list[_Runner]]:
        """For each runner, as many of its loosest followers as are likely to rule it out."""
        tasks: dict[int, list[_Runner]] = defaultdict(list)
        room, cutoff = self._round_size, self._context.cutoff
        for runner in self._runners:
            revenues, looseness = self._cuts.looseness(runner.key)
            runner.revenues = np.minimum(runner.revenues, revenues)
            order = np.argsort(-looseness, kind="stable")
            order, lead = order[~runner.is_probed[order]], runner.bound - cutoff
            needed = int((np.cumsum(looseness[order]) < lead).sum()) + 1 if lead > 0 else 0
            runner.is_finalist = needed > len(order)
            for follower in order[: min(needed, room)].tolist():
                tasks[follower].append(runner)
                room -= 1
        return tasks

    def _probe(self, tasks: dict[int, list[_Runner]]) -> None:
        """Where a follower cannot clear under the smaller plan, the plan itself is evaluated."""
        for runners in tasks.values():
            runners[:] = [runners[i] for i in snake_order(np.array([runner.key for runner in runners]))]
        smaller = {runner: (1 - tolerances.PROBE) * runner.x for runner in self._runners}
        plans = {follower: [smaller[runner] for runner in runners] for follower, runners in tasks.items()}
        for follower, responses in self._context.evaluator.workers.respond_to(plans, COSTS_ONLY).items():
            for runner, response in zip(tasks[follower], responses, strict=True):
                runner.is_probed[follower] = True
                if response.failure:
                    runner.is_probed[:] = True
                elif response.is_resolved:
                    assert response.slope is not None
                    earnings = self._cuts.add(follower, smaller[runner], response.cost, response.slope)
                    runner.revenues[follower] = min(runner.revenues[follower], earnings @ runner.x)

    def _evaluate(self, runner: _Runner) -> Evaluation:
        request, settled = (
            replace(self._context.options.request, slopes=True),
            self._relaxation.settles(runner.x[None]),
        )
        (plan,) = self._context.evaluator.evaluate([runner.x], request, settled=bool(settled[0]))
        for follower, (cost, slope) in enumerate(zip(*plan.costs or (), strict=True)):
            self._cuts.add(follower, runner.x, cost, slope)
        self._runners.remove(runner)
        return replace(plan, costs=None)
