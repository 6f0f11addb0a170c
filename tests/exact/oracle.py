"""A random model's best gain, exactly. It is minus infinity if no plan is allowed, infinity if endless."""

import itertools
import math
from dataclasses import replace

from exact.quadratic import TooHard, greatest_quadratic
from exact.rational import maximize, minimize, poly, product, substitute, times

_SIDES = {">=": [1], "<=": [-1], "==": [1, -1]}


def plan_values(model):
    """Every whole plan's best and worst gain."""
    plans = itertools.product(*(range(top + 1) for top in model.top.values()))
    return {x: value_at(model, dict(zip(model.top, x, strict=True))) for x in plans}


def _non_negative(tier):
    """The same LP with no free variable."""
    rows = {dual: (substitute(row, tier.free), relation) for dual, (row, relation) in tier.rows.items()}
    upper = tier.upper | {y: None for y, stand_in in tier.free.items() if stand_in}
    return replace(tier, upper=upper, rows=rows, free={})


def _inequalities(tier):
    """Each row and bound as a polynomial >= 0 by its multiplier's name, and the duals in those terms."""
    rows, duals = {}, {}
    for dual, (row, relation) in tier.rows.items():
        rows |= {f"{dual}:{side}": times(side, row) for side in _SIDES[relation]}
        duals[dual] = poly(*((side * tier.sense, f"{dual}:{side}") for side in _SIDES[relation]))
    for y, upper in tier.upper.items():
        rows[f"{y}:floor"] = poly((1, y))
        if upper is not None:
            rows[f"{y}:cap"] = poly(upper, (-1, y))
    return rows, duals


def _stationarity(variables, cost, rows):
    def slope(polynomial, y):
        return poly(*((value, *(n for n in key if n != y)) for key, value in polynomial.items() if y in key))

    return [
        (poly(slope(cost, y), *((-row.get((y,), 0), name) for name, row in rows.items())), "==")
        for y in variables
    ]


def value_at(model, x):
    primal, dual, prices = [], [], {}
    for tiers in model.followers:
        rows, variables = {}, []
        for depth, tier in enumerate(map(_non_negative, tiers)):
            own, duals = _inequalities(tier)
            rows = {f"{name}@{depth}": row for name, row in rows.items()}
            rows |= {name: substitute(row, x) for name, row in own.items()}
            variables += tier.upper
            cost = times(tier.sense, substitute(tier.cost, x))
            least, point = minimize(cost, [(row, ">=") for row in rows.values()])
            if not math.isfinite(least):
                return -math.inf, -math.inf
            binding = {name: row for name, row in rows.items() if not substitute(row, point)}
            dual += _stationarity(variables, cost, binding)
            prices |= {
                name: substitute(body, dict.fromkeys(set(rows) - set(binding), 0))
                for name, body in duals.items()
            }
            rows[f"optimal{variables[0]}{depth}"] = poly((least,), times(-1, cost))
        primal += [(row, ">=") for name, row in rows.items() if ":floor" not in name]

    def known(polynomial):
        return _without_constant_factors(
            substitute(substitute(polynomial, model.lets), x | prices), primal, dual
        )

    gain, limits = known(model.gain), [known(limit) for limit in model.claim_limits]
    rules = [(known(row), relation) for row, relation in model.rows] + [(limit, ">=") for limit in limits]
    if any(len(key) > 1 for row, _ in rules for key in row):
        raise TooHard
    outcomes, greatest = primal + dual, _greatest
    if model.squares:
        squares = poly(*(times(weight, product(base, base)) for weight, base in model.squares))
        gain, greatest = poly(gain, substitute(squares, x)), greatest_quadratic
    is_safe = all(
        minimize(times(s, row), outcomes)[0] >= 0 for row, relation in rules for s in _SIDES[relation]
    )
    covered = [(poly(limit, (-1, "claim")), ">=") for limit in limits]
    best = greatest(poly(gain, (len(limits) > 0, "claim")), outcomes + rules + covered)
    if not is_safe:
        return best, -math.inf
    return best, min(-greatest(times(-1, poly(gain, limit)), outcomes) for limit in limits or [{}])


def _is_multiplier(name):
    return ":" in name or "@" in name or name.startswith("optimal")


