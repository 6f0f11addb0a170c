"""Bounds on the KKT conditions' slacks and duals: proven by LP where they can be, and else estimated."""

from __future__ import annotations

import numpy as np

from stochinvest.backends.node_lp import NodeLP
from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.methods.findings import BigM
from stochinvest.methods.problem import Problem
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.bilevel import Bilevel
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.kkt import Complementary, dual_objectives, primal_objectives
from stochinvest.numeric.polynomials import Monomials, Polynomials
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import needed_scaling
from stochinvest.reformulate.derivation import Origin

MARGIN = 2.0
_BASES = {
    Origin.PROVEN: "the greatest value in the LP relaxation, among plans as good as one that is known",
    Origin.ESTIMATED: "a multiple of the level's largest cost or limit, over the least coefficient",
}


def listed(
    problem: Problem, duals: Ints, sizes: Floats, origin: Origin, prefix: str = ""
) -> tuple[BigM, ...]:
    """One big-M for each family of duals."""
    largest: dict[str, float] = {}
    for name, size in zip(problem.names_of(duals), sizes.tolist(), strict=True):
        name = prefix + (name or "reduced costs")
        largest[name] = max(largest.get(name, 0), size)
    return tuple(BigM(name, origin, size, _BASES[origin]) for name, size in largest.items())


def estimated_duals(bilevel: Bilevel, conditions: Program) -> Floats:
    """For each column of the KKT conditions, a size that it is unlikely to exceed if it is a dual."""
    costs = [np.abs(stage.cost.base) + abs(stage.cost.slope) @ _sizes(bilevel) for stage in bilevel.stages]
    entries, least = conditions.rows.linear[bilevel.leader.rows.height :].tocoo(), np.ones(conditions.width)
    np.minimum.at(least, entries.col, np.abs(entries.data))
    dearest = max((float(cost.max(initial=0)) for cost in costs), default=0.0)
    return np.asarray(MARGIN * (dearest or 1.0) / least)


def estimated_slack(bilevel: Bilevel) -> float:
    bounds = [
        np.abs(side.base) + abs(side.slope) @ _sizes(bilevel)
        for s in bilevel.stages
        for side in (s.lower, s.upper)
    ]
    return MARGIN * (sum(float(sizes[np.isfinite(sizes)].sum()) for sizes in bounds) or 1.0)


def _sizes(bilevel: Bilevel) -> Floats:
    """Of the leader's decisions. An open end counts as 1."""
    ends = np.abs([bilevel.leader.lower, bilevel.leader.upper])[:, : bilevel.own]
    return np.asarray(np.where(np.isfinite(ends), ends, 1).max(axis=0))


def with_small_duality_gaps(bilevel: Bilevel, program: Program) -> Program:
    """With each follower's cost at most its dual objective, and the plan in that at its most favourable end.

    The row holds at every optimal response, and bounds duals that the relaxation alone leaves free (Kleinert,
    Labbé, Plein and Schmidt, 2021).
    """
    builder, count = Builder(program), len(bilevel.instances)
    cost = (Monomials(p.rows, -p.coefficients, p.columns) for p in primal_objectives(bilevel).parts())
    gaps = Polynomials.of([*dual_objectives(bilevel).parts(), *cost], count, program.width)
    linear, is_valid = list(Polynomials(gaps.constant, gaps.linear).parts()), np.ones(count, dtype=bool)
    for part in gaps.products:
        x, other = part.columns.T
        direction = part.coefficients * ((program.lower[other] >= 0) * 1.0 - (program.upper[other] <= 0))
        ends = np.where(direction > 0, program.upper[x], program.lower[x])
        is_valid[part.rows[~np.isfinite(ends) | (direction == 0)]] = False
        linear.append(
            Monomials(part.rows, part.coefficients * np.nan_to_num(ends, posinf=0, neginf=0), other[:, None])
        )
    valid = np.flatnonzero(is_valid)
    builder.add_polynomials(
        builder.rows(0, np.inf, len(valid)), Polynomials.of(linear, count, program.width).take(valid)
    )
    return builder.build()


def proven_bounds(conditions: Complementary, least_gain: float, deadline: Deadline) -> tuple[Floats, Floats]:
    """The greatest slack and dual of each pair, where the other is zero and the gain is at least this.

    Each is an LP over the relaxation. It is infinite where that has no limit, or the time has run out.
    """
    program = conditions.program
    if np.isfinite(least_gain):
        builder, floor = Builder(program), least_gain - tolerances.OPTIMAL * abs(least_gain)
        row = builder.rows(floor + program.sign * program.objective.constant, np.inf)
        builder.add_matrix(row, -program.sign * program.objective.linear, np.arange(program.width))
        program = builder.build()
    scaling = needed_scaling(program)
    scaled = conditions.with_program(program).scaled(scaling)
    lp, (lower, upper), binding = (
        NodeLP(scaled),
        scaled.bounds(),
        scaled.binding_values,
    )
    slacks, duals, rows = (upper - lower)[scaled.slacks], np.full(len(binding), np.inf), scaled.slack_rows()
    for pair, (slack, dual, other) in enumerate(
        zip(scaled.slacks, scaled.duals, scaled.opposite, strict=True)
    ):
        if deadline.expired:
            break
        binds = [
            (slack, binding[pair], binding[pair]),
            *([(scaled.duals[other], 0.0, 0.0)] if other >= 0 else []),
        ]
        duals[pair] = lp.greatest(scaled.signs[pair] * np.eye(1, program.width, dual)[0], binds)
        if not np.isfinite(slacks[pair]):
            side = scaled.sides[pair]
            slacks[pair] = (
                lp.greatest(-side * rows[[pair]].toarray()[0], [(dual, 0.0, 0.0)]) + side * binding[pair]
            )
    both = np.maximum([slacks, duals], 0) * (1 + tolerances.VERIFIED) + tolerances.VERIFIED
    return both[0] * np.append(scaling.columns, scaling.rows)[scaled.slacks], both[1] * scaling.columns[
        scaled.duals
    ]
