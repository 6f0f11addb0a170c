"""A follower's LP: its optimum, which bounds bind there, and how far its optimal duals can move."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochinvest.backends.interface import Failure, SolverFailure
from stochinvest.backends.warm import warm_lp
from stochinvest.core import tolerances
from stochinvest.followers.scales import bounds_for_scale, row_sizes, stage_scales, typical_bounds
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.bilevel import Stage
from stochinvest.numeric.far_bounds import FAR, usual_size

_DENSE = 5000
_REFINEMENTS = 2
# A refinement holds the activities whose duals are this many times the error that it is to remove.
_SETTLED = 1e6


@dataclass(frozen=True)
class Optimum:
    """Values and duals of every activity `[y; A y]`, with the data that they solve. A tie has a dual of 0.

    `is_resolved` is False where floating point cannot tell all ties from preferences.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    values: Floats
    duals: Floats
    at_lower: Bools
    at_upper: Bools
    is_resolved: bool = True

    @property
    def objective(self) -> float:
        return float(self.cost @ self.values[: len(self.cost)])

    def face(self) -> tuple[Floats, Floats]:
        """Bounds that admit exactly the optimal solutions: an activity with a non-zero dual stays put."""
        lower = np.where((self.duals < 0) & self.at_upper, self.upper, self.lower)
        return lower, np.where((self.duals > 0) & self.at_lower, self.lower, self.upper)


@dataclass(frozen=True)
class _Costs:
    """What follows from a cost vector: the largest dual that is a tie, for each activity and once scaled, and
    the least gap between two costs."""

    cost: Floats
    ties: Floats
    gap: float


