"""How far an instance's solution and prices can move while staying optimal.

The optimal solutions form a face: the product of a primal face and one dual face for each stage. A weighted
sum of the instance's columns is ranged over it part by part.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochinvest.ground.frames import Bools, Floats
from stochinvest.ground.levels import Instance
from stochinvest.ground.polynomials import Polynomials
from stochinvest.solve.solvers.highs import SolverFailure
from stochinvest.solve.solvers.warm_lp import Optimum, WarmLP

_SAME = 1e-9


@dataclass(frozen=True)
class Corner:
    """A point of the face: the variables' values, each stage's duals, and both as the instance's columns."""

    y: Floats
    duals: list[Floats]
    point: Floats


class Ranger:
    def __init__(self, instance: Instance, lps: list[WarmLP], optima: list[Optimum]) -> None:
        self._instance, self._lps, self._optima = instance, lps, optima
        self._size, self._variables = len(instance.columns), instance.variable_count
        self.here = self._corner(optima[-1].values[: self._variables], [optimum.duals for optimum in optima])

    def _corner(self, y: Floats, duals: list[Floats]) -> Corner:
        point = np.zeros(self._size + 1)  # The last entry takes the duals that have no column.
        point[: self._variables] = y
        for stage, values in zip(self._instance.stages, duals, strict=True):
            lines = values.nonzero()[0]
            places = np.where(values[lines] > 0, stage.lower_dual[lines], stage.upper_dual[lines])
            point[places] = stage.sign[lines] * values[lines]
        return Corner(y, duals, point[:-1])

    def ends(self, weights: Floats, sides: tuple[int, ...] = (-1, 1)) -> list[Corner | None]:
        """The corners with the least and the greatest weighted sum, or None where the sum has no limit.

        An end that is not among `sides` is not looked for, and `here` stands in for it.
        """
        here, padded = self.here, np.append(weights, 0.0)
        found: dict[int, dict[int, Floats | None]] = {-1: {}, 1: {}}
        for depth, (stage, lp, optimum) in enumerate(
            zip(self._instance.stages, self._lps, self._optima, strict=True)
        ):
            on_lower, on_upper = stage.sign * padded[stage.lower_dual], stage.sign * padded[stage.upper_dual]
            if on_lower.any() or on_upper.any():
                least, greatest = lp.basis_prices(optimum, on_lower, on_upper)
                for side in sides:
                    if not (greatest if side > 0 else least):
                        found[side][depth] = lp.extreme_duals(optimum, side * on_lower, side * on_upper)
        if (on_variables := weights[: self._variables]).any():
            for side in sides:
                found[side][-1] = self._extreme_solution(side * on_variables)
        ends: list[Corner | None] = []
        for changes in found.values():
            moved = {part: values for part, values in changes.items() if values is not None}
            duals = [moved.get(depth, values) for depth, values in enumerate(here.duals)]
            ends.append(
                None
                if len(moved) < len(changes)
                else self._corner(moved.get(-1, here.y), duals)
                if moved
                else here
            )
        return ends

    def _extreme_solution(self, weights: Floats) -> Floats | None:
        best = self._lps[-1].solve(-weights, *self.limits())
        if best == "infeasible":
            raise SolverFailure(f"{self._instance.name} is too badly scaled to find all its optima")
        return best.values[: self._variables] if isinstance(best, Optimum) else None

    def limits(self) -> tuple[Floats, Floats]:
        """The primal face."""
        return self._lps[-1].face(self._optima[-1])

    def moves(self, weights: Floats, ends: list[Corner | None]) -> list[float]:
        """How far the weighted sum goes down, and up, at these ends. Rounding errors count as nothing."""
        moves = []
        for side, end in zip((-1, 1), ends, strict=True):
            if end is None or end is self.here:
                moves.append(0.0 if end else side * np.inf)
                continue
            move = float(weights @ (end.point - self.here.point))
            noise = _SAME * (np.abs(weights) @ (np.abs(self.here.point) + np.abs(end.point)))
            moves.append(move if side * move > noise else 0.0)
        return moves

    def varying(self, columns: Bools) -> Bools:
        """Which of these columns are not the same all over the face.

        A random sum of constant columns is constant, and almost surely no other is. So the columns that
        move at its ends are set aside until the sum of the rest stays put.
        """
        random, here = np.random.default_rng(0), self.here.point
        varies, waiting = np.zeros(self._size, dtype=bool), [np.flatnonzero(columns)]
        while waiting:
            tested = waiting.pop()
            weights = np.zeros(self._size)
            weights[tested] = random.uniform(1, 2, len(tested))
            ends = self.ends(weights)
            moved = np.zeros(self._size, dtype=bool)
            for end in filter(None, ends):
                moved |= np.abs(end.point - here) > _SAME * (
                    np.abs(here) + np.abs(here[tested]).max(initial=0) + 1e-3
                )
            is_endless = not all(ends)
            varies[tested] = moved[tested] | (is_endless and len(tested) == 1)
            if varies[tested].any():
                waiting.append(tested[~varies[tested]])
            elif is_endless:
                waiting += np.array_split(tested, 2)
        return varies

    def entangles(self, figure: Polynomials, x: Floats, weights: Floats) -> bool:
        """Whether a figure, whose gradient here is `weights`, may multiply two things that both vary.

        Nudge the variables, or the duals, at random. If the change in the gradient is flat over the other
        part's face, then so is everything that the nudged part multiplies there.
        """

        def varies(nudged: slice, read: slice) -> bool:
            point = self.here.point.copy()
            point[nudged] += np.random.default_rng(0).uniform(1, 2, self._size)[nudged]
            change = np.zeros(self._size)
            change[read] = (figure.value_and_gradient(np.append(x, point))[1][len(x) :] - weights)[read]
            change[np.abs(change) <= 1e-12 * np.abs(weights)] = 0
            return any(self.moves(change, self.ends(change)))

        variables, duals = slice(0, self._variables), slice(self._variables, None)
        crossed = varies(duals, variables) and varies(variables, duals)
        return crossed or varies(variables, variables) or varies(duals, duals)

    def certifies(self, corner: Corner) -> bool:
        return all(
            lp.certifies(optimum, corner.y[: lp.width], duals)
            for lp, optimum, duals in zip(self._lps, self._optima, corner.duals, strict=True)
        )
