"""A plan's value if, of their equally good responses, the followers give the one that harms the leader most.

The plan stays as it is. Continuous *helper* variables, such as a shortfall, still follow the outcome. For a
given outcome they solve an LP, whose dual turns "the worst outcome of the best reply" into one maximum.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.interface import Solution, SolverFailure
from stochinvest.backends.pairs import solve_with_pairs
from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.evaluate.structure import Structure
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.builder import OBJECTIVE, Builder
from stochinvest.numeric.polynomials import linear_rows
from stochinvest.numeric.program import Program

# The worst case is an extra, so a hard one is given up rather than waited for.
_PATIENCE = 30.0
_BROKEN = "some equally good outcome of the levels breaks a constraint of the leader"
_ENDLESS = "the levels' equally good prices or quantities have no bound"


@dataclass(frozen=True)
class Worst:
    """`value` is infinite where there is no limit, and NaN where it is not known."""

    value: float
    point: Floats | None = None
    reason: str | None = None


def worst_case(structure: Structure, choice: Program, best: Solution, deadline: Deadline) -> Worst:
    """`choice` is the leader's choice among the outcomes at a plan, and `best` its solution."""
    assert best.point is not None
    adversary, decision = _Adversary(structure, deadline.at_most(_PATIENCE)), best.point
    if best.state == "unbounded":
        # The solver stopped at any decision. Those that stay put must be the best for some fixed outcome.
        outcome = np.append(np.flatnonzero(structure.multipliers), np.arange(structure.own, choice.width))
        at_outcome = choice.with_fixed(outcome, decision[outcome])
        reply = adversary.solve(
            at_outcome.only_rows(np.flatnonzero(at_outcome.rows.reads(~at_outcome.is_fixed)))
        )
        if reply.state == "unbounded":
            safety = adversary.worst(choice.with_cost(0, choice.sign), decision)
            return safety if safety.reason else Worst(-choice.sign * math.inf)
        decision = decision if reply.point is None else reply.point
    return adversary.worst(choice, decision)


@dataclass(frozen=True)
class _Adversary:
    structure: Structure
    deadline: Deadline

    def solve(self, program: Program) -> Solution:
        solution = solve_with_pairs(program, self.deadline)
        if solution.state == "stopped":
            raise SolverFailure(f"it takes over {_PATIENCE:g} seconds, or the time ran out")
        return solution

    def worst(self, choice: Program, decision: Floats) -> Worst:
        structure, sign, count = self.structure, choice.sign, self.structure.leader.rows.height
        helpers = np.pad(structure.helpers, (0, choice.width - structure.own))
        helpers &= choice.rows.reads(helpers)[:count][structure.coupled].any()
        held = np.flatnonzero(~helpers[: structure.own])
        choice = choice.with_fixed(held, decision[held])
        if any(helpers[columns].any() for columns in choice.products):
            return Worst(math.nan, reason="the leader's helper variables are in products")
        mendable = choice.rows.reads(helpers)
        outcomes = choice.only_rows(np.arange(count, choice.rows.height))
        if self._breaks(choice, np.flatnonzero(structure.coupled & ~mendable[:count]), outcomes):
            return Worst(sign * math.inf, reason=_BROKEN)
        if not helpers.any():
            least = self.solve(replace(outcomes, sign=-sign))
            if least.state == "infeasible":
                raise SolverFailure("the levels' equally good outcomes were lost to rounding errors")
            return (
                Worst(least.value, least.point)
                if least.state == "optimal"
                else Worst(sign * math.inf, None, _ENDLESS)
            )
        return self._with_replies(outcomes, choice.only_rows(np.flatnonzero(mendable)), helpers)

    def _breaks(self, choice: Program, rows: Ints, outcomes: Program) -> bool:
        """Whether some outcome breaks one of these rows, which no helper variable can mend."""
        for row in rows[choice.rows.reads(~choice.is_fixed)[rows]]:
            body = choice.rows.take(np.array([row]))
            for side, bound in ((1, choice.row_lower[row]), (-1, choice.row_upper[row])):
                if math.isfinite(bound):
                    end = self.solve(replace(outcomes, objective=body, sign=side))
                    if end.state != "optimal" or end.point is None:
                        return True
                    if side * (bound - end.value) > tolerances.ROW_HOLDS * body.magnitudes(end.point)[0]:
                        return True
        return False

    def _with_replies(self, outcomes: Program, replies: Program, helpers: Bools) -> Worst:
        sign, point = replies.sign, None
        outcomes = _at_harmful_ends(outcomes, replies, self.structure.payoff_columns)
        if (outcomes.is_fixed | helpers).all():
            point = outcomes.lower
        elif (least := self.solve(_against_replies(outcomes, replies, helpers))).state == "optimal":
            point = least.point
        elif least.state == "infeasible":
            raise SolverFailure("the leader's reply to the levels' outcomes was lost to rounding errors")
        if point is None:
            return Worst(sign * math.inf, reason=f"{_BROKEN}, or {_ENDLESS}")
        decided = np.flatnonzero(~helpers)
        reply = self.solve(replies.with_fixed(decided, point[decided]))
        return (
            Worst(reply.value, reply.point)
            if reply.state == "optimal"
            else Worst(sign * math.inf, None, _BROKEN)
        )


