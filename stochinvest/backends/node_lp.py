"""The LP of a branch-and-bound tree, solved again under each node's bounds from its parent's basis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stochinvest.backends import highs
from stochinvest.backends.evidence import has_certificate
from stochinvest.backends.highs import Status
from stochinvest.backends.simplex import Simplex
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.far_limits import VERY_FAR, without_far
from stochinvest.numeric.kkt import Complementary
from stochinvest.numeric.scaling import cost_scale

# An activity of `[columns; rows]`, and further limits on it.
Fixing = tuple[int, float, float]

# How far along a ray to look for the pairs that it breaks, relative to a feasible point.
_FAR = 1e3
_OPTIONS = highs.WARM | {"simplex_scale_strategy": 0}


class NodeLP:
    """Values are gains."""

    def __init__(self, problem: Complementary) -> None:
        program = problem.program
        self._matrix, self._width = program.rows.linear, program.width
        self._gains = -program.sign * program.objective.linear.toarray()[0]
        self._offset, self._scale = (
            -program.sign * float(program.objective.constant[0]),
            cost_scale(self._gains),
        )
        self._root = self._loaded = problem.limits()
        self._near: tuple[Floats, Floats] | None = without_far(*self._root, VERY_FAR)
        if all(map(np.array_equal, self._near, self._root)):
            self._near = None
        self._highs = highs.load(self._matrix, -self._scale * self._gains, *self._root, **_OPTIONS)
        self._basis: Any = None

    def limits(self, fixings: Sequence[Fixing]) -> tuple[Floats, Floats]:
        lower, upper = self._root[0].copy(), self._root[1].copy()
        if fixings:
            at, least, most = zip(*fixings, strict=True)
            np.maximum.at(lower, list(at), least)
            np.minimum.at(upper, list(at), most)
        return lower, upper

    def basis(self) -> Any:
        self._basis = self._highs.getBasis()
        return self._basis if self._basis.valid else None

    def noise(self, values: Floats) -> float:
        return tolerances.ROUNDING * float(np.abs(self._gains) @ np.abs(values[: self._width]))

    def solve(self, fixings: Sequence[Fixing], basis: Any, cutoff: float) -> tuple[float, Floats | None]:
        """A bound and, if that beats `cutoff`, all activities' values. An infinite one has a far point."""
        lower, upper = self.limits(fixings)
        if (lower > upper).any():
            return -math.inf, None
        if self._near:
            # Far limits are left out until they turn out to matter, so that no variable rests on one.
            is_far = (np.array([lower, upper]) == self._root) & np.isinf(self._near)
            near = np.where(is_far, self._near, [lower, upper])
            gain, values = self._solve_within(near[0], near[1], basis, cutoff)
            if values is None or (gain < math.inf and not (is_far & [values < lower, values > upper]).any()):
                return gain, values
            self._near = None
        return self._solve_within(lower, upper, basis, cutoff)

    def _solve_within(
        self, lower: Floats, upper: Floats, basis: Any, cutoff: float
    ) -> tuple[float, Floats | None]:
        highs.change_limits(self._highs, self._loaded, (lower, upper))
        if basis is not None and basis is not self._basis:
            self._highs.setBasis(basis)
        self._loaded, self._basis = (lower, upper), None
        self._highs.setOptionValue("objective_bound", self._scale * (self._offset - cutoff))
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == Status.kOptimal:
            return self._valued(np.fromiter(self._highs.getSolution().col_value, float, self._width))
        if status == Status.kObjectiveBound:
            return cutoff, None
        if status == Status.kInfeasible and has_certificate(self._highs, self._matrix, lower, upper):
            return -math.inf, None
        return self._solve_afresh(lower, upper)

    def greatest(self, gains: Floats, fixings: Sequence[Fixing]) -> float:
        """The greatest value of another objective, which is the LP's own from then on."""
        self._gains, self._offset, self._scale = gains, 0.0, cost_scale(gains)
        self._highs.changeColsCost(self._width, np.arange(self._width), -self._scale * gains)
        return self.solve(fixings, None, -math.inf)[0]

    def _valued(self, point: Floats) -> tuple[float, Floats]:
        return self._offset + float(self._gains @ point), np.concatenate([point, self._matrix @ point])

    def _solve_afresh(self, lower: Floats, upper: Floats) -> tuple[float, Floats | None]:
        lp = Simplex(self._matrix)
        found = lp.solve(-self._gains, lower, upper)
        if isinstance(found, tuple):
            return self._valued(found[0])
        if found == "infeasible" or not isinstance(near := lp.solve(0 * self._gains, lower, upper), tuple):
            return -math.inf, None
        reach = np.pad(_FAR * (1 + np.abs(near[0])), (0, len(lower) - self._width), constant_values=np.inf)
        far = lp.solve(-self._gains, np.maximum(lower, -reach), np.minimum(upper, reach))
        return math.inf, self._valued((far if isinstance(far, tuple) else near)[0])[1]