def _without_constant_factors(polynomial, primal, dual):
    """Each quantity × price, with whichever is the same in all outcomes put in as a number."""
    quantities = {name for key in polynomial if len(key) > 1 for name in key if not _is_multiplier(name)}
    for y in sorted(quantities):
        terms = {key: value for key, value in polynomial.items() if len(key) > 1 and y in key}
        price = substitute(terms, {y: 1})
        for factor, other, rows in ((poly((1, y)), price, primal), (price, poly((1, y)), dual)):
            if (least := minimize(factor, rows)[0]) == maximize(factor, rows)[0]:
                polynomial = poly(polynomial, times(-1, terms), times(least, other))
                break
    return polynomial


def _greatest(goal, rows):
    """With quantities apart from prices, a bilinear maximum is at a corner of the quantities."""
    if all(len(key) < 2 for key in goal):
        return maximize(goal, rows)[0]
    kinds = [{_is_multiplier(key[0]) for key in row if key} for row, _ in rows]
    if {True, False} in kinds or ("claim",) in goal:
        raise TooHard
    on_prices = [row for row, kind in zip(rows, kinds, strict=True) if kind != {False}]
    on_quantities = [row for row, kind in zip(rows, kinds, strict=True) if kind == {False}]
    names = sorted({key[0] for row, _ in on_quantities for key in row if key})
    limits = [row for row, _ in on_quantities] + [poly((1, y)) for y in names]
    corners = _corners(names, on_quantities, limits)
    return max((maximize(substitute(goal, corner), on_prices)[0] for corner in corners), default=-math.inf)


def _corners(names, rows, limits):
    """The points that are left where some of the limits hold with equality."""
    first = maximize({}, rows)[1]
    if first is None:
        return []
    if all(solve(poly((1, y)), rows)[0] == first[y] for y in names for solve in (minimize, maximize)):
        return [first]
    loose = [row for row in limits if maximize(row, rows)[0] != minimize(row, rows)[0]]
    return [c for i, row in enumerate(loose) for c in _corners(names, [*rows, (row, "==")], loose[i + 1 :])]


def continuous_optimum(model):
    """Branch and bound on the complementarity of the KKT conditions."""
    rows, pairs, known = [(poly((top,), (-1, x)), ">=") for x, top in model.top.items()], {}, {}
    for number, (written,) in enumerate(model.followers):
        tier = _non_negative(written)
        own, duals = _inequalities(tier)
        cost = times(tier.sense, tier.cost)
        rows += [(row, ">=") for row in own.values()] + _stationarity(tier.upper, cost, own)
        pairs |= {
            name: row for name, row in own.items() if tier.rows.get(name.split(":")[0], "..")[1] != "=="
        }
        # By strong duality, one variable's revenue is the dual objective less what all the others cost.
        paid = model.revenues[f"revenue{number}"]
        others = {name: row for name, row in own.items() if not name.startswith(f"{paid}:")}
        known[f"revenue{number}"] = poly(
            *((-row.get((), 0), name) for name, row in others.items()),
            {key: -value for key, value in cost.items() if paid not in key},
        )
        known |= duals
    rows += [(substitute(row, known), relation) for row, relation in model.rows]
    rows += [(poly(substitute(limit, known), (-1, "claim")), ">=") for limit in model.claim_limits]
    gain, best = poly(substitute(model.gain, known), (len(model.claim_limits) > 0, "claim")), -math.inf
    nodes = [
        (
            rows
            + [(poly((1, x), (-value,)), "==") for x, value in zip(sorted(model.whole), values, strict=True)],
            pairs,
        )
        for values in itertools.product(*(range(model.top[x] + 1) for x in sorted(model.whole)))
    ]
    while nodes:
        node, free = nodes.pop()
        value, point = maximize(gain, node)
        if value <= best:
            continue
        broken = [name for name, row in free.items() if point.get(name) and substitute(row, point)]
        if (name := next(iter(broken or (free if value == math.inf else ())), None)) is None:
            best = value
        else:
            rest = {other: row for other, row in free.items() if other != name}
            nodes += [([*node, (zero, "==")], rest) for zero in (poly((1, name)), free[name])]
    return best
