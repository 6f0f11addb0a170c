"""Local search within a plan's complementarity pattern, and then around it. It gives plans and no bound.

With the pattern held, the KKT conditions are an LP whose every point is an allowed plan, and whose optimum
lands exactly on a step in prices. There some pairs have both sides zero, and so border on other patterns;
those are searched next (Bialas and Karwan, 1984). Last, ever larger neighbourhoods of pairs are set free in
turn, as in large neighbourhood search (Shaw, 1998).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.branching import BranchAndBound
from stochinvest.core import tolerances
from stochinvest.evaluate.sampling import sample_plans
from stochinvest.followers.clearing import Request
from stochinvest.methods.branch.tree import Steps, best_plan
from stochinvest.methods.interface import Context
from stochinvest.methods.problem import Problem
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.kkt import Complementary

_NODES_FOR_A_NEIGHBOURHOOD = 400
_FIRST_SIZE, _GROWTH = 60, 1.5  # of a neighbourhood, in pairs


def local_search(problem: Problem, context: Context) -> Steps:
    if context.incumbent() is None:
        yield from context.evaluate(sample_plans(problem.structure))
    if context.incumbent() is None:
        yield from _first_dive(problem, context)
    yield from improve(problem, context, _neighbourhoods(problem.conditions))


def _first_dive(problem: Problem, context: Context) -> Steps:
    """Finds a plan where the leader's constraints rule out all the samples."""
    tree = BranchAndBound(problem.conditions, lambda: context.cutoff)
    for _ in tree.steps():
        if tree.point is not None or context.incumbent() or context.deadline.expired:
            break
        yield None
    yield from context.evaluate([] if tree.point is None else [tree.point])


def improve(problem: Problem, context: Context, neighbourhoods: Iterable[Bools] = ()) -> Steps:
    """From each new incumbent, its own and the bordering patterns; failing those, the next neighbourhood."""
    tree = BranchAndBound(problem.conditions, lambda: context.cutoff)
    untried = iter(neighbourhoods)
    last_gain = -math.inf
    while (incumbent := context.incumbent()) and incumbent.gain < math.inf and not context.deadline.expired:
        if incumbent.gain > last_gain:
            last_gain = incumbent.gain
            binds, is_free = _pattern(incumbent.x, tree, problem.conditions, context)
        elif (neighbourhood := next(untried, None)) is not None:
            is_free = neighbourhood
        else:
            return
        best_before, last_node = tree.best, tree.nodes + _NODES_FOR_A_NEIGHBOURHOOD
        for _ in tree.steps(held=np.flatnonzero(~is_free), binds=binds):
            if tree.nodes > last_node or context.deadline.expired:
                break
            yield None
        if tree.best > max(best_before, context.cutoff):
            yield from best_plan(tree, problem, context)
        yield None


def _pattern(
    x: Floats, tree: BranchAndBound, conditions: Complementary, context: Context
) -> tuple[Bools, Bools]:
    """Which pairs' slacks are zero at the plan, and which of those may have a zero dual too."""
    point = tree.point
    if point is not None and np.allclose(point[: len(x)], x, rtol=tolerances.ROW_IN_DOUBT, atol=0):
        binds = _binding(conditions, point)
        return binds, binds & (point[conditions.duals] == 0)
    # Another method found this plan. Its evaluation lacks the reduced costs, so any dual may be zero.
    (plan,) = context.evaluator.evaluate([x], Request(points=True))
    known = x if plan.point is None else plan.point[: conditions.program.width]
    binds = _binding(conditions, np.pad(known, (0, conditions.program.width - len(known))))
    return binds, binds


def _binding(conditions: Complementary, point: Floats) -> Bools:
    terms = abs(conditions.slack_rows()) @ np.abs(point)
    return np.asarray(conditions.slack_values(point) <= tolerances.ROW_IN_DOUBT * terms)


def _neighbourhoods(conditions: Complementary) -> Iterator[Bools]:
    """Sets of pairs that lie close together in the constraints. Each size covers all, then they grow."""
    from scipy.sparse.csgraph import breadth_first_order

    graph, random = _graph(conditions), np.random.default_rng(0)
    pair_count, size = len(conditions.duals), _FIRST_SIZE
    while size < pair_count:
        is_uncovered = np.ones(pair_count, dtype=bool)
        while is_uncovered.any():
            centre = random.choice(np.flatnonzero(is_uncovered))
            by_distance = breadth_first_order(graph, centre, return_predecessors=False)
            nearest_pairs = by_distance[by_distance < pair_count][:size]
            is_uncovered[nearest_pairs[: size // 2]] = False
            yield np.isin(np.arange(pair_count), nearest_pairs)
        size = int(_GROWTH * size)


def _graph(conditions: Complementary) -> sp.csr_array:
    """Its vertices are the pairs, then the rows, then the columns. Each pair and row meets its columns."""
    program, pairs = conditions.program, np.arange(len(conditions.duals))
    on_duals = sp.csr_array(
        (np.ones(len(pairs)), (pairs, conditions.duals)), shape=(len(pairs), program.width)
    )
    incidence = sp.vstack([on_duals + abs(conditions.slack_rows()), abs(program.rows.linear)])
    return sp.csr_array(sp.block_array([[None, incidence], [incidence.T, None]]))
