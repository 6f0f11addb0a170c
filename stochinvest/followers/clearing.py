"""Clearing one follower under a plan, and finding the range of what the leader reads from it.

A *follower* is one instance of a level, with those inside it. A *payoff* is the part of one of the leader's
rows that it decides. Mostly one interval for each payoff says all there is to say. Where it does not, the
follower's whole optimal face is handed to the leader.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from stochinvest.backends.interface import Failure
from stochinvest.core import tolerances
from stochinvest.followers.lp import FollowerLP, Optimum
from stochinvest.followers.optimal_face import FacePoint, OptimalFace
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.bilevel import Instance
from stochinvest.numeric.polynomials import Polynomials


@dataclass(frozen=True)
class Follower:
    """An instance and its payoffs, which are polynomials in the leader's columns and then the instance's.

    `separable` says that they are linear on every face. `side` says which end matters to the leader's best
    case: 1 for the greatest, -1 the least, 0 both. If it `gives_face` there are no payoffs, and the face is
    always handed over. `reads` has a positive slope along each column that the leader reads under a plan.
    """

    instance: Instance
    payoffs: tuple[Polynomials, ...]
    reads: Polynomials
    side: int
    separable: bool
    gives_face: bool

    def sides(self, request: Request) -> tuple[int, ...]:
        """The ends of its payoffs that are wanted."""
        return (-1, 1) if request.both_ends or not self.side else (self.side,)

    def read_under(self, x: Floats) -> Bools:
        """The instance's columns that the leader reads under this plan."""
        ones = np.ones(len(self.instance.columns))
        return self.reads.value_and_gradient(np.append(np.abs(x), ones))[1][len(x) :] > 0


@dataclass(frozen=True)
class Request:
    """`both_ends` is needed for the worst case, `points` to report a solution, `slopes` for cuts.

    Without `payoffs`, only the cost and its slope need be found.
    """

    both_ends: bool = False
    points: bool = False
    slopes: bool = False
    payoffs: bool = True


@dataclass(frozen=True)
class Face:
    """An optimal face. Of the columns that the leader reads, `varying` move; `constant` stay at `point`."""

    optima: list[Optimum]
    point: Floats
    varying: Bools
    constant: Bools


@dataclass(frozen=True)
class Segment:
    """A payoff's value at the LPs' own solution, and its value and the columns at each finite end."""

    value: float
    ends: list[tuple[float, Floats] | None]


@dataclass
class Response:
    """A follower's response to a plan, or the `failure` of its stage number `failed_stage`.

    `ranges` has each payoff's least and greatest value; an end that was not asked for is a value inside.
    Where `face` is given, it overrules `ranges`. `sizes` has the sum of each payoff's absolute terms.
    `cost` is the follower's optimal cost, and `slope` a subgradient of it along the leader's columns.
    `point` has the instance's columns at the LPs' own solution. `is_resolved` is as in `Optimum`.
    """

    failure: Failure | None = None
    failed_stage: int = 0
    ranges: Floats = field(default_factory=lambda: np.empty((0, 2)))
    sizes: Floats = field(default_factory=lambda: np.empty(0))
    face: Face | None = None
    cost: float = 0.0
    slope: Floats | None = None
    point: Floats | None = None
    segments: list[Segment] = field(default_factory=list)
    is_resolved: bool = True

    @property
    def is_ambiguous(self) -> bool:
        """Whether the follower's equally good responses differ for the leader."""
        return bool(self.face.varying.any() if self.face else self.ambiguous_payoffs.any())

    @property
    def ambiguous_payoffs(self) -> Bools:
        return np.asarray(self.ranges[:, 1] > self.ranges[:, 0])

    def toward(self, payoff: int, value: float) -> Floats:
        """The instance's columns where one payoff has this value."""
        assert self.point is not None
        here = self.segments[payoff].value
        end = self.segments[payoff].ends[int(value > here)]
        if end is None or end[0] == here:
            return self.point
        share = (value - here) / (end[0] - here)
        return (1 - share) * self.point + share * end[1]


