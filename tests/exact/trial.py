"""Holding what `solve` claims for a random model against the exact answer."""

import math
from collections import Counter

import stochinvest
from exact.families import FAMILIES
from exact.oracle import continuous_optimum, plan_values
from exact.quadratic import TooHard


def trial(seed, methods=("auto",), *, continuous=False, family="plain"):
    """A count of `proven`, `unproven` and `refused` solves, and a sentence for each wrong claim."""
    model = FAMILIES[family](seed, continuous=True) if continuous else FAMILIES[family](seed)
    try:
        plans = {} if continuous else plan_values(model)
    except TooHard:
        return trial(f"{seed}+", methods, family=family)
    optima = (
        [continuous_optimum(model)]
        if continuous
        else [max(side) for side in zip(*plans.values(), strict=True)]
    )
    compiled, counts, faults = stochinvest.parse(model.text()), Counter(), []
    for method in methods:
        for pessimistic, optimum in enumerate(optima[: 2 if method in ("auto", "search") else 1]):
            try:
                result = compiled.solve(method=method, pessimistic=bool(pessimistic), time_limit=10, jobs=1)
            except stochinvest.InputError:
                counts["refused"] += 1
                continue
            counts["conditional"] += result.status == "optimal_if_bounds_hold"
            counts["proven" if result.status in ("optimal", "infeasible", "unbounded") else "unproven"] += 1
            if fault := _fault(result, model, optimum, plans, pessimistic):
                faults.append(
                    f"seed {seed!r}, {method}{', pessimistic' * pessimistic}: {result.status}, {fault}"
                )
    return counts, faults


def _bounds_hold(result, model):
    """Whether every big-M that the result lists is on a dual, and is surely large enough."""
    return model.largest_dual is not None and all(
        big_m["name"].endswith("_dual") and big_m["largest"] >= model.largest_dual for big_m in result.big_ms
    )


def _fault(result, model, optimum, plans, pessimistic):
    # An optimum of 0 is met to a billionth of the decisions' own worth.
    floor = 1e-9 * float(min((abs(value) for value in model.gain.values()), default=0))

    def gain(value, otherwise):
        return otherwise if value is None else -model.sense * value

    def differs(found, exact):
        return not math.isclose(found, exact, rel_tol=1e-6, abs_tol=floor)

    claimed = {"infeasible": -math.inf, "unbounded": math.inf, "optimal": gain(result.objective, None)}
    if _bounds_hold(result, model):
        claimed["optimal_if_bounds_hold"] = claimed["optimal"]
    if result.status in claimed and differs(claimed[result.status], optimum):
        return f"a gain of {claimed[result.status]} where the optimum is {float(optimum)}"
    if result.objective is None:
        return None
    found, bound = gain(result.objective, None), gain(result.bound, math.inf)
    if found > optimum and differs(found, optimum):
        return f"a gain of {found} above the optimum, {float(optimum)}"
    if bound < optimum and differs(bound, optimum) and result.status != "optimal_if_bounds_hold":
        return f"a bound of {bound} below the optimum, {float(optimum)}"
    if plans:
        exact = plans[tuple(result.variables[x] for x in model.top)]
        ends = gain(result.best_objective, math.inf), gain(result.worst_objective, -math.inf)
        if differs(ends[0], exact[0]) or differs(ends[1], exact[1]):
            return f"a best and worst case of {ends} where the plan's are {tuple(map(float, exact))}"
    return None
