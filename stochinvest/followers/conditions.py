"""A follower's responses where they are no single face: as the solutions of its KKT conditions at a plan.

That serves a game that no one objective stands for, and commitments that are equally good.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stochinvest.backends.interface import Solution, SolverFailure
from stochinvest.backends.pairs import solve_with_pairs
from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.followers.clearing import Face, Follower, Request, Response, Segment
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.bilevel import Instance, Stage
from stochinvest.numeric.builder import OBJECTIVE, Builder
from stochinvest.numeric.polynomials import Polynomials, linear_rows
from stochinvest.numeric.program import Program

# A follower is cleared with no deadline, so SCIP must not be waited for without end.
_PATIENCE = 120.0


@dataclass(frozen=True)
class Conditions(Face):
    """In place of a face: the solutions of `program`, whose first columns are the instance's."""

    program: Program


def follower_program(stage: Stage, x: Floats) -> Program:
    """The stage's own problem under a plan."""
    assert stage.extras is not None
    lower, upper, width = stage.lower(x), stage.upper(x), stage.matrix.shape[1]
    builder, squares = Builder(), stage.extras.curvature.tocoo()
    y = builder.columns(lower[:width], upper[:width], integer=stage.extras.integer)
    builder.add_matrix(builder.rows(lower[width:], upper[width:]), stage.matrix, y)
    builder.add(OBJECTIVE, stage.cost(x), y)
    builder.add(OBJECTIVE, squares.data / 2, y[squares.row], y[squares.col])
    return builder.build()


def solver_scale(program: Program, y: Floats) -> float:
    """What a solver's error in the objective is a share of. SCIP errs even where every term is 0."""
    return float(program.objective.magnitudes(np.maximum(np.abs(y), bool(program.objective.products)))[0])


def kkt_program(instance: Instance, x: Floats) -> Program:
    """Feasibility, stationarity along the continuous variables, and complementarity."""
    (stage,) = instance.stages
    assert stage.extras is not None
    builder, count = Builder(follower_program(stage, x), keep_objective=False), instance.variable_count
    y, duals = np.arange(count), builder.columns(-np.inf, np.inf, len(instance.columns) - count)
    sums, moving = builder.rows(0, 0, len(duals)), np.flatnonzero(~stage.extras.integer)
    builder.add(sums, -1, duals)
    stationarity = builder.rows(stage.cost(x)[moving], stage.cost(x)[moving])
    builder.add_matrix(stationarity, -stage.extras.curvature[moving], y)
    lower, upper = stage.lower(x), stage.upper(x)
    is_priced = np.append(~stage.extras.integer, np.ones(stage.matrix.shape[0], dtype=bool))
    for side, bound, place in ((1, lower, stage.duals.lower), (-1, upper, stage.duals.upper)):
        bounded = np.flatnonzero(np.isfinite(bound) & is_priced)
        carried, rows = builder.columns(0, np.inf, len(bounded)), stage.activity_matrix[bounded]
        builder.add_matrix(stationarity, side * rows[:, moving].T, carried)
        named = place[bounded] >= 0
        builder.add(
            sums[place[bounded][named] - count], side * stage.duals.sign[bounded][named], carried[named]
        )
        loose = np.flatnonzero((lower < upper)[bounded])
        slacks = builder.columns(0, np.inf, len(loose))
        definitions = builder.rows(bound[bounded][loose], bound[bounded][loose])
        builder.add_matrix(definitions, rows[loose], y)
        builder.add(definitions, -side, slacks)
        builder.add_pairs(slacks, carried[loose])
    return builder.build()


def solved(program: Program) -> Solution:
    solution = solve_with_pairs(program, Deadline(_PATIENCE))
    if solution.state == "stopped":
        raise SolverFailure(f"ranging a level's equally good outcomes takes over {_PATIENCE:g} seconds")
    return solution


def respond_within(
    follower: Follower, x: Floats, request: Request, program: Program, point: Floats
) -> Response:
    """`program` has all the responses, and `point` is one of them."""
    size, count = len(follower.instance.columns), len(follower.payoffs)
    response = Response(ranges=np.empty((count, 2)), sizes=np.empty(count), point=point[:size])
    sides = follower.sides(request)
    for number, written in enumerate(follower.payoffs):
        payoff = _under(written, x, program.width)
        padded = np.pad(point[:size], (0, program.width - size))
        value, response.sizes[number] = payoff(padded)[0], payoff.magnitudes(padded)[0]
        segment = Segment(value, [(value, point[:size])] * 2)
        for index, side in ((i, side) for i, side in enumerate((-1, 1)) if side in sides):
            end = solved(replace(program, objective=payoff, sign=-side))
            if end.state == "infeasible":
                raise SolverFailure(f"the outcomes of {follower.instance.name} were lost to rounding errors")
            if end.state == "unbounded" or end.point is None:
                segment.ends[index] = None
            elif side * (end.value - value) > tolerances.ROW_IN_DOUBT * payoff.magnitudes(end.point)[0]:
                segment.ends[index] = end.value, end.point[:size]
        response.ranges[number] = [
            end[0] if end else side * np.inf for end, side in zip(segment.ends, (-1, 1), strict=True)
        ]
        response.segments.append(segment)
    # Between its ends a payoff need not take every value, which matters unless only one end is wanted.
    if follower.gives_face or (not follower.side and response.ambiguous_payoffs.any()):
        read = follower.read_under(x)
        response.face = Conditions([], point[:size], read, 0 * read > 0, program)
    return response


def endless_column(follower: Follower, x: Floats, program: Program) -> int | None:
    """One of the problem's columns that the leader reads, and that has no limit among the responses."""
    for column in np.flatnonzero(follower.read_under(x)).tolist():
        goal = linear_rows(np.eye(1, program.width, column))
        if any(solved(replace(program, objective=goal, sign=sign)).state == "unbounded" for sign in (1, -1)):
            return int(follower.instance.columns[column])
    return None


def _under(payoff: Polynomials, x: Floats, width: int) -> Polynomials:
    """In the instance's columns alone."""
    numbers = np.arange(payoff.linear.shape[1]) - len(x)
    return payoff.fixed(numbers < 0, np.pad(x, (0, len(numbers) - len(x)))).renumbered(numbers, width)
