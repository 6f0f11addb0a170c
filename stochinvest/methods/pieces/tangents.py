"""The secant bound on what the followers give the leader over a simplex of plans.

A follower gives `a V'(u; e(u)) + γ V(u)` with `a >= 0`, as in `followers/directions.py`. A convex function's
derivative is at most the slope of any secant ahead of it, so for every step `s > 0` that is at most

    (a / s) V(u + s e(u)) − (a / s − γ) V(u).

For revenue, `e(u) = −u`, and this is `(V(t u) − V(u)) / (1 − t)` with `t = 1 − s`. The first term is convex
in `u`, so mixing its values at a simplex's vertices bounds it. In the second, whose weight is kept from being
negative, any tangent of `V` may stand for `V`, as in Benders (1962). Short steps make the secant tight and
magnify the errors of both, so the step is halved as the simplices shrink: `depth` counts those halvings.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochinvest.followers.directions import Parametric
from stochinvest.methods.pieces.costs import CostFunctions
from stochinvest.numeric.arrays import Floats, Ints

_ROUNDS, _SHARES = 4, np.linspace(0, 1, 9)[:, None]


@dataclass(frozen=True)
class Sample:
    """`ahead` is the sum of the first terms, and `slope` the followers' weighted gradient there."""

    ahead: float
    slope: Floats


class Tangents:
    """`per_earning` has each follower's `a`, and `per_cost` its `γ`. `count` says how often they were
    solved."""

    def __init__(
        self,
        functions: CostFunctions,
        followers: Sequence[Parametric],
        per_earning: Floats,
        per_cost: Floats,
    ) -> None:
        self._functions, self._per_earning, self._per_cost = functions, per_earning, per_cost
        self._speeds = per_earning * [follower.speed for follower in followers]
        self._samples: dict[tuple[bytes, int], Sample] = {}
        self._followers, self.count = np.arange(len(followers)), 0
        # By follower and solve: the cost's plane, and the earning's.
        self._planes = self._earnings = np.empty((len(followers), 0, 1 + followers[0].box.shape[1]))

    def solve(self, point: Floats, steps: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Each follower's cost and its plane. Where the cost is infinite, the plane is a wall."""
        found = self._functions.ahead(point, np.broadcast_to(steps, len(self._followers)))
        costs, planes, earnings = map(np.array, zip(*found, strict=True))
        if np.isfinite(costs).all():
            self._planes = np.concatenate([self._planes, planes[:, None]], axis=1)
            self._earnings = np.concatenate([self._earnings, earnings[:, None]], axis=1)
            self.count += 1
        return costs, planes

    def estimate(self, point: Floats) -> float:
        """What the followers give, by the best tangents in hand. At a point that was solved, they give
        that."""
        best = self._best_at(point)
        return float((self._per_earning @ self._earnings[best] + self._per_cost @ self._planes[best]) @ point)

    def bounds(self, vertices: Floats, depth: int, own: Floats) -> Floats:
        """Values at the vertices whose mixtures bound what the followers give. `own` is what will be
        added."""
        ahead = np.array([self._sample(vertex, depth).ahead for vertex in vertices])
        if not np.isfinite(ahead).all():
            return np.full(len(vertices), math.inf)
        weights, mixture = self._weights(depth) - self._per_cost, np.full(len(vertices), 1 / len(vertices))

        def by_tangents_at(mixture: Floats) -> Floats:
            return np.asarray(ahead - vertices @ (weights @ self._planes[self._best_at(mixture @ vertices)]))

        values = by_tangents_at(mixture)
        # Any mixture of tangents is valid. Each round takes those that are best nearer the worst vertex so
        # far.
        for turn in range(1, _ROUNDS):
            mixture += (np.eye(len(vertices))[(values + own).argmax()] - mixture) / (turn + 2)
            blends = values + _SHARES * (by_tangents_at(mixture) - values)
            values = blends[(blends + own).max(axis=1).argmin()]
        return values

    def bends(self, vertices: Floats, depth: int) -> Floats:
        """For each edge, how much the gradient changes along it, times its length."""
        slopes = np.array([self._sample(vertex, depth).slope for vertex in vertices])
        return np.asarray(np.abs(((slopes[:, None] - slopes) * (vertices[:, None] - vertices)).sum(axis=2)))

    def _best_at(self, point: Floats) -> tuple[Ints, Ints]:
        heights = self._planes.reshape(-1, len(point)) @ point
        return self._followers, heights.reshape(len(self._followers), -1).argmax(axis=1)

    def _weights(self, depth: int) -> Floats:
        """Each follower's `a / s`."""
        return np.asarray(np.maximum(self._speeds * 2.0**depth, self._per_cost))

    def _sample(self, vertex: Floats, depth: int) -> Sample:
        if (key := (vertex.tobytes(), depth)) not in self._samples:
            weights = self._weights(depth)
            costs, planes = self.solve(vertex, self._per_earning / np.where(weights, weights, np.inf))
            ahead = float(weights @ costs) if np.isfinite(costs).all() else math.inf
            self._samples[key] = Sample(ahead, (self._speeds + np.abs(self._per_cost)) @ planes)
        return self._samples[key]
