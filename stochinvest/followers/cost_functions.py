"""A follower's optimal cost along its directions: a tangent at a point, or every linear piece over a region.

Pieces are listed by outer approximation (Eisner and Severance, 1976; Benson, 1998). Every dual solution gives
a plane below the convex cost. Once the maximum of the planes meets the cost at each of its own vertices, it
meets it everywhere. A vertex at which the follower is infeasible gives a wall instead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochinvest.backends.interface import SolverFailure
from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.followers.directions import Parametric
from stochinvest.followers.lp import FollowerLP, Optimum
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.envelopes import Envelope, enclosed

# How far past a region its pieces are listed, in widths. Any margin is exact; a thin one is hard on rounding.
_MARGIN = 1 / 256


@dataclass(frozen=True)
class Tangent:
    """The plane of one dual solution, and the `sizes` of its terms. `binding` has the rows of the table whose
    duals are not 0. Where the follower is infeasible, `cost` is infinite and the plane is a wall."""

    cost: float
    plane: Floats
    sizes: Floats
    binding: Ints


@dataclass(frozen=True)
class Pieces:
    """The cost is the maximum of the `planes`. Each piece's *cell* is where its plane is that maximum: the
    convex hull of the `points` marked in its row of `cells`.

    At a plan, the leader earns the most of the `earnings` of the cells that hold it. A feasible response is
    optimal if and only if it is at all the `binding` bounds of one such cell. Those are not kept for pieces
    that `ahead` found.
    """

    planes: Floats
    earnings: Floats
    binding: list[Ints | None]
    cells: Bools
    points: Floats
    lps: int

    def take(self, which: Ints) -> Pieces:
        binding = [self.binding[number] for number in which]
        return Pieces(
            self.planes[which], self.earnings[which], binding, self.cells[which], self.points, self.lps
        )


class CostFunction:
    """With `like`, its LP starts from the basis of that one."""

    def __init__(self, parametric: Parametric, like: CostFunction | None = None) -> None:
        self.parametric, self._like = parametric, like
        self._moving = np.flatnonzero(parametric.bounds[:, 1:].any(axis=1))
        self._table = parametric.bounds[self._moving]
        self._term_sizes = np.abs(self._table)
        # What `ahead` has found: a point, its plane and that plane's sizes.
        self._seen: list[tuple[Floats, Floats, Floats]] = []

    @cached_property
    def _lp(self) -> FollowerLP:
        lp = FollowerLP(self.parametric.stage)
        if self._like:
            lp.start_like(self._like._lp)
        return lp

    @cached_property
    def _violation(self) -> CostFunction:
        return CostFunction(self.parametric.violation())

    def tangent(self, point: Floats) -> Tangent:
        if found := self._solve(point):
            return found
        wall = self._violation._solve(point)
        if wall is None:
            nowhere = np.eye(1, len(point))[0]
            return Tangent(math.inf, nowhere, nowhere, np.empty(0, dtype=np.int64))
        if wall.plane @ point <= tolerances.ROUNDING * (wall.sizes @ np.abs(point)):
            raise SolverFailure("rounding errors decide whether a level can clear under one of the plans")
        return Tangent(math.inf, wall.plane, wall.sizes, wall.binding)

    def _solve(self, point: Floats) -> Tangent | None:
        table, moved = self.parametric.bounds, self._table @ point
        bounds, count = table[:, 0].copy(), len(table) // 2
        bounds[self._moving] = moved * (
            np.abs(moved) > tolerances.CANCELLED * (self._term_sizes @ np.abs(point))
        )
        optimum = self._lp.solve(self.parametric.stage.cost.base, bounds[:count], bounds[count:])
        if optimum == "infeasible":
            return None
        if not isinstance(optimum, Optimum):
            raise SolverFailure("a level's objective has no bound")
        if not optimum.is_resolved:
            raise SolverFailure(
                "a level's costs are too far apart for floating point to tell its pieces apart"
            )
        at = optimum.duals.nonzero()[0]
        duals = optimum.duals[at]
        binding = at + count * (duals < 0)
        rows = table[binding]
        plane, sizes = duals @ rows, np.abs(duals) @ np.abs(rows)
        return Tangent(
            optimum.objective, plane * (np.abs(plane) > tolerances.CANCELLED * sizes), sizes, binding
        )

    def ahead(self, point: Floats, step: float) -> tuple[float, Floats, Floats]:
        """At `u + step × e(u)`: the most that the cost can be, its plane along the plan's directions, and
        what the leader earns at those prices."""
        toward, there = self.parametric.toward, self.parametric.padded(point)
        there[1:] += step * (toward @ point)
        found = self.tangent(there)
        if found.cost < math.inf:
            self._seen.append((there, found.plane, found.sizes))
        cost = found.cost + tolerances.CANCELLED * float(found.sizes @ np.abs(there))
        return cost, found.plane[: len(point)], found.plane[1:] @ toward

    def pieces(
        self, box: Floats, walls: Floats, deadline: Deadline, most_lps: float = math.inf
    ) -> Pieces | None:
        """Over the part of the box that the walls admit. None if it takes more LPs than allowed."""
        parametric, count = self.parametric, 1 + box.shape[1]
        flat = parametric.padded(np.column_stack([np.ones(2), box]))[:, 1:]
        region = enclosed(flat, parametric.padded(walls))
        envelope = self._with_margin(region, flat)
        first_wall, binding, lps = len(envelope.walls), list[Ints | None](), 0
        for point, plane, sizes in self._seen:
            if (envelope.walls @ point <= 0).all() and envelope.add_plane(plane, sizes):
                binding.append(None)
        for point in envelope.new_points():
            deadline.check()
            if (lps := lps + 1) > most_lps:
                return None
            found = self.tangent(point)
            if found.cost == math.inf:
                envelope.add_wall(found.plane, found.sizes)
            elif envelope.add_plane(found.plane, found.sizes):
                binding.append(found.binding)
        edges = slice(first_wall, len(envelope.walls))
        for wall in region.walls:
            envelope.add_wall(wall)
        points, planes = envelope.points[:, :count], envelope.planes
        if parametric.leads_out(envelope.walls[edges], envelope.on_walls[edges], points).any():
            raise SolverFailure(
                "where a level can only just clear, a price that the leader reads has no limit"
            )
        earnings, cells = planes[:, 1:] @ parametric.toward, envelope.on_planes[: len(planes)]
        pieces = Pieces(planes[:, :count], earnings, binding, cells, points, lps)
        return pieces.take(_needed(cells, earnings @ points.T))

    def _with_margin(self, region: Envelope, box: Floats) -> Envelope:
        """The region, a little wider wherever `e` leads out of it: an earning depends on the cost just
        there."""
        parametric, count = self.parametric, 1 + self.parametric.box.shape[1]
        is_crossed = parametric.leads_out(region.walls, region.on_walls, region.points[:, :count])
        margins = _MARGIN * is_crossed * (np.abs(region.walls[:, 1:]) @ parametric.widths)
        walls = region.walls.copy()
        walls[:, 0] -= margins
        return enclosed(box + [[-1], [1]] * margins[: box.size].reshape(box.shape), walls[box.size :])


def _needed(cells: Bools, earnings: Floats) -> Ints:
    """The pieces left without those whose cell lies within that of another, which earns no less."""
    members = cells.astype(np.float32)
    is_within = members @ members.T == members.sum(axis=1)[:, None]
    np.fill_diagonal(is_within, False)
    is_kept = np.array(cells.any(axis=1))
    for number in np.flatnonzero(is_kept & is_within.any(axis=1)):
        others = earnings[is_within[number] & is_kept][:, cells[number]]
        is_kept[number] = not (others >= earnings[number, cells[number]]).all(axis=1).any()
    return np.flatnonzero(is_kept)
