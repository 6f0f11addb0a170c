"""Clearing one instance of a level under a plan, and finding the range of what the leader reads from it.

A *figure* is a part of one of the leader's rows that this instance decides. Mostly one interval for each
figure says all there is to say. Where it does not, the instance's optimal face is *opened* to the leader.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from stochinvest.ground.frames import Bools, Floats
from stochinvest.ground.levels import Affine, Instance
from stochinvest.ground.polynomials import Polynomials
from stochinvest.solve.pricing.ranging import Corner, Ranger
from stochinvest.solve.solvers.condensed import find_substitution
from stochinvest.solve.solvers.simplex import Failure
from stochinvest.solve.solvers.warm_lp import Optimum, WarmLP


@dataclass(frozen=True)
class Task:
    """An instance and its figures, which are polynomials in the leader's columns and then the instance's.

    `separable` says that they are linear on every face, as the price × quantity rule has shown.
    `side` says which end matters to the leader's best case: 1 for the greatest, -1 the least, 0 both.
    With `whole` the instance has no figures, and is always opened. `reads` has a positive slope along
    each of its columns that the leader reads under a plan.
    """

    instance: Instance
    figures: tuple[Polynomials, ...]
    reads: Polynomials
    side: int
    separable: bool
    whole: bool


@dataclass(frozen=True)
class Request:
    """`both_ends` is needed for the worst case, `points` to report a solution, `slopes` for cuts."""

    both_ends: bool = False
    points: bool = False
    slopes: bool = False


@dataclass(frozen=True)
class Face:
    """An opened face. Of the columns that the leader reads, `varying` move and `constant` stay at `point`."""

    optima: list[Optimum]
    limits: tuple[Floats, Floats]
    point: Floats
    varying: Bools
    constant: Bools


@dataclass(frozen=True)
class Segment:
    """A figure's value at the LPs' own solution, and its value and the columns at each finite end."""

    value: float
    ends: list[tuple[float, Floats] | None]


@dataclass
class Outcome:
    """`ranges` has each figure's least and greatest value; an end that was not asked for is a value inside.

    `point` has the instance's columns at the LPs' own solution. Where `face` is given, it overrules `ranges`.
    """

    failure: Failure | None = None
    failed_stage: int = 0
    ranges: Floats = field(default_factory=lambda: np.empty((0, 2)))
    face: Face | None = None
    cost: float = 0.0
    slope: Floats | None = None
    point: Floats | None = None
    segments: list[Segment] = field(default_factory=list)
    certified: bool = True

    def toward(self, figure: int, value: float) -> Floats:
        """The instance's columns where one figure has this value."""
        assert self.point is not None
        here = self.segments[figure].value
        end = self.segments[figure].ends[int(value > here)]
        if end is None or end[0] == here:
            return self.point
        return self.point + (value - here) / (end[0] - here) * (end[1] - self.point)


def is_ambiguous(ranges: Floats) -> Bools:
    return np.asarray(ranges[:, 1] > ranges[:, 0])


def _cost(cost: Affine, x: Floats) -> Floats:
    """What is left of terms that cancel is no preference, however small the other costs are."""
    if not cost.slope.nnz:
        return cost.base
    values = cost(x)
    return np.where(np.abs(values) > 1e-10 * (np.abs(cost.base) + abs(cost.slope) @ np.abs(x)), values, 0.0)


class Clearer:
    def __init__(self, task: Task) -> None:
        self.task, self.stages = task, task.instance.stages
        self.lps = [WarmLP(s.matrix, find_substitution(s.matrix, s.free, s.equalities)) for s in self.stages]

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
            found = lp.solve(_cost(stage.cost, x), *self.limits(x, depth, optima[-1] if optima else None))
            if not isinstance(found, Optimum):
                return optima, found
            optima.append(found)
        return optima, None

    def _read(self, x: Floats) -> Bools:
        ones = np.ones(len(self.task.instance.columns))
        return self.task.reads.value_and_gradient(np.append(np.abs(x), ones))[1][len(x) :] > 0

    def endless_column(self, x: Floats) -> int | None:
        """One of the problem's columns that the leader reads, and that has no limit on this optimal face."""
        optima, failure = self.solve(x)
        if failure:
            return None
        instance, ranger = self.task.instance, Ranger(self.task.instance, self.lps, optima)
        for column in np.flatnonzero(ranger.varying(self._read(x))).tolist():
            if not all(ranger.ends(np.eye(1, len(instance.columns), column)[0])):
                return int(instance.columns[column])
        return None

    def clear(self, x: Floats, request: Request) -> Outcome:
        optima, failure = self.solve(x)
        if failure:
            return Outcome(failure, len(optima))
        task, ranger = self.task, Ranger(self.task.instance, self.lps, optima)
        outcome = Outcome(cost=optima[-1].objective, ranges=np.empty((len(task.figures), 2)))
        point, is_entangled = ranger.here.point, False
        corners: list[Corner] = [ranger.here]
        sides = (-1, 1) if request.both_ends or not task.side else (task.side,)
        for number, figure in enumerate(task.figures):
            value, gradient = figure.value_and_gradient(np.concatenate([x, point]))
            weights = gradient[len(x) :]
            ends = ranger.ends(weights, sides)
            outcome.ranges[number] = reached = [value + move for move in ranger.moves(weights, ends)]
            is_entangled = is_entangled or (not task.separable and ranger.entangles(figure, x, weights))
            if request.points:
                corners += (end for end in ends if end and end is not ranger.here)
                far = [(limit, end.point) if end else None for limit, end in zip(reached, ends, strict=True)]
                outcome.segments.append(Segment(value, far))
        is_endless = not task.side and not np.isfinite(outcome.ranges).all()
        if task.whole or is_entangled or is_endless or is_ambiguous(outcome.ranges).sum() > 1:
            read = self._read(x)
            varying = ranger.varying(read)
            outcome.face = Face(
                optima if varying.any() else [], ranger.limits(), point, varying, read & ~varying
            )
        if request.points:
            outcome.point, outcome.certified = point, all(map(ranger.certifies, corners))
        if request.slopes:
            stage, duals = self.stages[0], optima[0].duals
            outcome.slope = (
                np.maximum(duals, 0) @ stage.lower.slope + np.minimum(duals, 0) @ stage.upper.slope
            )
        return outcome