class FollowerLP:
    def __init__(self, stage: Stage) -> None:
        matrix = stage.matrix
        self.height, self.width = matrix.shape
        # A small matrix multiplies faster as an array.
        is_small = self.height * self.width <= _DENSE
        self.matrix = matrix.toarray() if is_small else matrix
        self._transposed = self.matrix.T
        scales = stage_scales(stage)
        self._engine: Any = warm_lp(matrix, stage.free, stage.equalities, scales)
        # A row's size is its largest entry, so that `0.001 y <= 1` and `y <= 1000` behave alike.
        self.scales = np.ones(self.width + self.height) if scales is None else scales
        self._sizes = np.concatenate([self.scales[: self.width], row_sizes(stage, self.scales[: self.width])])
        self._slack = tolerances.BINDING * np.minimum(self._sizes, self.scales)
        usual = usual_size(*(bounds / self.scales for bounds in bounds_for_scale(stage)))
        self._reach, (lower, upper) = FAR * usual * self.scales, typical_bounds(stage)
        distances = np.array([-lower, upper])
        self._is_far = np.isfinite(distances) & (distances > self._reach)
        self._has_far_bounds = bool(self._is_far.any())
        self._costs: _Costs | None = None
        self._last: Optimum | None = None

    def start_like(self, other: FollowerLP) -> None:
        """Begin from where a similar LP has ended."""
        if type(other._engine) is type(self._engine):
            self._engine.start_like(other._engine)

    def shelve(self) -> None:
        self._engine.shelve()
        self._last = None

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Optimum | Failure:
        if not self.width:
            return self._without_variables(cost, lower, upper)
        if self._costs is None or self._costs.cost is not cost:
            self._costs = self._read(cost)
        costs, self._last = self._costs, None
        found = self._vertex(cost, lower, upper)
        for refinement in range(_REFINEMENTS + 1):
            if not isinstance(found, tuple):
                return found
            optimum = self._optimum(costs, lower, upper, *found)
            wrong = np.where(optimum.duals > 0, ~optimum.at_lower, ~optimum.at_upper) * optimum.duals
            if not wrong.any():
                self._last = None if refinement else optimum
                return optimum
            found = self._refined(optimum, float(np.abs(wrong * self._sizes).max()))
        return replace(optimum, is_resolved=False)

    def _read(self, cost: Floats) -> _Costs:
        sizes = np.abs(cost) * self._sizes[: self.width]
        distinct = np.unique(np.append(sizes, 0.0))
        gaps = np.diff(distinct)
        gaps = gaps[gaps > tolerances.TIE * distinct[1:]]
        least = distinct[1] if len(distinct) > 1 else 0.0
        ties = tolerances.TIE * np.maximum(np.pad(sizes, (0, self.height)), least)
        return _Costs(cost, ties, float(gaps.min(initial=np.inf)))

    def near_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Without the far ones that have never mattered."""
        below, above = self._is_far & (np.array([-lower, upper]) > self._reach)
        return np.where(below, -np.inf, lower), np.where(above, np.inf, upper)

    def _vertex(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | Failure:
        """The values and duals of all activities. A far bound is left out until it turns out to matter."""
        while self._has_far_bounds:
            near, distances = self.near_bounds(lower, upper), np.array([-lower, upper])
            left_out = np.isinf(near) & np.isfinite(distances)
            found = self._engine_vertex(cost, *near)
            if isinstance(found, tuple):
                matters = left_out & (np.array([-found[0], found[0]]) > distances)
            else:
                nearest = (distances / self.scales)[left_out].min(initial=np.inf)
                matters = left_out & (distances / self.scales <= FAR * nearest) & (found == "unbounded")
            if not matters.any():
                return found
            self._is_far &= ~matters
            self._has_far_bounds = bool(self._is_far.any())
        return self._engine_vertex(cost, lower, upper)

    def _engine_vertex(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | Failure:
        found: tuple[Floats, Floats] | Failure = self._engine.solve(cost, lower, upper)
        if not isinstance(found, tuple):
            return found
        y, row_duals = found
        values = np.concatenate([y, self.matrix @ y])
        # Only the final plan is verified in full, so a gross error must not get past here for any other.
        excess = np.maximum(lower - values, values - upper)
        if (excess > 10 * self._slack).any() and (excess > 10 * self._allowance(y)).any():
            raise SolverFailure("HiGHS gave a solution that breaks a level's constraints")
        return values, np.concatenate([cost - self._transposed @ row_duals, row_duals])

    def _allowance(self, y: Floats) -> Floats:
        terms = np.concatenate([np.abs(y), abs(self.matrix) @ np.abs(y)])
        return np.asarray(tolerances.VERIFIED * (self.scales + terms))

    def _optimum(self, costs: _Costs, lower: Floats, upper: Floats, values: Floats, duals: Floats) -> Optimum:
        sizes, pressure = np.abs(values), np.abs(duals) * self._sizes
        slack = self._slack + tolerances.SAME_DATA * sizes
        noise = tolerances.PRICE_NOISE * pressure[self.width :].max(initial=0)
        return Optimum(
            costs.cost,
            lower,
            upper,
            values * (sizes > tolerances.ROUNDING * self.scales),
            duals * (pressure > costs.ties + noise),
            values - lower <= slack,
            upper - values <= slack,
            noise <= tolerances.RESOLVED * costs.gap,
        )

    def _refined(self, optimum: Optimum, error: float) -> tuple[Floats, Floats] | Failure:
        """Iterative refinement (Gleixner, Steffy and Wolter, 2016), for costs too far apart for one solve.

        The large duals are taken as settled. What they leave of the costs is an LP of small numbers only.
        """
        is_large = np.abs(optimum.duals) * self._sizes > _SETTLED * error
        settled = replace(optimum, duals=optimum.duals * (is_large | (optimum.lower == optimum.upper)))
        rest = optimum.duals - settled.duals
        cost = rest[: self.width] + self._transposed @ rest[self.width :]
        found = self._vertex(cost, *settled.face())
        return (found[0], found[1] + settled.duals) if isinstance(found, tuple) else found

    def _without_variables(self, cost: Floats, lower: Floats, upper: Floats) -> Optimum | Failure:
        if (lower > 0).any() or (upper < 0).any():
            return "infeasible"
        zeros = np.zeros(self.height)
        return Optimum(cost, lower, upper, zeros, zeros, lower == 0, upper == 0)

    def duals_are_extreme(self, optimum: Optimum, on_lower: Floats, on_upper: Floats) -> tuple[bool, bool]:
        """Whether the duals in hand already give the least, and the greatest, `on_lower·λ⁺ + on_upper·λ⁻`.

        They do if the basis stays feasible as the bounds move against, or along, those weights. That takes
        one triangular solve instead of two LPs. False means only "not shown".
        """
        on_lower, on_upper = on_lower * optimum.at_lower, on_upper * optimum.at_upper
        moved = ((on_lower != 0) | (on_upper != 0)).nonzero()[0]
        if not len(moved):
            return True, True
        lower, upper, at_lower = on_lower[moved], on_upper[moved], optimum.at_lower[moved]
        at_upper = optimum.at_upper[moved] & ((optimum.duals[moved] < 0) | ~at_lower)
        size, move = (np.maximum(abs(lower), abs(upper)) / self.scales[moved]).max(), np.zeros(len(on_lower))
        move[moved] = np.where(at_upper, upper, lower * at_lower) / size
        step = self._engine.follow(move, self.matrix.dot) if optimum is self._last else None
        if step is None:
            return False, False
        move = size * np.concatenate([step, self.matrix @ step])
        above, below = (move - on_lower) * optimum.at_lower, (on_upper - move) * optimum.at_upper
        slack = tolerances.DIRECTION * size * self.scales
        is_least = (np.maximum(above, below) <= slack).all()
        return bool(is_least), bool((np.minimum(above, below) >= -slack).all())

    def extreme_duals(self, optimum: Optimum, on_lower: Floats, on_upper: Floats) -> Floats | None:
        """The optimal duals with the greatest `on_lower·λ⁺ + on_upper·λ⁻`, or None if there is no greatest.

        They are the duals of the LP over the optimum's tangent cone, with its bounds moved by the weights.
        """
        on_lower, on_upper = on_lower * optimum.at_lower, on_upper * optimum.at_upper
        weights = np.abs(np.concatenate([on_lower / self.scales, on_upper / self.scales]))
        if not weights.any():
            return optimum.duals
        # Halfway between the least and the greatest weight, so that neither falls below a tolerance.
        size = np.sqrt(weights.max() * max(weights[weights > 0].min(), tolerances.ROUNDING * weights.max()))
        lower = np.where(optimum.at_lower, on_lower / size, -np.inf)
        upper = np.where(optimum.at_upper, on_upper / size, np.inf)
        if (lower - upper > tolerances.SAME_DATA * np.abs(on_lower / size)).any():
            return None
        found = self.solve(optimum.cost, np.minimum(lower, upper), upper)
        if found == "unbounded":
            raise SolverFailure("a level is too badly scaled to tell which of its constraints bind")
        return found.duals if isinstance(found, Optimum) else None
