"""Putting an evaluated plan before the checker."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochinvest.algebra.model import Symbol
from stochinvest.backends.interface import SolverFailure
from stochinvest.checker.claims import solution_fault, value_fault
from stochinvest.checker.conditions import Conditions
from stochinvest.checker.measuring import Point
from stochinvest.core import tolerances
from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.evidence.commitments import better_commitment
from stochinvest.evidence.multipliers import with_multipliers
from stochinvest.evidence.polishing import polished, without_traces
from stochinvest.evidence.rays import find_ray
from stochinvest.ground.binding import with_values
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.bilevel import Bilevel


class Unverified(SolverFailure):
    """The checker has refused what a solver gave. That says nothing about the model."""

    def __str__(self) -> str:
        return f"verification failed: {super().__str__()}"


@dataclass(frozen=True)
class Verified:
    """A point that the checker has passed, and its objective, which is known to within `noise`."""

    point: Point
    objective: float
    noise: float

    @property
    def store(self) -> Store:
        """With every variable, dual, multiplier, named expression and report."""
        written = self.point.conditions
        values: dict[Symbol, Floats] = dict(written.columns.split(self.point.values).items())
        return with_values(written.model, written.store, values)


def verify(written: Conditions, bilevel: Bilevel, plan: Evaluation, claimed: float) -> Verified:
    """The plan's point must be a solution, and give the objective as written the value `claimed`."""
    point = _solution(written, bilevel, plan)
    if fault := value_fault(point, written.objective, np.array([claimed]), "the objective", plan.noise):
        raise Unverified(fault)
    objective = float(point.measure(written.objective).values[0])
    size = float(written.objective.magnitudes(point.values)[0])
    return Verified(
        point, objective * (abs(objective) > tolerances.CANCELLED * size), tolerances.ROUNDING * size
    )


def verify_unbounded(written: Conditions, bilevel: Bilevel, plan: Evaluation) -> None:
    """The plan's point must be a solution, from which a ray leads."""
    is_fixed = bilevel.leader.is_fixed[: bilevel.own]
    if find_ray(_solution(written, bilevel, plan), is_fixed) is None:
        raise Unverified("a solver calls the objective unbounded, but no ray of solutions was found")


def _solution(written: Conditions, bilevel: Bilevel, plan: Evaluation) -> Point:
    if plan.point is None:
        state = f"the plan is {plan.state} when the levels are solved directly"
        raise Unverified(plan.doubt.reason if plan.doubt else state)
    spare = 0, written.columns.size - len(plan.point)
    values, is_fixed = np.pad(plan.point, spare), np.pad(bilevel.leader.is_fixed, spare)
    point, is_pinned = Point(written, values), is_fixed & (written.lower < written.upper)
    for level in written.model.all_levels:
        point = with_multipliers(point, level, is_pinned)
    if fault := solution_fault(point):
        point = _polished_from_inside(without_traces(Point(written, values)), is_pinned)
        fault = solution_fault(point)
    if fault := fault or better_commitment(bilevel, point.values):
        raise Unverified(fault)
    return point


def _polished_from_inside(point: Point, is_pinned: Bools) -> Point:
    """An outer level's multipliers depend on which inner bounds bind, so those are settled first."""
    conditions = list(point.conditions.feasibility)
    for level, optimality in point.conditions.optimality.items():
        conditions += optimality
        point = polished(with_multipliers(point, level, is_pinned), conditions, is_pinned)
    return polished(point, conditions, is_pinned)
