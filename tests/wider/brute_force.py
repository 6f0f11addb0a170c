"""Small random models of each kind, and their exact values: every plan, commitment and set of binding limits.

The data are small whole numbers, so that ties, degenerate prices and singular objectives are common.
"""

import itertools
import math
import random
from dataclasses import dataclass
from fractions import Fraction

from exact.quadratic import TooHard, greatest_quadratic
from exact.rational import derivative, maximize, poly, product, substitute, times
from gmpy2 import mpq

import stochinvest

KINDS = ("quadratic", "switched", "whole", "whole quadratic", "game", "switched game", "switched whole")
# Levels under a leader whose objective has squares.
UNDER_SQUARES = ("quadratic under squares", "Cournot game under squares", "whole quadratic under squares")
Y = ("y1", "y2", "y3")
PLANS = [{"u": u, "v": v} for u in range(3) for v in range(2)]


@dataclass
class Case:
    """Polynomials. `losses` has the objective of each variable's player; `rows` are `body <relation> 0`."""

    upper: dict
    whole: tuple
    rows: dict
    losses: dict
    is_game: bool
    goal: dict
    demand: dict | None
    money: float
    sense: int


def random_case(seed, kind):
    rng = random.Random(f"{kind} {seed}")

    def linear(names, low, high):
        return poly(*((rng.randint(low, high), name) for name in names))

    is_game = "game" in kind
    loss = poly(linear(Y, -4, 4), (rng.randint(-2, 2), "v", rng.choice(Y)))
    losses = dict.fromkeys(Y, loss)
    if "quadratic" in kind:
        squares = [linear(rng.sample([*Y, "u"], rng.randint(1, 3)), -1, 2) for _ in range(rng.randint(1, 3))]
        losses = dict.fromkeys(Y, poly(loss, *(product(part, part) for part in squares)))
    if is_game:
        is_cournot = "Cournot" in kind or rng.random() < 0.4
        for y in Y:
            rivals = poly(*((1 if is_cournot else rng.randint(-2, 3), other) for other in Y if other != y))
            own = poly((1 if is_cournot else rng.randint(0, 2), y), rivals, linear(["u"], 0, 1))
            losses[y] = poly(loss, product(own, poly((1, y))))
    side = poly(linear(Y, -1, 2), linear(["u", "v"], -1, 1), (-rng.randint(0, 4),))
    if "switched" in kind:
        side = poly(side, product(poly((1, rng.choice("uv"))), linear(rng.sample(Y, 2), -2, 2)))
    balance = poly((1, "y1"), linear(Y[1:], 1, 2), (-rng.randint(1, 5),))
    goal = poly(linear(["u", "v"], -3, 3))
    if kind in UNDER_SQUARES:
        goal = poly(goal, linear(Y, -3, 3))
        for _ in range(rng.randint(1, 3)):
            base = poly(linear(rng.sample([*Y, "u"], rng.randint(1, 2)), 1, 2), (-rng.randint(0, 3),))
            goal = poly(goal, times(rng.choice([-2, -1, -1, 1]), product(base, base)))
    elif is_game or rng.random() < 0.6:
        goal = poly(goal, linear(Y, -3, 3), (rng.randint(-1, 1), "u", "y2"), linear(["price"], -1, 1))
    else:
        goal = poly(goal, (1, "price", "y1"))
    is_linear = ("price", "y1") not in goal
    return Case(
        upper={"y1": poly((rng.randint(0, 1),), (rng.randint(1, 2), "u"))}
        | {y: poly((rng.randint(1, 3),)) for y in Y[1:]},
        whole=tuple(rng.sample(Y[1:], rng.randint(1, 2))) if "whole" in kind else (),
        rows={"balance": (balance, rng.choice(["==", ">="])), "side": (side, "<=")},
        losses=losses,
        is_game=is_game,
        goal=goal,
        demand=poly(linear(Y, -1, 2), (-rng.randint(0, 3),)) if is_linear and rng.random() < 0.3 else None,
        money=rng.choice([1, 1, 1000, 0.01]),
        sense=rng.choice([1, -1]),
    )


def text(case, *, continuous=False):
    """The level's objective is in other money, and may be maximized, so its price is too."""

    def show(polynomial):
        terms = ("*".join([f"({value})", *names]) for names, value in polynomial.items())
        return " + ".join(terms).replace("price", f"(dear / {scale})") or "0"

    scale, word = case.sense * case.money, "minimize" if case.sense > 0 else "maximize"
    lines = [f"var u {'' if continuous else 'integer'} >= 0, <= 2; var v binary;", "level market {"]
    lines += [f"var {y} {'integer' * (y in case.whole)} >= 0, <= {show(case.upper[y])};" for y in Y]
    for name, (body, relation) in case.rows.items():
        lines.append(f"{name}: {show(body)} {relation} 0 {'dual dear' * (name == 'balance')};")
    for y in Y if case.is_game else Y[:1]:
        lines.append(f"{word} loss_{y} {f'over {y}' * case.is_game}: {scale} * ({show(case.losses[y])});")
    lines += ["}", f"maximize gain: {show(case.goal)};"]
    return "\n".join([*lines, f"demand: {show(case.demand or {})} <= 0;"])


