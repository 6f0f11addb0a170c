"""Branch on a few continuous decisions, however many and large the followers are.

The secant bound of `tangents.py` costs a few solves of the followers, and closes slowly. Listing their pieces
is exact, and costs in proportion to the region. So the secant bound cuts the region down until listing what
is left costs less than it has itself, and `piece_search.py` finishes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from stochinvest.backends.interface import SolverFailure
from stochinvest.core.deadline import OutOfTime
from stochinvest.evaluate.cost_structure import CostStructure
from stochinvest.followers.cost_functions import Pieces
from stochinvest.followers.directions import MOST_DIRECTIONS
from stochinvest.methods.findings import Bound, Finding
from stochinvest.methods.interface import Context
from stochinvest.methods.pieces.candidate import Candidate
from stochinvest.methods.pieces.costs import CostFunctions
from stochinvest.methods.pieces.hull import Listed
from stochinvest.methods.pieces.piece_search import PieceSearch
from stochinvest.methods.pieces.regions import box_of
from stochinvest.methods.pieces.simplices import Node, Tree
from stochinvest.methods.pieces.tangents import Tangents
from stochinvest.methods.problem import Problem
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.envelopes import enclosed, simplices

# The step halves between these depths. It is kept near this share of a simplex's size.
_FIRST_DEPTH, _LAST_DEPTH, _STEP = 2, 14, 1.0
# An edge along which the costs do not bend counts as this share of one that bends most.
_STRAIGHT = 0.01
# Up to this many directions, listing comes soon, and so the region is cut down from the outside. With more,
# the bound matters most. Where listing fails, it is tried again once the LPs so far have grown by these
# factors.
_PLANE, _RETRY_SOON, _RETRY_LATE = 2, 1.3, 3.0
_LOOK_AFTER = 5  # solves
# The first followers to be listed may take this many times the LPs that the average one may.
_FIRST_ALLOWANCE = 1.5


def why_no_secants(problem: Problem) -> str | None:
    cost_structure = problem.structure.cost_structure
    if isinstance(cost_structure, str):
        return cost_structure
    if problem.structure.coupled.any():
        return "one of the leader's constraints reads a level"
    if any(len(dependence.dispatch) for dependence in cost_structure.followers):
        return "the leader reads more of a level's variables than their cost"
    if not 0 < len(cost_structure.directions) <= MOST_DIRECTIONS:
        return f"it needs a leader who moves the levels in 1 to {MOST_DIRECTIONS} directions"
    return None


def by_secants(problem: Problem, context: Context) -> Iterator[Finding]:
    candidate = Candidate(context)
    basis = "secants and linear pieces of the levels' convex costs"
    bound = Bound(math.inf, basis, resolution=problem.resolution)
    try:
        with suppress(OutOfTime):
            yield from (
                replace(bound, gain=gain) for gain in _Search(problem, context, candidate).bounds(bound)
            )
    finally:
        candidate.settle()


class _Search:
    def __init__(self, problem: Problem, context: Context, candidate: Candidate) -> None:
        cost_structure = problem.structure.cost_structure
        assert isinstance(cost_structure, CostStructure)
        self._cost_structure, self._context, self._candidate = cost_structure, context, candidate
        self._box = box_of(problem.bilevel, cost_structure.rest, cost_structure.directions)
        self._tree = Tree(cost_structure.rest, cost_structure.directions, self._box)
        followers, self._per_cost = zip(
            *(r.along(cost_structure.directions, self._box) for r in cost_structure.followers), strict=True
        )
        self._widths = followers[0].widths[: len(cost_structure.directions)]
        self._functions = CostFunctions(context.evaluator.workers, followers)
        per_earning = np.array(
            [problem.gain(dependence.per_duals.sum()) for dependence in cost_structure.followers]
        )
        per_cost = np.array([problem.gain(multiples.sum()) for multiples in self._per_cost])
        self._tangents = Tangents(self._functions, followers, per_earning, per_cost)
        self._tried: set[bytes] = set()
        self._best = np.append(1, self._box.mean(axis=0))
        self._pieces: dict[int, Pieces] = {}
        self._unlisted = list(range(len(followers)))

    def bounds(self, template: Bound) -> Iterator[float]:
        tree, tangents, candidate = self._tree, self._tangents, self._candidate
        walls, roots = self._roots()
        for vertices in roots:
            tree.push(self._node(vertices, _FIRST_DEPTH, math.inf))
        bend = max((tangents.bends(vertices, _FIRST_DEPTH).max() for vertices in roots), default=0) or 1.0
        next_listing, next_look = 2.0 * tangents.count, 0
        yield tree.bound
        is_flat = len(self._widths) <= _PLANE
        while node := tree.pop(candidate.cutoff(), self._distance if is_flat else None):
            self._context.deadline.check()
            self._try(node.best[None])
            lengths = tangents.bends(node.vertices, node.depth) / bend + _STRAIGHT * node.squared_edges(
                self._widths
            )
            is_stuck = node.depth == _LAST_DEPTH
            if is_stuck:
                tree.push(node)
            elif np.isinf(node.values).any() or 2.0**-node.depth > math.sqrt(2 * lengths.max()) * _STEP:
                tree.push(self._node(node.vertices, node.depth + 1, node.bound))
            else:
                for half in node.halves(lengths):
                    tree.push(self._node(half, node.depth, node.bound))
            yield tree.bound
            if is_flat and tangents.count >= next_look:
                # Working from the outside passes the best plans by, and they are what rules the others out.
                self._try(tree.open_points(candidate.cutoff()))
                next_look = tangents.count + _LOOK_AFTER
            if is_stuck or tangents.count >= next_listing:
                next_listing = (_RETRY_SOON if is_flat else _RETRY_LATE) * tangents.count
                if self._list(walls, math.inf if is_stuck else tangents.count):
                    yield from self._piece_search().bounds(self._widths, template, self._context, candidate)
                    break
        yield tree.bound

    def _roots(self) -> tuple[Floats, list[Floats]]:
        """The walls and the simplices of the plans that the leader may choose and the followers can clear
        under."""
        region = enclosed(self._box, self._tree.walls)
        for point in region.new_points():
            costs, planes = self._tangents.solve(point)
            for wall in planes[np.isinf(costs)]:
                region.add_wall(wall)
            self._tried.add(point.tobytes())
            if np.isfinite(costs).all():
                self._offer(point)
        return region.walls, [region.points[s] for s in simplices(region.on_walls) if s]

    def _node(self, vertices: Floats, depth: int, ceiling: float) -> Node:
        values = self._tangents.bounds(vertices, depth, self._tree.own_gain(vertices))
        return replace(self._tree.node(vertices, values, ceiling), depth=depth)

    def _distance(self, node: Node) -> float:
        """From the best point to the node's furthest vertex, squared."""
        return float((((node.vertices - self._best)[:, 1:] / self._widths) ** 2).sum(axis=1).max())

    def _try(self, points: Floats) -> None:
        """Solve the followers at the most promising point, if the tangents say that it beats the best
        plan."""
        fresh = [point for point in points if point.tobytes() not in self._tried]
        hopes = [self._tangents.estimate(point) + self._tree.own_gain(point[None])[0] for point in fresh]
        if hopes and max(hopes) > self._candidate.gain:
            point = fresh[int(np.argmax(hopes))]
            self._tried.add(point.tobytes())
            if np.isfinite(self._tangents.solve(point)[0]).all():
                self._offer(point)

    def _offer(self, point: Floats) -> None:
        found = self._tree.best_plan(point[None], np.array([self._tangents.estimate(point)]))
        if found and found[0] > self._candidate.gain:
            self._best = point
            self._candidate.offer(found[0], partial(self._context.evaluate, [found[1]]))

    def _list(self, walls: Floats, spent: float) -> bool:
        """List pieces around the open nodes while that is cheap beside `spent` LPs a follower. True if all
        are."""
        vertices, total = (
            self._tree.open_points(self._candidate.cutoff()),
            len(self._cost_structure.followers),
        )
        if not len(vertices):
            return False
        box = np.array([vertices[:, 1:].min(axis=0), vertices[:, 1:].max(axis=0)])
        normals = np.vstack([walls[box.size :, 1:], -walls[box.size :, 1:]])
        around = np.column_stack([-(vertices[:, 1:] @ normals.T).max(axis=0), normals])
        size, costs = max(self._context.evaluator.workers.share_count, 2), list[float]()
        while self._unlisted:
            # The cost of a few tells that of the rest, and the fewer are left, the more each may take.
            allowed = spent * total / len(self._unlisted)
            if costs and np.mean(costs) > allowed:
                return False
            batch, most = self._unlisted[:size], allowed * (_FIRST_ALLOWANCE + len(costs) / 2)
            found = self._functions.pieces(batch, box, around, most)
            self._pieces |= {number: pieces for number, pieces in zip(batch, found, strict=True) if pieces}
            # A few followers have far more pieces than the rest. They go last.
            self._unlisted = self._unlisted[size:] + [n for n in batch if n not in self._pieces]
            size, costs = 4 * size, costs + [pieces.lps if pieces else most for pieces in found]
        return True

    def _piece_search(self) -> PieceSearch:
        cost_structure = self._cost_structure
        if not all(len(pieces.planes) for pieces in self._pieces.values()):
            raise SolverFailure("rounding errors decide whether a level can clear under some of the plans")
        listed = [
            Listed(dependence, cost_structure.directions, self._per_cost[number], self._pieces[number])
            for number, dependence in enumerate(cost_structure.followers)
        ]
        return PieceSearch(cost_structure, listed, self._tree)
