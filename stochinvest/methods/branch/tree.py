"""One tree over all the KKT conditions, and what the parts of `branch` have in common."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator

from stochinvest.backends.branching import BranchAndBound
from stochinvest.methods.findings import Bound, Finding, Ray
from stochinvest.methods.interface import Context
from stochinvest.methods.problem import Problem

# Findings, and None after each node, where other work may be done in between.
Steps = Iterator[Finding | None]

_REPORT_SECONDS = 0.25


def findings_of(steps: Iterable[Finding | None]) -> Iterator[Finding]:
    return (step for step in steps if step is not None)


def nodes_of(tree: BranchAndBound, context: Context) -> Iterator[bool]:
    """After each node, whether a report is due. One is due at the end too, also if the time has run out."""
    reported = time.monotonic()
    for _ in tree.steps():
        if context.deadline.expired:
            break
        if is_due := time.monotonic() > reported + _REPORT_SECONDS:
            reported = time.monotonic()
        yield is_due
    yield True


def best_plan(tree: BranchAndBound, problem: Problem, context: Context) -> Iterator[Finding]:
    """The tree's best point, evaluated, or its ray."""
    if tree.point is not None and tree.best == math.inf:
        yield Ray(tree.point[: problem.bilevel.own])
    elif tree.point is not None:
        yield from context.evaluate([tree.point])


def in_one_tree(problem: Problem, context: Context) -> Steps:
    tree = BranchAndBound(problem.conditions, lambda: context.cutoff, context.options.gap)
    evaluated = -math.inf
    for is_report_due in nodes_of(tree, context):
        if is_report_due and tree.best > evaluated:
            evaluated = tree.best
            yield from best_plan(tree, problem, context)
        bound = Bound(tree.bound, "the LP relaxations of the KKT conditions", resolution=problem.resolution)
        yield bound if is_report_due else None
