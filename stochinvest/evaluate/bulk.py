"""Evaluating many plans at once: the compiled kernel first, and HiGHS for whatever it leaves in doubt."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochinvest.backends.parametric import IN_DOUBT, INFEASIBLE
from stochinvest.core import tolerances
from stochinvest.evaluate.choice import Choice
from stochinvest.evaluate.evaluator import Evaluation, Evaluator
from stochinvest.evaluate.worst_case import Worst
from stochinvest.followers.clearing import Request
from stochinvest.followers.tabulation import PayoffTable
from stochinvest.numeric.arrays import Bools, Floats, Ints


def evaluate_in_bulk(
    evaluator: Evaluator, plans: Floats, request: Request, settled: Bools
) -> Iterator[tuple[int, Evaluation]]:
    """Rows of `plans`, by number. After the deadline, those that need more than adding up are left out.

    `settled` is as in `Evaluator.evaluate`, for each plan.
    """
    request = replace(request, both_ends=request.both_ends or evaluator.pessimistic)
    tables = evaluator.workers.tabulate(plans, request)
    states = np.array([table.states for table in tables])
    fails = (states == INFEASIBLE).any(axis=0)
    yield from _ruled_out(evaluator, plans, states, np.flatnonzero(fails), request)
    is_plain = settled & ~fails & (states != IN_DOUBT).all(axis=0)
    yield from _added_up(evaluator, plans, tables, np.flatnonzero(is_plain), request)
    for plan in np.flatnonzero(~is_plain & ~fails).tolist():
        if evaluator.deadline.expired:
            return
        tasks = {number: [plans[plan]] for number in np.flatnonzero(states[:, plan] == IN_DOUBT).tolist()}
        cleared = evaluator.workers.respond_to(tasks, request) if tasks else {}
        responses = [cleared[n][0] if n in tasks else table.response(plan) for n, table in enumerate(tables)]
        choice = Choice(evaluator.structure, evaluator.aggregates, plans[plan], responses)
        yield plan, evaluator.conclude(choice, request, settled=bool(settled[plan]))


def _ruled_out(
    evaluator: Evaluator, plans: Floats, states: Ints, numbers: Ints, request: Request
) -> Iterator[tuple[int, Evaluation]]:
    """The kernel gives no certificate, so HiGHS clears the first follower that it calls infeasible."""
    failing = (states[:, numbers] == INFEASIBLE).argmax(axis=0)
    tasks = {follower: list(plans[numbers[failing == follower]]) for follower in np.unique(failing).tolist()}
    for follower, responses in (
        evaluator.workers.respond_to(tasks, Request(payoffs=False)) if tasks else {}
    ).items():
        for plan, response in zip(numbers[failing == follower].tolist(), responses, strict=True):
            if response.failure:
                yield (
                    plan,
                    Evaluation(
                        plans[plan], "infeasible", failure=(follower, response.failed_stage, response.failure)
                    ),
                )
            else:
                yield plan, evaluator.evaluate([plans[plan]], request)[0]


def _added_up(
    evaluator: Evaluator, plans: Floats, tables: list[PayoffTable], numbers: Ints, request: Request
) -> Iterator[tuple[int, Evaluation]]:
    """`Choice.added_up` and `Choice.noise`, for many plans whose payoffs are all unique."""
    structure, objective = evaluator.structure, evaluator.structure.master.objective
    own, paid = objective.linear[:, : structure.own], objective.linear[:, structure.payoff_columns]
    x = plans[numbers].T
    payoffs = np.hstack([table.payoffs[numbers] for table in tables]).T
    sizes = np.hstack([table.sizes[numbers] for table in tables]).T
    values = (objective.constant + own @ x + paid @ payoffs)[0]
    terms = (abs(objective.constant) + abs(own) @ abs(x) + abs(paid) @ (abs(payoffs) + sizes))[0]
    for number, value, size in zip(numbers.tolist(), values.tolist(), terms.tolist(), strict=True):
        worst, gain = Worst(value) if request.both_ends else None, -structure.leader.sign * value
        yield number, Evaluation(plans[number], "feasible", gain, value, worst, tolerances.ROUNDING * size)


def agree(plan: Evaluation, other: Evaluation) -> bool:
    """Whether two evaluations of one plan give it the same gain."""
    noise = plan.noise + other.noise
    return math.isclose(plan.gain, other.gain, rel_tol=tolerances.OPTIMAL, abs_tol=noise)
