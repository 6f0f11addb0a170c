"""How far a follower's solution and prices can move while staying optimal.

The optimal solutions form a face: the product of a primal face and one dual face for each stage. A weighted
sum of the instance's columns is ranged over it part by part.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochinvest.backends.interface import SolverFailure
from stochinvest.core import tolerances
from stochinvest.followers.lp import FollowerLP, Optimum
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.bilevel import Instance
from stochinvest.numeric.polynomials import Polynomials

_PRIMAL = -1


@dataclass(frozen=True)
class FacePoint:
    """The variables' values, each stage's duals, and both as the instance's columns."""

    y: Floats
    duals: list[Floats]
    columns: Floats


class OptimalFace:
    """`here` is the LPs' own solution."""

    def __init__(self, instance: Instance, lps: list[FollowerLP], optima: list[Optimum]) -> None:
        self._instance, self._lps, self.optima = instance, lps, optima
        self._size, self._variables = len(instance.columns), instance.variable_count
        self.here = self._point(optima[-1].values[: self._variables], [optimum.duals for optimum in optima])

    def _point(self, y: Floats, duals: list[Floats]) -> FacePoint:
        columns = np.zeros(self._size + 1)
        columns[: self._variables] = y
        for stage, values in zip(self._instance.stages, duals, strict=True):
            stage.duals.write(values, columns)
        return FacePoint(y, duals, columns[:-1])

    def ends(self, weights: Floats, sides: tuple[int, ...] = (-1, 1)) -> list[FacePoint | None]:
        """The points with the least and the greatest weighted sum, or None where the sum has no limit.

        An end that is not among `sides` is not looked for, and `here` stands in for it.
        """
        found: dict[int, dict[int, Floats | None]] = {-1: {}, 1: {}}
        for depth, (stage, lp, optimum) in enumerate(
            zip(self._instance.stages, self._lps, self.optima, strict=True)
        ):
            on_lower, on_upper = stage.duals.weights(weights)
            if on_lower.any() or on_upper.any():
                least, greatest = lp.duals_are_extreme(optimum, on_lower, on_upper)
                for side in sides:
                    if not (greatest if side > 0 else least):
                        found[side][depth] = lp.extreme_duals(optimum, side * on_lower, side * on_upper)
        if (on_variables := weights[: self._variables]).any():
            for side in sides:
                found[side][_PRIMAL] = self._extreme_solution(side * on_variables)
        return [self._moved(changes) for changes in found.values()]

    def _moved(self, changes: dict[int, Floats | None]) -> FacePoint | None:
        moved = {part: values for part, values in changes.items() if values is not None}
        if len(moved) < len(changes):
            return None
        duals = [moved.get(depth, values) for depth, values in enumerate(self.here.duals)]
        return self._point(moved.get(_PRIMAL, self.here.y), duals) if moved else self.here

    def _extreme_solution(self, weights: Floats) -> Floats | None:
        best = self._lps[-1].solve(-weights, *self.optima[-1].face())
        if best == "infeasible":
            raise SolverFailure(f"{self._instance.name} is too badly scaled to find all its optima")
        return best.values[: self._variables] if isinstance(best, Optimum) else None

    def _step_to(self, end: FacePoint) -> Floats:
        """Each column's change, which is 0 where it is within the column's own rounding error."""
        step = end.columns - self.here.columns
        return np.asarray(step * (np.abs(step) > tolerances.SAME_DATA * np.abs(end.columns)))

    def moves(self, weights: Floats, end: FacePoint | None) -> bool:
        """Whether the weighted sum at this end differs from that here."""
        if end is None or end is self.here:
            return end is None
        step = self._step_to(end)
        return bool(abs(weights @ step) > tolerances.SAME_DATA * (np.abs(weights) @ np.abs(step)))

    def varying(self, columns: Bools) -> Bools:
        """Which of these columns are not the same all over the face.

        A random sum of constant columns is constant, and almost surely no other is. So the columns that
        move at its ends are set aside until the sum of the rest stays put.
        """
        random = np.random.default_rng(0)
        varies, waiting = np.zeros(self._size, dtype=bool), [np.flatnonzero(columns)]
        while waiting:
            tested = waiting.pop()
            weights = np.zeros(self._size)
            weights[tested] = random.uniform(1, 2, len(tested))
            ends = self.ends(weights)
            moved = np.zeros(self._size, dtype=bool)
            for end in filter(None, ends):
                moved |= self._step_to(end) != 0
            is_endless = not all(ends)
            varies[tested] = moved[tested] | (is_endless and len(tested) == 1)
            if varies[tested].any():
                waiting.append(tested[~varies[tested]])
            elif is_endless:
                waiting += np.array_split(tested, 2)
        return varies

    def entangles(self, payoff: Polynomials, x: Floats) -> bool:
        """Whether a payoff may multiply two things that both vary.

        Nudge the variables, or the duals, at random. If the change in the gradient is flat over the other
        part's face, then so is everything that the nudged part multiplies there.
        """

        def varies(nudged: slice, read: slice) -> bool:
            nudge = np.zeros(self._size)
            nudge[nudged] = np.random.default_rng(0).uniform(1, 2, self._size)[nudged]
            # A payoff is at most quadratic in these columns, so the change is the same from any point.
            before, after = (
                payoff.value_and_gradient(np.append(x, at))[1][len(x) :] for at in (0 * nudge, nudge)
            )
            change = np.zeros(self._size)
            change[read] = (after - before)[read]
            return any(self.moves(change, end) for end in self.ends(change))

        variables, duals = slice(0, self._variables), slice(self._variables, None)
        crossed = varies(duals, variables) and varies(variables, duals)
        return crossed or varies(variables, variables) or varies(duals, duals)
