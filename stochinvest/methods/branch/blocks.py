"""Blocks that only the leader's constraints tie together, as ramps tie hours: row generation over blocks.

Without those constraints the problem falls apart, and the sum of the blocks' optima bounds the whole (a
relaxation, as in Geoffrion, 1974). If their solutions meet the constraints anyway, they are optimal.
Otherwise blocks that a broken constraint ties are merged, and only those are solved again.
"""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from stochinvest.backends.branching import BranchAndBound
from stochinvest.core import tolerances
from stochinvest.methods.branch.tree import nodes_of
from stochinvest.methods.findings import Bound, Finding
from stochinvest.methods.interface import Context
from stochinvest.methods.problem import Problem
from stochinvest.methods.standing import reaches
from stochinvest.numeric.arrays import Floats, Ints


def by_blocks(problem: Problem, context: Context) -> Generator[Finding | None, None, bool]:
    """Returns whether nothing is left to do. That is not so if a block is unbounded on its own."""
    blocks = _Blocks(problem, context)
    unsolved = blocks.labels()
    while unsolved:
        for label in unsolved:
            has_optimum = yield from blocks.solve(label)
            if context.deadline.expired or blocks.bound().gain <= context.cutoff:
                return True
            if not has_optimum:
                return False
        unsolved = blocks.merge()
    yield from context.evaluate([blocks.point])
    return reaches(context.incumbent(), blocks.bound())


def _loose_blocks(problem: Problem) -> Ints:
    """Each column's block in the KKT conditions, without the leader's rows that tie followers' parts."""
    conditions, leader_rows = problem.conditions, problem.bilevel.leader.rows.height
    rows = np.arange(conditions.program.rows.height)
    part_of = conditions.block_labels(rows[leader_rows:])
    entries = conditions.program.rows.linear[:leader_rows].tocoo()
    reads_follower = np.isin(part_of[entries.col], part_of[conditions.duals])
    row_and_part = np.unique(np.column_stack([entries.row, part_of[entries.col]])[reads_follower], axis=0)
    tying = np.flatnonzero(np.bincount(row_and_part[:, 0]) > 1)
    return conditions.block_labels(np.setdiff1d(rows, tying))


class _Blocks:
    """`point` has each block's latest solution."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self._problem, self._context = problem, context
        self._program = problem.conditions.program
        self._label_of = _loose_blocks(problem)
        self._bounds: dict[int, float] = dict.fromkeys(np.unique(self._label_of).tolist(), math.inf)
        self.point: Floats = np.zeros(self._program.width)

    def labels(self) -> list[int]:
        return list(self._bounds)

    def bound(self) -> Bound:
        gains = [self._problem.gain(self._program.objective.constant[0]), *self._bounds.values()]
        total = -math.inf if -math.inf in gains else sum(gains)
        basis = "the optima of blocks that the leader's constraints would tie"
        return Bound(total, basis, resolution=self._problem.resolution)

    def solve(self, label: int) -> Generator[Finding | None, None, bool]:
        """Returns whether an optimum was found."""
        context, known = self._context, self._bounds[label]
        is_inside = self._label_of == label
        rows = np.flatnonzero(~self._program.rows.reads(~is_inside))
        columns = np.flatnonzero(is_inside)
        others = self.bound().gain - known if math.isfinite(known) else math.inf

        def cutoff() -> float:
            return context.cutoff - others if others < math.inf else -math.inf

        tree = BranchAndBound(self._problem.conditions.restricted(rows, columns), cutoff)
        for is_report_due in nodes_of(tree, context):
            self._bounds[label] = min(known, tree.bound)
            yield self.bound() if is_report_due else None
        if tree.point is not None:
            self.point[columns] = tree.point
        return math.isfinite(tree.best)

    def merge(self) -> list[int]:
        """The new blocks, smallest first. Each old one joins one at most, so that they grow slowly."""
        rows, sizes = self._program.rows, np.bincount(self._label_of)
        excess = self._program.violations(self.point) - tolerances.ROW_IN_DOUBT * rows.magnitudes(self.point)
        tied = (np.unique(self._label_of[rows.linear[[row]].indices]) for row in np.flatnonzero(excess > 0))
        merged: dict[int, int] = {}
        for labels in sorted(tied, key=lambda labels: sizes[labels].sum()):
            first, *rest = labels.tolist()
            if rest and merged.keys().isdisjoint([first, *rest]):
                merged |= dict.fromkeys([first, *rest], first)
                self._bounds[first] += sum(self._bounds.pop(label) for label in rest)
        for old, new in merged.items():
            self._label_of[self._label_of == old] = new
        return list(dict.fromkeys(merged.values()))
