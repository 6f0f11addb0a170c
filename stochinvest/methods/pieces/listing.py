"""List every linear piece of each follower's cost, then choose one for each.

Where the leader moves only a follower's limits, its dual solutions do not depend on the plan, and along a few
directions only a few of them are ever optimal. `followers/cost_functions.py` lists those, with a proof that
none is missing. What is left is a choice among them, which `hull.py` or `faces.py` makes exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import Solution, SolverOptions
from stochinvest.core import tolerances
from stochinvest.core.deadline import OutOfTime
from stochinvest.evaluate.cost_structure import CostStructure
from stochinvest.evaluate.plan_space import own_program
from stochinvest.followers.cost_functions import CostFunction
from stochinvest.methods.findings import Bound, Finding, Obstacle
from stochinvest.methods.interface import Context
from stochinvest.methods.pieces.candidate import Candidate
from stochinvest.methods.pieces.faces import search_faces
from stochinvest.methods.pieces.hull import Hull, Listed, evaluate_in
from stochinvest.methods.pieces.regions import box_of, walls_of
from stochinvest.methods.problem import Problem
from stochinvest.numeric.program import Program

# With more choices of pieces than this, the MILP's tighter relaxation repays its cost.
_FEW_CHOICES = 20_000


def over_all_plans(problem: Problem, context: Context) -> Iterator[Finding]:
    cost_structure, candidate = problem.structure.cost_structure, Candidate(context)
    assert isinstance(cost_structure, CostStructure)
    bound = Bound(
        math.inf, "every linear piece of each level's cost is listed", resolution=problem.resolution
    )
    with suppress(OutOfTime):
        followers = list(_listed(problem, cost_structure, context))
        if not all(len(follower.pieces.planes) for follower in followers):
            yield replace(bound, gain=-math.inf)
        elif _are_few_lps(cost_structure, followers):
            yield from (
                replace(bound, gain=g) for g in search_faces(cost_structure, followers, context, candidate)
            )
        else:
            yield from _solve_hull(cost_structure.rest, followers, problem, bound, context, candidate)
    candidate.settle()


def _listed(problem: Problem, cost_structure: CostStructure, context: Context) -> Iterator[Listed]:
    own = own_program(problem.structure)
    for dependence in cost_structure.followers:
        directions = dependence.directions
        box = box_of(problem.bilevel, own, directions)
        parametric, per_cost = dependence.along(directions, box)
        pieces = CostFunction(parametric).pieces(box, walls_of(own, directions, box), context.deadline)
        assert pieces is not None
        yield Listed(dependence, directions, per_cost, pieces)


def _are_few_lps(cost_structure: CostStructure, followers: Sequence[Listed]) -> bool:
    return (
        not cost_structure.rest.integer.any()
        and all(
            len(dependence.dispatch) and not len(dependence.rows) for dependence in cost_structure.followers
        )
        and math.prod(len(follower.pieces.planes) for follower in followers) <= _FEW_CHOICES
    )


def _solve_hull(
    leader: Program,
    followers: Sequence[Listed],
    problem: Problem,
    bound: Bound,
    context: Context,
    candidate: Candidate,
) -> Iterator[Finding]:
    hull, show = Hull(leader, followers), context.watcher(bound)

    def offer(solution: Solution) -> None:
        if solution.point is not None:
            claimed = replace(bound, gain=problem.gain(solution.value))
            candidate.offer(
                claimed.gain,
                partial(evaluate_in, leader, hull.chosen(solution.point), solution.point, claimed, context),
            )

    def watch(solution: Solution) -> bool:
        offer(solution)
        candidate.cutoff()
        return show(replace(solution, point=None))

    options = SolverOptions(
        context.options.gap,
        context.deadline,
        watch=watch,
        tolerance=tolerances.INTEGRALITY,
        skips_heuristics=True,
    )
    solution = solve_program(hull.program, options)
    if solution.state == "unbounded":
        yield from context.evaluate([] if solution.point is None else [solution.point])
        yield Obstacle("the objective seems to have no bound")
    elif solution.state == "infeasible":
        yield replace(bound, gain=-math.inf)
    elif math.isfinite(solution.bound):
        offer(solution)
        yield replace(bound, gain=problem.gain(solution.bound))
