"""One objective at a time: a rival as the only leader, and whether ties move gains between the rivals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stochinvest.backends import kernel
from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.evaluate.evaluator import Evaluation
from stochinvest.followers.clearing import Request
from stochinvest.methods.interface import MethodOptions
from stochinvest.methods.problem import Problem
from stochinvest.methods.rivals.payoffs import holding_plans
from stochinvest.methods.running import run_method
from stochinvest.methods.search.method import Search
from stochinvest.methods.standing import Standing
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.polynomials import Monomials, Polynomials


def best_alone(
    problem: Problem, loss: Polynomials, held: Ints, profile: Floats, deadline: Deadline
) -> tuple[Floats | None, float]:
    """The best plan with the `held` columns as in the profile, and a bound on its gain."""
    alone = _with_objective(problem, loss)
    alone = replace(
        alone, bilevel=replace(alone.bilevel, leader=alone.bilevel.leader.with_fixed(held, profile[held]))
    )
    standing = Standing()
    report, options = partial(standing.record, "search"), MethodOptions(kernel=kernel.forced())
    run_method(Search(), alone, alone.evaluator(), deadline, options, lambda: standing.incumbent, report)
    return standing.incumbent.x if standing.incumbent else None, standing.verdict().bound


def shares_vary(
    problem: Problem, losses: Polynomials, profiles: Sequence[Floats], deadline: Deadline
) -> bool:
    """Whether, under one of these profiles, the levels' equally good outcomes differ for some rival.

    Almost surely they then differ for a random mixture of the rivals' objectives.
    """
    weights = np.random.default_rng(0).uniform(1, 2, losses.height)
    parts = (Monomials(0 * p.rows, weights[p.rows] * p.coefficients, p.columns) for p in losses.parts())
    mixed = _with_objective(problem, Polynomials.of(parts, 1, problem.bilevel.leader.width))
    evaluator = holding_plans(replace(mixed.evaluator(), deadline=deadline))
    return any(map(is_ambiguous, evaluator.evaluate(profiles, Request(both_ends=True), settled=True)))


def is_ambiguous(plan: Evaluation) -> bool:
    if plan.worst is None or not math.isfinite(plan.best):
        return plan.state == "unbounded"
    return not abs(plan.worst.value - plan.best) <= tolerances.OPTIMAL * abs(plan.best) + plan.noise


def _with_objective(problem: Problem, loss: Polynomials) -> Problem:
    leader = replace(problem.bilevel.leader, objective=loss, sign=1)
    return replace(problem, bilevel=replace(problem.bilevel, leader=leader, separable=False))
