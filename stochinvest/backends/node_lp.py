"""A tree's view of the warm LP: nodes as fixings, values as gains, and a point on each ray."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stochinvest.backends.simplex import Simplex
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.far_bounds import VERY_FAR, without_far
from stochinvest.numeric.kkt import Complementary

# An activity of `[columns; rows]`, and further bounds on it.
Fixing = tuple[int, float, float]

# How far along a ray to look for the pairs that it breaks, relative to a feasible point.
_FAR = 1e3


class NodeLP:
    def __init__(self, problem: Complementary) -> None:
        program = problem.program
        self._matrix = program.rows.linear
        self._cost = program.sign * program.objective.linear.toarray()[0]
        self._constant_gain = -program.sign * float(program.objective.constant[0])
        self._root = problem.bounds()
        near = without_far(*self._root, VERY_FAR)
        self._near = None if all(map(np.array_equal, near, self._root)) else near
        self._lp = Simplex(self._matrix)
        self._loaded_basis: Any = None

    def bounds(self, fixings: Sequence[Fixing]) -> tuple[Floats, Floats]:
        lower, upper = self._root[0].copy(), self._root[1].copy()
        if fixings:
            at, least, most = zip(*fixings, strict=True)
            np.maximum.at(lower, list(at), least)
            np.minimum.at(upper, list(at), most)
        return lower, upper

    def basis(self) -> Any:
        self._loaded_basis = self._lp.basis()
        return self._loaded_basis

    def noise(self, values: Floats) -> float:
        return tolerances.ROUNDING * float(np.abs(self._cost) @ np.abs(values[: len(self._cost)]))

    def solve(self, fixings: Sequence[Fixing], basis: Any, cutoff: float) -> tuple[float, Floats | None]:
        """A bound and, if that beats `cutoff`, all activities' values. An infinite one has a far point."""
        lower, upper = self.bounds(fixings)
        if (lower > upper).any():
            return -math.inf, None
        if basis is not self._loaded_basis:
            self._lp.start_from(basis)
        self._loaded_basis = None
        if self._near:
            # Far bounds are left out until they turn out to matter, so that no variable rests on one.
            is_far = (np.array([lower, upper]) == self._root) & np.isinf(self._near)
            near = np.where(is_far, self._near, [lower, upper])
            gain, values = self._solve_within(near[0], near[1], cutoff)
            if values is None or (gain < math.inf and not (is_far & [values < lower, values > upper]).any()):
                return gain, values
            self._near = None
        return self._solve_within(lower, upper, cutoff)

    def greatest(self, gains: Floats, fixings: Sequence[Fixing]) -> float:
        """The greatest value of another objective, which is the LP's own from then on."""
        self._cost, self._constant_gain = -gains, 0.0
        return self.solve(fixings, None, -math.inf)[0]

    def _solve_within(self, lower: Floats, upper: Floats, cutoff: float) -> tuple[float, Floats | None]:
        state = self._lp.optimize(self._cost, lower, upper, self._constant_gain - cutoff)
        if state == "cut off":
            return cutoff, None
        if state == "infeasible":
            return -math.inf, None
        point = self._lp.values() if state == "optimal" else self._far_point(lower, upper)
        gain = self._constant_gain - float(self._cost @ point) if state == "optimal" else math.inf
        return gain, np.concatenate([point, self._matrix @ point])

    def _far_point(self, lower: Floats, upper: Floats) -> Floats:
        """For an LP that has just proved unbounded: the best point within reach of any one of its points."""
        point = self._lp.values()
        if self._lp.optimize(0 * self._cost, lower, upper) == "optimal":
            point = self._lp.values()
        reach = np.pad(_FAR * (1 + np.abs(point)), (0, self._lp.height), constant_values=np.inf)
        state = self._lp.optimize(self._cost, np.maximum(lower, -reach), np.minimum(upper, reach))
        return self._lp.values() if state == "optimal" else point
