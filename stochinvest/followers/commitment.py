"""Clearing a follower with integer variables. Their values are its *commitment*.

It is solved as a MILP, and priced by the LP that is left at an optimal commitment (O'Neill and others, 2005).
A tie between commitments is the leader's, so all that are optimal are listed, by cutting each off in turn.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import EXACTLY, Failure, SolverFailure
from stochinvest.core import tolerances
from stochinvest.followers.clearing import Follower, Request, Response, Segment
from stochinvest.followers.conditions import (
    endless_column,
    follower_program,
    kkt_program,
    respond_within,
    solver_scale,
)
from stochinvest.followers.quadratic import QuadraticClearing
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.cancelling import difference
from stochinvest.numeric.polynomials import linear_rows
from stochinvest.numeric.program import Program

# Past this many, the optimal commitments are not listed but described by their conditions.
_MOST_LISTED = 16


@dataclass(frozen=True)
class _Ties:
    """Optimal commitments, each with its own clearing. All of them cost at most `ceiling`."""

    clearings: list[QuadraticClearing]
    ceiling: float
    is_complete: bool


@dataclass(frozen=True)
class CommitmentClearing:
    follower: Follower

    def respond(self, x: Floats, request: Request) -> Response:
        ties = self._ties(x)
        if not isinstance(ties, _Ties):
            return Response(ties)
        if ties.is_complete and len(ties.clearings) == 1:
            return ties.clearings[0].respond(x, request)
        responses = [clearing.respond(x, replace(request, points=True)) for clearing in ties.clearings]
        first, is_simple = responses[0], ties.is_complete and not any(r.face for r in responses)
        joined = _joined(responses)
        if is_simple and (self.follower.side or not joined.is_ambiguous):
            return joined if request.points else replace(joined, point=None, segments=[])
        assert first.point is not None
        response = respond_within(self.follower, x, request, self._conditions(x, ties), first.point)
        return replace(response, cost=first.cost)

    def endless_column(self, x: Floats) -> int | None:
        ties = self._ties(x)
        return (
            endless_column(self.follower, x, self._conditions(x, ties)) if isinstance(ties, _Ties) else None
        )

    def _conditions(self, x: Floats, ties: _Ties) -> Program:
        instance = self.follower.instance
        builder, cost = Builder(kkt_program(instance, x)), follower_program(instance.stages[0], x).objective
        builder.add_polynomials(builder.rows(-np.inf, ties.ceiling), cost)
        return builder.build()

    def _ties(self, x: Floats) -> _Ties | Failure:
        program = follower_program(self.follower.instance.stages[0], x)
        best = solve_program(program, EXACTLY)
        if best.state == "infeasible" or best.state == "unbounded":
            return best.state
        if best.point is None:
            raise SolverFailure(f"{self.follower.instance.name} could not be solved")
        size = float(program.objective.magnitudes(best.point)[0])
        leeway = tolerances.VERIFIED * solver_scale(program, best.point) + tolerances.TIGHT
        # A tolerance times a large coefficient can pass for output, so the MILP's value is only a bound.
        # It proposes commitments, and each is held while the rest is solved exactly.
        costs: dict[QuadraticClearing, float] = {}
        waiting: list[tuple[Program, Floats | None]] = [(program, best.point)]
        while waiting and len(costs) <= _MOST_LISTED:
            part, point = waiting.pop()
            window = np.array([min(costs.values(), default=np.inf) + leeway])
            if point is None:
                point = solve_program(
                    part.with_rows(program.objective, np.array([-np.inf]), window), EXACTLY
                ).point
            if point is not None:
                clearing = self._committed(point, program.integer)
                optima, failure = clearing.solve(x)
                costs[clearing] = np.inf if failure else optima[0].objective
                waiting += ((rest, None) for rest in _without(part, point))
        least, is_complete = min(costs.values()), len(costs) <= _MOST_LISTED
        if least == np.inf and is_complete:
            return "infeasible"
        if not is_complete and least > best.value + leeway:
            raise SolverFailure(f"rounding errors decide which commitments {self.follower.instance.name} has")
        ceiling = least + tolerances.SAME_DATA * size
        return _Ties([clearing for clearing, cost in costs.items() if cost <= ceiling], ceiling, is_complete)

    def _committed(self, point: Floats, integer: Bools) -> QuadraticClearing:
        """The integer variables' terms go into the bounds, where a large coefficient is only a far bound."""
        instance = self.follower.instance
        (stage,), held = instance.stages, np.flatnonzero(integer)
        given = np.append(np.zeros(len(integer)), stage.matrix @ (point * integer))
        lower, upper = (difference(bound.base, given) for bound in (stage.lower, stage.upper))
        lower[held] = upper[held] = point[held]
        matrix = sp.csr_array(stage.matrix * ~integer)
        matrix.eliminate_zeros()
        stage = replace(
            stage,
            matrix=matrix,
            lower=replace(stage.lower, base=lower),
            upper=replace(stage.upper, base=upper),
        )
        return QuadraticClearing(replace(self.follower, instance=replace(instance, stages=(stage,))))


def _without(program: Program, point: Floats) -> Iterator[Program]:
    """Programs that share out all other commitments. For those with two values, one cut will do."""
    is_open = program.integer & ~program.is_fixed
    is_binary = is_open & (program.upper - program.lower == 1)
    for column in np.flatnonzero(is_open & ~is_binary):
        is_it, value = np.arange(program.width) == column, point[column]
        yield program.within(np.where(is_it, value + 1, -np.inf), program.upper)
        yield program.within(program.lower, np.where(is_it, value - 1, np.inf))
        program = program.with_fixed(np.array([column]), np.array([value]))
    if is_binary.any():
        away = np.where(point == program.lower, 1.0, -1.0) * is_binary
        yield program.with_rows(linear_rows(away[None]), np.array([away @ point + 1]), np.array([np.inf]))


def _joined(responses: list[Response]) -> Response:
    """Each payoff between the least and the greatest value that any of the responses gives it."""
    first, ranges = responses[0], np.array([response.ranges for response in responses])
    joined = replace(first, ranges=first.ranges.copy(), segments=[])
    for payoff, segment in enumerate(first.segments):
        ends, noise = list(segment.ends), tolerances.SAME_DATA * first.sizes[payoff]
        for index, side in enumerate((-1, 1)):
            furthest = responses[int((side * ranges[:, payoff, index]).argmax())]
            if side * furthest.ranges[payoff, index] > side * first.ranges[payoff, index] + noise:
                joined.ranges[payoff, index] = furthest.ranges[payoff, index]
                ends[index] = furthest.segments[payoff].ends[index]
        joined.segments.append(Segment(segment.value, ends))
    joined.is_resolved = all(response.is_resolved for response in responses)
    return joined