def _pieces(case, given):
    """The KKT conditions, as linear rows for each choice of the limits that bind."""
    moving = [y for y in Y if y not in given]
    rows = {name: (substitute(body, given), relation) for name, (body, relation) in case.rows.items()}
    loose = [name for name, (_, relation) in rows.items() if relation != "=="]
    for places in itertools.product(("low", "inside", "high"), repeat=len(moving)):
        for binds in itertools.product((True, False), repeat=len(loose)):
            idle = {name for name, binding in zip(loose, binds, strict=True) if not binding}
            duals = {
                name: poly() if name in idle
                else poly((int(relation != "<="), f"{name}+"), (-int(relation != ">="), f"{name}-"))
                for name, (_, relation) in rows.items()
            }  # fmt: skip
            piece = [(body, relation if name in idle else "==") for name, (body, relation) in rows.items()]
            for y, place in zip(moving, places, strict=True):
                paid = (times(-body.get((y,), 0), duals[name]) for name, (body, _) in rows.items())
                reduced = poly(substitute(derivative(case.losses[y], y), given), *paid)
                room = poly(substitute(case.upper[y], given), (-1, y))
                piece += [(room, "==" if place == "high" else ">=")]
                piece += [(reduced, {"low": ">=", "inside": "==", "high": "<="}[place])]
                piece += [(poly((1, y)), "==")] * (place == "low")
            value, point = maximize({}, piece)
            if value > -math.inf:
                yield piece, duals["balance"], {y: point.get(y, 0) for y in moving}


def _greatest(goal, piece, price):
    if any(len(names) > 1 and "price" not in names for names in goal):
        return greatest_quadratic(goal, piece)
    if ("price", "y1") not in goal:
        return maximize(substitute(goal, {"price": price}), piece)[0]
    # Prices and quantities vary independently on a piece, so the product's extremes are at corners.
    prices, sold = ([s * maximize(times(s, p), piece)[0] for s in (1, -1)] for p in (price, poly((1, "y1"))))
    return goal.get((), 0) + max(goal["price", "y1"] * p * q if q else 0 for p in prices for q in sold)


def plan_value(case, plan):
    """The best and the worst gain. Minus infinity is for a plan that is not allowed."""
    found = []
    for values in itertools.product(*(range(int(case.upper[y][()]) + 1) for y in case.whole)):
        given = plan | dict(zip(case.whole, values, strict=True))
        for piece, price, point in _pieces(case, given):
            cost = substitute(case.losses["y1"], given | point).get((), 0) if case.whole else 0
            found.append((cost, given, piece, price))
    best, worst = -math.inf, math.inf if found else -math.inf
    for _, given, piece, price in (f for f in found if f[0] == min(cost for cost, *_ in found)):
        goal, demand = substitute(case.goal, given), substitute(case.demand or {}, given)
        best = max(best, _greatest(goal, [*piece, (demand, "<=")], price))
        is_broken = maximize(demand, piece)[0] > 0
        worst = min(worst, -math.inf if is_broken else -_greatest(times(-1, goal), piece, price))
    return float(best), float(worst)


def wrong_claims(seed, kind, methods=("auto",), *, continuous=False):
    """Each as a sentence, and the statuses seen. A continuous leader is held to a grid and its plan."""
    case = random_case(seed, kind)
    grid = [{"u": mpq(u, 4), "v": v} for u in range(9) for v in range(2)] if continuous else PLANS
    try:
        optima = [max(side) for side in zip(*(plan_value(case, plan) for plan in grid), strict=True)]
    except TooHard:
        return wrong_claims(f"{seed}+", kind, methods, continuous=continuous)
    model, faults, statuses = stochinvest.parse(text(case, continuous=continuous)), [], []
    for method, pessimistic in itertools.product(methods, (False, True)[: 2 - continuous]):
        if pessimistic and method not in ("auto", "search"):
            continue
        try:
            result = model.solve(method=method, pessimistic=pessimistic, time_limit=10, jobs=1)
        except stochinvest.InputError:
            statuses.append("refused")
            continue
        statuses.append(result.status)
        if fault := _fault(result, case, optima[pessimistic], pessimistic, continuous):
            faults.append(f"{kind} {seed}, {method}{', pessimistic' * pessimistic}: {result.status}, {fault}")
    return faults, statuses


def _fault(result, case, optimum, pessimistic, continuous):
    def differ(a, b):
        return not math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-6)

    claimed = {"infeasible": -math.inf, "unbounded": math.inf, "optimal": result.objective}.get(result.status)
    if claimed is not None and differ(claimed, optimum) and not (continuous and claimed > optimum):
        return f"{claimed} where the optimum is {optimum}"
    if result.status == "feasible" and result.bound is not None and result.bound < optimum - 1e-6:
        return f"a bound of {result.bound} below {optimum}"
    if result.objective is None:
        return None
    # A plan on a step, such as 1/3, is given to rounding error.
    exact = [Fraction(value) for value in result.variables.values()]
    plans = {tuple(mpq(value.limit_denominator(most)) for value in exact) for most in (10**4, 10**15)}
    values = [plan_value(case, dict(zip("uv", plan, strict=True))) for plan in plans]
    if all(differ(result.objective, value[pessimistic]) for value in values):
        return f"{result.objective} for {result.variables}, which is worth {values}"
    worst = -math.inf if result.worst_objective is None else result.worst_objective
    if not continuous and differ(worst, values[0][1]):
        return f"a worst case of {worst} for {result.variables}, and not {values[0][1]}"
    return None
