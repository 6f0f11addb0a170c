"""Clearing one instance of a level under a plan, and the range of what the leader reads from it.

The optimal solutions form a face, the product of a primal face and one dual face for each stage. A
*figure* is a part of one of the leader's rows that this instance decides. Where it is linear on the face,
its least and greatest values are found by LPs.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from stochinvest.ground.frames import Bools, Floats
from stochinvest.ground.levels import Instance, Stage
from stochinvest.ground.polynomials import Polynomials
from stochinvest.solve.highs import SolverFailure
from stochinvest.solve.warm_lp import Failure, Optimum, WarmLP

SAME = 1e-9


@dataclass(frozen=True)
class Task:
    """An instance and its figures, which are polynomials in the leader's columns and then the instance's.

    `separable` says that they are linear on every face, as the price × quantity rule has shown.
    `sides` says which ends matter to the leader's best case: 1 for the greatest, -1 the least, 0 both.
    With `whole`, the leader's problem always takes this instance's whole face.
    """

    instance: Instance
    figures: tuple[Polynomials, ...]
    sides: tuple[int, ...]
    separable: bool
    whole: bool


@dataclass(frozen=True)
class Request:
    """`both_ends` is needed for the worst case, `points` to report a solution, `slopes` for cuts."""

    both_ends: bool = False
    points: bool = False
    slopes: bool = False


@dataclass
class Outcome:
    """`ranges` has each figure's least and greatest value; an end that was not asked for is a value inside.

    `point` has the instance's columns at the LPs' own solution, and `ends` each figure's value there and
    its value and the columns at each finite end. `optima` and
    `face` are given where ranges do not describe the instance: `entangled` if they may even be wrong.
    """

    failure: Failure | None = None
    failed_stage: int = 0
    ranges: Floats = field(default_factory=lambda: np.empty((0, 2)))
    entangled: bool = False
    cost: float = 0.0
    slope: Floats | None = None
    point: Floats | None = None
    ends: list[tuple[float, list[tuple[float, Floats] | None]]] = field(default_factory=list)
    optima: list[Optimum] | None = None
    face: tuple[Floats, Floats] | None = None
    certified: bool = True

    def toward(self, figure: int, value: float) -> Floats:
        """The instance's columns where one figure has this value."""
        assert self.point is not None
        here, ends = self.ends[figure]
        end = ends[int(value > here)]
        if end is None or end[0] == here:
            return self.point
        return self.point + (value - here) / (end[0] - here) * (end[1] - self.point)


def is_ambiguous(ranges: Floats) -> Bools:
    return np.asarray(ranges[:, 1] > ranges[:, 0])