def _at_harmful_ends(outcomes: Program, replies: Program, payoffs: Ints) -> Program:
    """Each free-standing payoff held at the end that is worse for the objective and for every row."""
    entries = replies.rows.linear
    harms = sp.vstack(
        [
            entries[np.flatnonzero(np.isfinite(replies.row_upper))],
            -entries[np.flatnonzero(np.isfinite(replies.row_lower))],
            replies.sign * replies.objective.linear,
        ],
        format="csr",
    )
    rises, falls = (np.asarray((side * harms > 0).sum(axis=0) > 0) for side in (1, -1))
    ends = np.where(falls | (~rises & np.isinf(outcomes.upper)), outcomes.lower, outcomes.upper)
    for columns in replies.products:
        rises[columns] = falls[columns] = True
    # The payoffs of a follower whose face was handed over have no range, so neither end is finite.
    settled = payoffs[(np.isfinite(ends) & ~(rises & falls))[payoffs]]
    return outcomes.with_fixed(settled, ends[settled])


def _against_replies(outcomes: Program, replies: Program, helpers: Bools) -> Program:
    """The adversary's program: choose an outcome, and the duals of the helpers' LP, to do the most harm."""
    sign, origin, own = replies.sign, np.zeros(outcomes.width), np.flatnonzero(helpers)
    # The helpers' bounds are rows like the others.
    identity = linear_rows(sp.eye_array(outcomes.width, format="csr")[own])
    bounded = replies.with_rows(identity, replies.lower[own], replies.upper[own])
    builder = Builder(outcomes.with_fixed(own, origin[own]), keep_objective=False)
    builder.add_polynomials(OBJECTIVE, replies.objective.fixed(helpers, origin), scale=sign)
    cost = sign * replies.objective.linear.toarray()[0][own]
    stationarity, is_equality = builder.rows(cost, cost), bounded.row_lower == bounded.row_upper
    below, above = np.isfinite(bounded.row_lower), np.isfinite(bounded.row_upper) & ~is_equality
    for rows, bounds, duals in (
        (
            np.flatnonzero(below),
            bounded.row_lower,
            builder.columns(np.where(is_equality[below], -np.inf, 0), np.inf),
        ),
        (np.flatnonzero(above), bounded.row_upper, builder.columns(-np.inf, 0, int(above.sum()))),
    ):
        body = bounded.rows.take(rows)
        builder.add_matrix(stationarity, body.linear[:, own].T, duals)
        rest = body.fixed(helpers, origin)
        for part in replace(rest, constant=rest.constant - bounds[rows]).parts():
            builder.add(OBJECTIVE, -part.coefficients, *part.columns.T, duals[part.rows])
    return builder.build(sign=-1)
