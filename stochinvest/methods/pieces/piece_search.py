"""Branch and bound over simplices once the followers' pieces are listed. It solves no follower.

A piece whose plane lies below another's at every vertex of a simplex is never the cost there. What a follower
gives is then at most the most that any of its other pieces gives, which is convex in the plan. When few
choices are left, or splitting no longer removes any, a small MILP makes them exactly.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import SolverOptions
from stochinvest.core import tolerances
from stochinvest.evaluate.cost_structure import CostStructure
from stochinvest.methods.findings import Bound
from stochinvest.methods.interface import Context
from stochinvest.methods.pieces.candidate import Candidate
from stochinvest.methods.pieces.hull import Hull, Listed, evaluate_in
from stochinvest.methods.pieces.simplices import Node, Tree
from stochinvest.numeric.arrays import Floats

# Splitting ends after this many splits in a row, for each vertex, that have removed no piece.
_FUTILE = 4
_FEW_CHOICES = 10


class PieceSearch:
    """A node's `pieces` are those left, and its `depth` counts the splits since one was last removed."""

    def __init__(self, cost_structure: CostStructure, followers: Sequence[Listed], tree: Tree) -> None:
        self._cost_structure, self._followers, self._tree = cost_structure, followers, tree
        self._owners = np.repeat(np.arange(len(followers)), [len(f.pieces.planes) for f in followers])
        self._planes = np.vstack([follower.pieces.planes for follower in followers])
        terms = (
            f.dependence.per_duals.sum() * f.pieces.earnings + f.per_cost.sum() * f.pieces.planes
            for f in followers
        )
        self._gains = -cost_structure.rest.sign * np.vstack(list(terms))

    def bounds(
        self, widths: Floats, template: Bound, context: Context, candidate: Candidate
    ) -> Iterator[float]:
        tree = self._tree
        for node in tree.take_open(candidate.cutoff()):
            tree.push(self._child(replace(node, pieces=np.arange(len(self._owners)), depth=0), node.vertices))
        while top := tree.pop(candidate.cutoff()):
            context.deadline.check()
            choices = len(top.pieces) - len(self._followers)
            if choices <= _FEW_CHOICES or top.depth >= _FUTILE * (len(top.vertices) - 1):
                tree.close(min(top.bound, self._solve(top, template, context, candidate)))
            else:
                for half in top.halves(top.squared_edges(widths)):
                    tree.push(self._child(top, half))
            yield tree.bound

    def _child(self, parent: Node, vertices: Floats) -> Node:
        planes, owners = self._planes[parent.pieces], self._owners[parent.pieces]
        heights, sizes = planes @ vertices.T, np.abs(planes) @ np.abs(vertices).T
        ends = owners.searchsorted(np.arange(len(self._followers)), "right")
        highest = np.lexsort((heights.sum(axis=1), owners))[ends - 1][owners]
        is_left = (heights - heights[highest] >= -tolerances.SAME_DATA * (sizes + sizes[highest])).any(axis=1)
        pieces = parent.pieces[is_left]
        starts = owners[is_left].searchsorted(np.arange(len(self._followers)))
        values = np.maximum.reduceat(self._gains[pieces] @ vertices.T, starts).sum(axis=0)
        depth = parent.depth + 1 if is_left.all() else 0
        return replace(self._tree.node(vertices, values, parent.bound), pieces=pieces, depth=depth)

    def _solve(self, node: Node, template: Bound, context: Context, candidate: Candidate) -> float:
        """The most that a plan in the simplex gains. The followers with one piece left give a linear term."""
        owners, leader = self._owners[node.pieces], self._cost_structure.rest
        is_open = np.bincount(owners) > 1
        places = node.pieces - self._owners.searchsorted(owners)
        left = [f.only(places[owners == number]) for number, f in enumerate(self._followers)]
        settled = node.vertices @ self._gains[node.pieces[~is_open[owners]]].sum(axis=0)
        hull = Hull(self._tree.program(node.vertices, settled), list(itertools.compress(left, is_open)))
        solution = solve_program(
            hull.program,
            SolverOptions(deadline=context.deadline, tolerance=tolerances.INTEGRALITY, skips_heuristics=True),
        )
        if solution.state != "optimal" or solution.point is None:
            return -math.inf if solution.state == "infeasible" else math.inf
        picks, claimed = (
            iter(hull.chosen(solution.point)),
            replace(template, gain=-leader.sign * solution.value),
        )
        chosen = [next(picks) if has_choice else f for f, has_choice in zip(left, is_open, strict=True)]
        candidate.offer(claimed.gain, partial(evaluate_in, leader, chosen, solution.point, claimed, context))
        return -leader.sign * solution.bound
