"""Evaluating a plan: the followers respond, then the leader's best or worst of their responses is taken."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from stochinvest.backends.interface import Failure, Solution, SolverFailure
from stochinvest.core.deadline import Deadline
from stochinvest.evaluate.aggregates import Aggregates
from stochinvest.evaluate.choice import Choice
from stochinvest.evaluate.structure import Structure
from stochinvest.evaluate.worst_case import Worst, worst_case
from stochinvest.followers.clearing import Request, Response
from stochinvest.followers.workers import Workers
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.program import Program


@dataclass(frozen=True)
class Doubt:
    """Why a plan's value is not certain, and the greatest gain that it may have."""

    reason: str
    ceiling: float


@dataclass(frozen=True)
class Evaluation:
    """What the plan `x` is worth. `best` and `worst` are values of the objective, known to `noise`.

    `gain` is what the leader wants as large as possible: the best or, for a pessimist, the worst value,
    negated in a minimization. It is minus infinity for a plan that is not allowed. `worst` is None unless
    asked for.

    `failure` is the follower and stage that could not clear, and why. `costs` has each follower's optimal
    cost and its slopes along the leader's columns. `point` holds all columns. For an unbounded plan it is any
    one outcome.
    """

    x: Floats
    state: Literal["feasible", "infeasible", "unbounded", "unknown"]
    gain: float = -math.inf
    best: float = math.nan
    worst: Worst | None = None
    noise: float = 0.0
    doubt: Doubt | None = None
    failure: tuple[int, int, Failure] | None = None
    costs: tuple[Floats, Floats] | None = None
    point: Floats | None = None


@dataclass(frozen=True)
class Evaluator:
    """The deadline cuts short only a nonlinear choice among equally good outcomes."""

    structure: Structure
    aggregates: Aggregates
    workers: Workers
    pessimistic: bool = False
    deadline: Deadline = field(default_factory=Deadline)

    def evaluate(
        self, plans: Sequence[Floats], request: Request, *, settled: bool = False
    ) -> list[Evaluation]:
        """`settled` says that each plan is already the leader's best among those equivalent to it."""
        request = replace(request, both_ends=request.both_ends or request.points or self.pessimistic)
        return [self.conclude(choice, request, settled=settled) for choice in self.choices(plans, request)]

    def choices(self, plans: Sequence[Floats], request: Request) -> list[Choice]:
        by_follower = self.workers.respond(plans, request) if len(plans) else []
        return [
            Choice(self.structure, self.aggregates, x, [row[number] for row in by_follower])
            for number, x in enumerate(plans)
        ]

    def conclude(self, choice: Choice, request: Request, *, settled: bool = False) -> Evaluation:
        for number, response in enumerate(choice.responses):
            if response.failure:
                return Evaluation(
                    choice.x, "infeasible", failure=(number, response.failed_stage, response.failure)
                )
        try:
            plan = self._valued(choice, request, settled)
        except SolverFailure as failure:
            plan = Evaluation(choice.x, "unknown", doubt=Doubt(str(failure), math.inf))
        return replace(plan, costs=follower_costs(choice.responses)) if request.slopes else plan

    def _valued(self, choice: Choice, request: Request, settled: bool) -> Evaluation:
        structure, sign = self.structure, self.structure.leader.sign
        program: Program | None = None
        if settled and structure.is_additive and not choice.has_faces:
            solution, is_allowed = choice.added_up(), True
        else:
            program, solution, is_allowed = choice.best(self.deadline)
        if solution.state == "infeasible" or solution.point is None:
            choice.check_outcomes_exist(self.deadline)
            return Evaluation(choice.x, "infeasible")
        is_bounded = solution.state == "optimal"
        best = solution.value if is_bounded else -sign * math.inf
        x = solution.point[: structure.own].copy()
        if not is_allowed:
            reason = "rounding errors decide whether one of the plans meets the leader's constraints"
            return Evaluation(x, "unknown", doubt=Doubt(reason, -sign * best))
        plan = Evaluation(x, "feasible" if is_bounded else "unbounded", -sign * best, best)
        point = solution.point if is_bounded else None
        if request.both_ends:
            worst = Worst(best, point)
            if any(response.is_ambiguous for response in choice.responses):
                worst = self._worst(program or choice.program, solution)
            # A point has every column of every follower, too much to keep for each plan.
            columns = choice.columns_at(worst.point) if request.points and worst.point is not None else None
            plan = replace(plan, worst=replace(worst, point=columns))
            if self.pessimistic:
                plan, point = self._at_worst(plan, worst), worst.point
        if any(not response.is_resolved and response.is_ambiguous for response in choice.responses):
            reason = (
                "a level's costs are too far apart for floating point to tell its ties from its preferences"
            )
            plan = replace(plan, doubt=Doubt(reason, -sign * best))
        if point is not None:
            plan = replace(plan, noise=choice.noise(point))
            if request.points:
                plan = replace(plan, point=choice.columns_at(point))
        elif request.points and plan.gain == math.inf:
            plan = replace(plan, point=choice.columns_at(solution.point))
        return plan

    def _worst(self, program: Program, best: Solution) -> Worst:
        try:
            return worst_case(self.structure, program, best, self.deadline)
        except SolverFailure as failure:
            return Worst(math.nan, reason=f"the worst case was not found: {failure}")

    def _at_worst(self, plan: Evaluation, worst: Worst) -> Evaluation:
        """The plan as a pessimist values it."""
        doubt, gain = None, -self.structure.leader.sign * worst.value
        if math.isnan(gain):
            doubt, gain = (
                Doubt(f"the worst case of some plans is not known: {worst.reason}", plan.gain),
                -math.inf,
            )
        elif self.structure.multipliers.any() and gain < plan.gain:
            doubt = Doubt(
                "the continuous variables that multiply prices were chosen for the best case", plan.gain
            )
        if worst.point is None:
            return replace(plan, gain=gain, doubt=doubt)
        return replace(plan, x=worst.point[: len(plan.x)].copy(), state="feasible", gain=gain, doubt=doubt)


def follower_costs(responses: Sequence[Response]) -> tuple[Floats, Floats]:
    """Each follower's optimal cost, and its slopes along the leader's columns."""
    return np.array([response.cost for response in responses]), np.array([r.slope for r in responses])
