"""Why a plan is not allowed, or has no limit, in the model's own names."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.pairs import solve_with_pairs
from stochinvest.backends.simplex import Simplex
from stochinvest.core import tolerances
from stochinvest.evaluate.evaluator import Evaluation, Evaluator
from stochinvest.evaluate.plan_space import own_program, own_rows
from stochinvest.evaluate.structure import Structure
from stochinvest.followers.clearing import Request
from stochinvest.followers.kinds import clearing_for, under
from stochinvest.followers.quadratic import QuadraticClearing
from stochinvest.ground.keys import element_name
from stochinvest.ground.levels import NamedBilevel
from stochinvest.numeric.arrays import Floats

_MOST_NAMED = 200


@dataclass(frozen=True)
class Cause:
    """`level` is the instance that cannot clear, and `constraints` a set that cannot all hold."""

    level: str | None
    cause: str
    constraints: tuple[str, ...] = ()


def summary(structure: Structure, plan: Evaluation | None) -> str:
    if plan is None or plan.failure is None:
        return "the leader's constraints cannot hold"
    number, depth, failure = plan.failure
    name = structure.followers[number].instance.stages[depth].name
    return f"{name} cannot clear" if failure == "infeasible" else f"{name} is unbounded"


def why_unbounded(named: NamedBilevel, structure: Structure, x: Floats | None) -> str:
    columns = named.leader.columns
    for follower in structure.followers:
        if x is not None and (column := clearing_for(follower).endless_column(x)) is not None:
            plan = ", ".join(f"{columns.name(c)} = {x[c]:.6g}" for c in np.flatnonzero(x).tolist()[:8])
            variable, _ = columns.element(column)
            cause = "a constraint can only just be met, so add a dear last resort such as shedding"
            return (
                f"{f'with {plan}, ' if plan else ''}{columns.name(column)} has no limit among the optima"
                f" of {follower.instance.name}" + (f": {cause}" if variable.is_dual else "")
            )
    return "the objective keeps improving as the leader's variables grow; bound them"


def explain(named: NamedBilevel, evaluator: Evaluator, plan: Evaluation) -> Cause:
    structure = evaluator.structure
    if plan.failure is None:
        return Cause(None, summary(structure, plan), _blocking_families(named, evaluator, plan.x))
    number, depth, failure = plan.failure
    # This leaves out integrality and players, so it may find no conflict where they are the cause.
    clearing = QuadraticClearing(under(structure.followers[number], plan.x))
    stage, constraints = clearing.stages[depth], []
    optima = clearing.solve(plan.x)[0] if depth else []
    if failure == "infeasible" and len(optima) == depth:
        lower, upper = clearing.bounds(plan.x, depth, optima[-1] if optima else None)
        written = {-1: stage.lower(plan.x) == lower, 1: stage.upper(plan.x) == upper}
        for activity, side in _conflicting_bounds(stage.matrix, lower, upper):
            # A bound that differs from the written one is the other side, where an inner optimum holds it.
            held = "" if written[side][activity] else f", binding in {clearing.stages[depth - 1].name}"
            constraints.append(_name(named, int(stage.activities[activity]), -side if held else side) + held)
    return Cause(stage.name, summary(structure, plan), tuple(dict.fromkeys(constraints)))


def _blocking_families(named: NamedBilevel, evaluator: Evaluator, x: Floats) -> tuple[str, ...]:
    """The leader's constraints that rule out a plan under which the levels clear, with none to spare."""
    program = evaluator.choices([x], Request(both_ends=True))[0].program.with_cost()
    kept, names = np.ones(program.rows.height, dtype=bool), []
    for row, place in named.leader.rows.slices.items():
        kept[place] = False
        if (
            solve_with_pairs(program.only_rows(np.flatnonzero(kept)), evaluator.deadline).state
            != "infeasible"
        ):
            kept[place] = True
            names.append(row.side_of or row.name)
    return tuple(dict.fromkeys(names))


def _conflicting_bounds(matrix: sp.csr_array, lower: Floats, upper: Floats) -> list[tuple[int, int]]:
    """Activities whose bounds cannot all hold, each with its side: -1 for lower and 1 for upper.

    They carry the non-zero duals of the LP that minimizes the largest violation, so none is to spare.
    """
    for activity in np.flatnonzero(lower - upper > tolerances.BINDING)[:1].tolist():
        return [(activity, -1), (activity, 1)]
    height, width = matrix.shape
    violation, open_end = np.ones((height, 1)), np.full(height, np.inf)
    least = Simplex(sp.csr_array(sp.block_array([[matrix, violation], [matrix, -violation]]))).solve(
        np.append(np.zeros(width), 1),
        np.concatenate([lower[:width], [0], lower[width:], -open_end]),
        np.concatenate([upper[:width], [np.inf], open_end, upper[width:]]),
    )
    if not isinstance(least, tuple):
        return []
    on_rows = least[1][:height] + least[1][height:]
    weights = np.concatenate([-(matrix.T @ on_rows), on_rows])
    involved = np.flatnonzero(np.abs(weights) > tolerances.DUAL_FEASIBILITY).tolist()
    return [(activity, -1 if weights[activity] > 0 else 1) for activity in involved]


def _name(named: NamedBilevel, activity: int, side: int) -> str:
    columns, dual = named.leader.columns, int(named.limit_duals[activity, int(side > 0)])
    if dual < 0 and named.leader.program.integer[activity]:
        return f"{columns.name(activity)} {'<=' if side > 0 else '>='} its bound"
    if dual < 0:
        return f"{columns.name(activity)} {'<=' if side > 0 else '>='} 0"
    variable, key = columns.element(dual)
    row = next(row for level in named.model.all_levels for row in level.constraints if row.dual is variable)
    if row.bound_of:
        return f"{element_name(row.bound_of.name, key)} {row.relation} its bound"
    which = f" ({'upper' if side > 0 else 'lower'})" if row.side_of else ""
    return element_name(row.side_of or row.name, key) + which


def explain_leader(named: NamedBilevel, structure: Structure) -> Cause:
    """Of the leader's own constraints, a set that no plan meets, with none to spare."""
    program, rows, numbers = own_program(structure).with_cost(), named.leader.rows, own_rows(structure)
    if (program.lower > program.upper).any():
        name = named.leader.columns.name(int((program.lower > program.upper).argmax()))
        return Cause(None, f"the bounds of {name} leave it no value")
    needed = np.ones(len(numbers), dtype=bool)
    groups = (
        [np.arange(len(numbers)) == i for i in range(len(numbers))]
        if len(numbers) <= _MOST_NAMED
        else [(place.start <= numbers) & (numbers < place.stop) for place in rows.slices.values()]
    )
    for group in groups:
        if solve_program(program.only_rows(np.flatnonzero(needed & ~group))).state == "infeasible":
            needed &= ~group
    names = tuple(rows.name(int(n)) for n in numbers[needed][:_MOST_NAMED])
    return Cause(None, "the leader's constraints cannot hold", names)