class Clearing:
    """A follower with its LPs kept warm."""

    def __init__(self, follower: Follower) -> None:
        self.follower, self.stages = follower, follower.instance.stages
        self.lps = [FollowerLP(stage) for stage in self.stages]

    def bounds(self, x: Floats, depth: int, inner: Optimum | None) -> tuple[Floats, Floats]:
        stage = self.stages[depth]
        lower, upper = stage.lower(x), stage.upper(x)
        if inner:
            lower[stage.inherited], upper[stage.inherited] = inner.face()
        return lower, upper

    def solve(self, x: Floats) -> tuple[list[Optimum], Failure | None]:
        """The stages' optima, up to the first that has none."""
        optima: list[Optimum] = []
        for depth, (stage, lp) in enumerate(zip(self.stages, self.lps, strict=True)):
            cost = stage.cost(x) if stage.cost.slope.nnz else stage.cost.base
            found = lp.solve(cost, *self.bounds(x, depth, optima[-1] if optima else None))
            if not isinstance(found, Optimum):
                return optima, found
            optima.append(found)
        return optima, None

    def respond(self, x: Floats, request: Request) -> Response:
        optima, failure = self.solve(x)
        if failure:
            return Response(failure, len(optima))
        response = Response(cost=optima[-1].objective, is_resolved=all(o.is_resolved for o in optima))
        if request.slopes:
            stage, duals = self.stages[0], optima[0].duals
            response.slope = (
                np.maximum(duals, 0) @ stage.lower.slope + np.minimum(duals, 0) @ stage.upper.slope
            )
        if not request.payoffs:
            return response
        follower, face = self.follower, OptimalFace(self.follower.instance, self.lps, optima)
        count, is_entangled = len(follower.payoffs), False
        response.ranges, response.sizes, sides = (
            np.empty((count, 2)),
            np.empty(count),
            follower.sides(request),
        )
        for number, payoff in enumerate(follower.payoffs):
            value, size, weights = _measure(payoff, x, face.here)
            ends = face.ends(weights, sides)
            for index, end in enumerate(ends):
                there = (
                    (value, size) if end is None or not face.moves(weights, end) else _measure(payoff, x, end)
                )
                response.ranges[number, index] = there[0] if end else (-np.inf, np.inf)[index]
            response.sizes[number] = size
            is_entangled = is_entangled or (not follower.separable and face.entangles(payoff, x))
            if request.points:
                reached = zip(response.ranges[number], ends, strict=True)
                response.segments.append(
                    Segment(value, [(bound, end.columns) if end else None for bound, end in reached])
                )
        is_endless = not follower.side and not np.isfinite(response.ranges).all()
        if follower.gives_face or is_entangled or is_endless or response.ambiguous_payoffs.sum() > 1:
            read = follower.read_under(x)
            varying = face.varying(read)
            response.face = Face(optima if varying.any() else [], face.here.columns, varying, read & ~varying)
        if request.points:
            response.point = face.here.columns
        return response

    def endless_column(self, x: Floats) -> int | None:
        """One of the problem's columns that the leader reads, and that has no limit on this optimal face."""
        optima, failure = self.solve(x)
        if failure:
            return None
        instance, face = self.follower.instance, OptimalFace(self.follower.instance, self.lps, optima)
        for column in np.flatnonzero(face.varying(self.follower.read_under(x))).tolist():
            if not all(face.ends(np.eye(1, len(instance.columns), column)[0])):
                return int(instance.columns[column])
        return None


def _measure(payoff: Polynomials, x: Floats, at: FacePoint) -> tuple[float, float, Floats]:
    """A payoff's value, the sum of its absolute terms, and its gradient along the instance's columns."""
    value, gradient = payoff.value_and_gradient(np.concatenate([x, at.columns]))
    size = float(np.abs(gradient[len(x) :]) @ np.abs(at.columns))
    return value * (abs(value) > tolerances.CANCELLED * size), size, gradient[len(x) :]
