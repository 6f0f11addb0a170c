"""Checking an answer against the model as it was written, with none of the derivation in between."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochinvest.algebra.model import Symbol
from stochinvest.ground.binding import with_values
from stochinvest.ground.frames import Floats
from stochinvest.ground.keys import element_name
from stochinvest.ground.levels import Problem
from stochinvest.ground.store import Store
from stochinvest.solve.pricing.pricer import Priced

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Verdict:
    """`store` has every variable, dual, named expression and report. `fault` is None if all is well."""

    store: Store
    objective: float
    fault: str | None


def verify(problem: Problem, plan: Priced, claimed: float) -> Verdict:
    """The levels were re-solved as plain LPs at the plan. Their solutions must carry a certificate of
    optimality, meet every written constraint, and give the written objective the value `claimed`."""
    assert plan.point is not None
    model = problem.model
    values: dict[Symbol, Floats] = dict(problem.leader.columns.split(plan.point).items())
    store = with_values(model, problem.store, values)
    objective = float(store.values[model.objective.value][0])
    leader = problem.leader.program
    fault = _broken_constraint(problem, store, plan.point)
    if not plan.certified:
        fault = "a level's prices do not prove its solution optimal"
    if not abs(objective - claimed) <= _TOLERANCE * (1 + float(leader.objective.magnitudes(plan.point)[0])):
        fault = f"the objective as written is {objective:.10g}, not {claimed:.10g}"
    return Verdict(store, objective, fault)


def _broken_constraint(problem: Problem, store: Store, point: Floats) -> str | None:
    model, leader = problem.model, problem.leader
    sizes = leader.rows.split(leader.program.rows.magnitudes(point))
    variables = np.concatenate(
        [np.zeros(1), *(point[i.columns[: i.variable_count]] for i in problem.instances)]
    )
    for row in (*model.constraints, *(row for level in model.all_levels for row in level.constraints)):
        frame = store.space(row.domain).frame
        left, right = store.number(row.left, frame), store.number(row.right, frame)
        excess = {"<=": left - right, ">=": right - left, "==": np.abs(left - right)}[row.relation]
        size = sizes.get(row, np.abs(left) + np.abs(right) + 1e-3 * np.abs(variables).max())
        if not (kept := excess <= _TOLERANCE * (1 + size)).all():
            name = element_name(row.name, store.keys(row.domain)[int(kept.argmin())])
            return f"`{name}` is violated by {excess[kept.argmin()]:.3g}"
    return None