class Clearer:
    def __init__(self, task: Task) -> None:
        self.task, self.stages = task, task.instance.stages
        self.lps = [WarmLP(stage.matrix) for stage in self.stages]
        self._size, self._variables = len(task.instance.columns), task.instance.variable_count
        self._slopes = [limit.slope.T.tocsr() for limit in (self.stages[0].lower, self.stages[0].upper)]

    def limits(self, x: Floats, depth: int, inner: Optimum | None) -> tuple[Floats, Floats]:
        stage = self.stages[depth]
        lower, upper = stage.lower(x), stage.upper(x)
        if inner:
            lower[stage.inherited], upper[stage.inherited] = self.lps[depth - 1].face(inner)
        return lower, upper

    def solve(self, x: Floats) -> tuple[list[Optimum], Failure | None]:
        """The stages' optima, up to the first that has none."""
        optima: list[Optimum] = []
        for depth, (stage, lp) in enumerate(zip(self.stages, self.lps, strict=True)):
            cost = stage.cost(x) if stage.cost.slope.nnz else stage.cost.base
            found = lp.solve(cost, *self.limits(x, depth, optima[-1] if optima else None))
            if not isinstance(found, Optimum):
                return optima, found
            optima.append(found)
        return optima, None

    def clear(self, x: Floats, request: Request) -> Outcome:
        optima, failure = self.solve(x)
        if failure:
            return Outcome(failure, len(optima))
        outcome = Outcome(cost=optima[-1].objective, ranges=np.empty((len(self.task.figures), 2)))
        vectors = [optima[-1].values[: self._variables], *(optimum.duals for optimum in optima)]
        point = self._point(vectors)
        both = np.concatenate([x, point])
        for number, (figure, side) in enumerate(zip(self.task.figures, self.task.sides, strict=True)):
            value, gradient = figure.value_and_gradient(both)
            weights = gradient[len(x) :]
            wanted = (-1, 1) if request.both_ends or not side else (side,)
            ends = self._extremes(optima, vectors, weights, wanted)
            moves = [self._move(point, weights, end, side) for side, end in zip((-1, 1), ends, strict=True)]
            outcome.ranges[number] = [value + move for move in moves]
            if not self.task.separable and self._is_entangled(figure, both, gradient, optima, vectors):
                outcome.entangled = True
            if request.points:
                far = [None if end is None else self._point(end or vectors) for end in ends]
                reached = zip(outcome.ranges[number], far, strict=True)
                outcome.ends.append((value, [None if at is None else (limit, at) for limit, at in reached]))
                outcome.certified &= all(self._certifies(optima, end) for end in ends if end)
        if request.points:
            outcome.point = point
            outcome.certified &= self._certifies(optima, vectors)
        endless = 0 in self.task.sides and not np.isfinite(outcome.ranges).all()
        if self.task.whole or outcome.entangled or is_ambiguous(outcome.ranges).sum() > 1 or endless:
            outcome.optima, outcome.face = optima, self.lps[-1].face(optima[-1])
        if request.slopes:
            duals = optima[0].duals
            outcome.slope = self._slopes[0] @ np.maximum(duals, 0) + self._slopes[1] @ np.minimum(duals, 0)
        return outcome

    def _point(self, vectors: list[Floats]) -> Floats:
        """The instance's columns, from its variables' values and each stage's duals."""
        point = np.zeros(self._size + 1)  # The last entry takes the duals that have no column.
        point[: self._variables] = vectors[0]
        for stage, duals in zip(self.stages, vectors[1:], strict=True):
            point[stage.lower_dual] = stage.sign * np.maximum(duals, 0)
            point[stage.upper_dual] += stage.sign * np.minimum(duals, 0)
        return point[:-1]

    def _move(self, point: Floats, weights: Floats, end: list[Floats] | None, side: int) -> float:
        if end is None:
            return side * np.inf
        if not end:
            return 0.0
        other = self._point(end)
        move = float(weights @ (other - point))
        return move if side * move > SAME * (np.abs(weights) @ (np.abs(point) + np.abs(other))) else 0.0

    def _extremes(
        self, optima: list[Optimum], vectors: list[Floats], weights: Floats, wanted: tuple[int, ...]
    ) -> list[list[Floats] | None]:
        """The vectors with the least and the greatest weighted sum: [] for those in hand, None for no end."""
        found: dict[int, list[Floats | None]] = {side: list(vectors) for side in wanted}
        padded = np.append(weights, 0.0)
        for depth, (stage, lp, optimum) in enumerate(zip(self.stages, self.lps, optima, strict=True)):
            on_lower, on_upper = _dual_weights(stage, padded)
            if on_lower.any() or on_upper.any():
                least, greatest = lp.basis_prices(optimum, on_lower, on_upper)
                for side in wanted:
                    if not (greatest if side > 0 else least):
                        found[side][depth + 1] = lp.extreme_duals(optimum, side * on_lower, side * on_upper)
        if (on_variables := weights[: self._variables]).any():
            face = self.lps[-1].face(optima[-1])
            for side in wanted:
                best = self.lps[-1].solve(-side * on_variables, *face)
                if best == "infeasible":
                    raise SolverFailure(
                        f"{self.task.instance.name} is too badly scaled to find all its optima"
                    )
                found[side][0] = best.values[: self._variables] if isinstance(best, Optimum) else None
        return [_changed(found.get(side, []), vectors) for side in (-1, 1)]

    def _is_entangled(
        self,
        figure: Polynomials,
        both: Floats,
        gradient: Floats,
        optima: list[Optimum],
        vectors: list[Floats],
    ) -> bool:
        """Whether the figure may multiply two things that both vary over the face.

        Nudge the variables, or the duals, at random. If the change in the gradient is flat over the other
        part's face, then so is everything that the nudged part multiplies there.
        """
        start = len(both) - self._size
        parts = slice(0, self._variables), slice(self._variables, None)
        point = both[start:]

        def varies(nudged: slice, read: slice) -> bool:
            moved = both.copy()
            moved[start:][nudged] += np.random.default_rng(0).uniform(1, 2, self._size)[nudged]
            weights = np.zeros(self._size)
            weights[read] = (figure.value_and_gradient(moved)[1] - gradient)[start:][read]
            weights[np.abs(weights) <= 1e-12 * np.abs(gradient[start:])] = 0
            ends = self._extremes(optima, vectors, weights, (-1, 1))
            return any(self._move(point, weights, end, side) for side, end in zip((-1, 1), ends, strict=True))

        variables, duals = parts
        crossed = varies(variables, duals) and varies(duals, variables)
        return crossed or varies(variables, variables) or varies(duals, duals)

    def _certifies(self, optima: list[Optimum], vectors: list[Floats]) -> bool:
        y = vectors[0]
        return all(
            lp.certifies(optimum, y[: lp.width], duals)
            for lp, optimum, duals in zip(self.lps, optima, vectors[1:], strict=True)
        )


def _dual_weights(stage: Stage, padded: Floats) -> tuple[Floats, Floats]:
    return stage.sign * padded[stage.lower_dual], stage.sign * padded[stage.upper_dual]


def _changed(found: list[Floats | None], vectors: list[Floats]) -> list[Floats] | None:
    kept = [vector for vector in found if vector is not None]
    if len(kept) < len(found):
        return None
    return [] if all(a is b for a, b in zip(kept, vectors, strict=False)) else kept
