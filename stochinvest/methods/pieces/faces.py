"""The choice of one piece for each follower, where the leader reads dispatch alone and has no integers.

A feasible dispatch is optimal if and only if it is at every bound on which some listed dual solution is not
0. So each choice of pieces is an LP, and the optimum is the best of these (Candler and Townsley, 1982). A set
of choices is relaxed to the LP that holds only the bounds on which they all agree, and is split on a bound
that the LP's solution leaves slack.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from stochinvest.backends.interface import SolverFailure
from stochinvest.backends.node_queue import NodeQueue
from stochinvest.evaluate.cost_structure import CostStructure
from stochinvest.evaluate.plan_space import add_bounds
from stochinvest.followers.directions import stage_of
from stochinvest.followers.lp import FollowerLP, Optimum
from stochinvest.methods.interface import Context
from stochinvest.methods.pieces.candidate import Candidate
from stochinvest.methods.pieces.hull import Listed, dispatch_columns
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.builder import Builder


def search_faces(
    cost_structure: CostStructure, followers: Sequence[Listed], context: Context, candidate: Candidate
) -> Iterator[float]:
    """Ever tighter bounds on the gain."""
    builder = Builder(cost_structure.rest)
    rows = [
        add_bounds(builder, f.dependence.stage, y)
        for f, y in zip(followers, dispatch_columns(cost_structure.rest, followers), strict=True)
    ]
    program = builder.build()
    stage, constant = stage_of(program), -program.sign * float(program.objective.constant[0])
    lp, bounds = FollowerLP(stage), [program.width + numbers[numbers >= 0] for numbers in rows]
    # A node has, for each follower, the pieces that are left: a row each, which marks its binding bounds.
    root = [_binding(f)[:, numbers >= 0] for f, numbers in zip(followers, rows, strict=True)]
    queue: NodeQueue[list[Bools]] = NodeQueue()
    queue.push(math.inf, root)
    while (left := queue.pop(candidate.cutoff())) is not None:
        context.deadline.check()
        held = np.concatenate([at[pieces.all(axis=0)] for at, pieces in zip(bounds, left, strict=True)])
        upper = stage.upper.base.copy()
        upper[held] = stage.lower.base[held]
        found = lp.solve(stage.cost.base, stage.lower.base, upper)
        children: list[list[Bools]] = []
        if isinstance(found, Optimum):
            gain, slack = constant - found.objective, (found.values - found.lower) * ~found.at_lower
            slack[held] = 0
            if gain > candidate.cutoff() and not (children := _split(left, bounds, slack)):
                candidate.offer(gain, partial(context.evaluate, [found.values]))
        elif found == "infeasible":
            gain = -math.inf
        else:
            gain, children = math.inf, _split(left, bounds, 1.0 * (upper != stage.lower.base))
            if not children:
                raise SolverFailure("the objective seems to have no bound")
        for child in children:
            queue.push(gain, child)
        if not children:
            queue.close(gain)
        yield queue.bound


def _binding(follower: Listed) -> Bools:
    marks = np.zeros((len(follower.pieces.binding), len(follower.dependence.bounds)), dtype=bool)
    for row, bounds in zip(marks, follower.pieces.binding, strict=True):
        assert bounds is not None
        row[bounds] = True
    return marks


def _split(left: list[Bools], bounds: list[Ints], slack: Floats) -> list[list[Bools]]:
    """Two nodes, the more promising last, or none if each follower is at all the bounds of one of its
    pieces."""
    misses = [float((pieces @ slack[at]).min()) for pieces, at in zip(left, bounds, strict=True)]
    if not any(misses):
        return []
    number = int(np.argmax(misses))
    pieces, gaps = left[number], slack[bounds[number]]
    shares = pieces.mean(axis=0)
    binds = pieces[:, (gaps * shares * (1 - shares)).argmax()]
    halves = sorted((pieces[binds], pieces[~binds]), key=lambda half: -(half @ gaps).min())
    return [[*left[:number], half, *left[number + 1 :]] for half in halves]
