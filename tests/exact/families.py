"""Further families of random models. Each has a random stream of its own, so none changes another's seeds."""

import itertools
import random

from gmpy2 import mpq

from exact.models import MONEY, PENALTY, Model, Tier, random_model
from exact.rational import poly, times


def quadratic_leader(seed):
    """The gain also has squares of dispatch and of decisions, of either sign. The leader is discrete."""
    rng, model = random.Random(f"squares {seed}"), random_model(f"under squares {seed}")
    money = min((abs(value) for key, value in model.gain.items() if key[0] in model.top), default=1)
    names = [y for tiers in model.followers for tier in tiers for y in tier.upper]
    for _ in range(rng.randint(1, 3)):
        read = rng.sample(names, rng.choice([1, 1, 2])) if rng.random() < 0.8 else []
        decisions = rng.sample(list(model.top), rng.choice([0, 1]) if read else 2)
        distance = poly(
            *((rng.choice([1, 1, -1]), y) for y in read),
            *((rng.choice([5, -10]), x) for x in decisions),
            (-rng.choice([0, 2, 15, 25]),),
        )
        weight = money * rng.choice([-1, -1, mpq(-1, 20), mpq(-1, 1000), mpq(1, 10)])
        model.squares.append((weight, distance))
    return model


def equal_weights(seed):
    """Binary outages against hours of equal weight. Load is mostly shed, so many duals are the same."""
    rng = random.Random(f"equal weights {seed}")
    top = dict.fromkeys((f"x{unit}" for unit in range(rng.choice([3, 4]))), 1)
    money, penalty = rng.choice(MONEY), rng.choice([100, 100, 1000, PENALTY])
    model = Model(top, set(top), sense=rng.choice([1, -1, -1]), largest_dual=money * penalty)
    model.rows.append((poly(*((1, x) for x in top), (-rng.choice([1, 2]),)), "<="))
    hours, weight = rng.choice([2, 3, 5, 8]), rng.choice([1, 1, mpq(1, 4), 365])
    offers = {x: rng.choice([0, 0, 10, 20]) for x in top}
    # A unit is there in every hour, or larger and in one hour only.
    sizes = {x: [rng.choice([10, 11, 12])] * hours for x in top}
    for x in rng.sample(list(top), rng.choice([1, 2])):
        sizes[x] = [0] * hours
        sizes[x][rng.randrange(hours)] = rng.choice([15, 25, 30, 45])
    load = rng.choice([30, 100, 100])
    for hour in range(hours):
        shed, outputs = f"shed{hour}", {x: f"output{hour}{x}" for x in top if sizes[x][hour]}
        upper = {y: poly((sizes[x][hour],), (-sizes[x][hour], x)) for x, y in outputs.items()} | {shed: None}
        cost = times(money, poly((penalty, shed), *((offers[x], y) for x, y in outputs.items())))
        balance = poly(*((1, y) for y in upper), (-load,))
        sense = rng.choice([1, 1, 1, -1])
        model.followers.append([Tier(upper, {f"price{hour}": (balance, "==")}, times(sense, cost), sense)])
        model.gain = poly(model.gain, times(weight, cost))
    effort = weight * money * penalty
    model.gain = poly(model.gain, *((-effort * rng.choice([0, 0, 1, 5]), x) for x in top))
    return model


def short_lines(seed, *, continuous=False):
    """The plain leaders, over looped DC networks with no reference angle and reactances from 1e-5 to 1."""
    return random_model(f"short lines {seed}", continuous=continuous, follower=_network)


def _network(rng, number, unit, *, moves_limits):
    nodes = range(rng.choice([3, 3, 4]))
    lines = [*itertools.pairwise(nodes), (0, nodes[-1]), *[(0, 2)] * (rng.random() < 0.3)]
    own, angles = f"own{number}", [f"angle{number}{node}" for node in nodes]
    capacity = poly((rng.choice([10, 20]), "x0"), (rng.choice([0, 10, 20]), "x1"))
    tier = Tier({own: capacity}, {}, poly((unit * rng.choice([0, 0, 10]), own)))
    balances = [poly((-rng.choice([0, 20, 40, 50]),)) for _ in nodes]
    balances[0] = poly(balances[0], (1, own), (-10 * moves_limits * (rng.random() < 0.25), "x1"))
    for node in nodes:
        if node == nodes[-1] or rng.random() < 0.7:
            tier.upper[rival := f"rival{number}{node}"] = poly((rng.choice([30, 50, 100]),))
            tier.cost = poly(tier.cost, (unit * rng.choice([10, 20, 20, 50, mpq(417, 10)]), rival))
            balances[node] = poly(balances[node], (1, rival))
        if () in balances[node] and rng.random() < 0.8:
            tier.upper[shed := f"shed{number}{node}"] = None
            tier.cost = poly(tier.cost, (unit * rng.choice([500, 500, PENALTY]), shed))
            balances[node] = poly(balances[node], (1, shed))
    # No flow exceeds the total load, so no angle is this far from the first.
    reach, has_flows = 1000, rng.random() < 0.5
    tier.free = {angles[0]: poly()} | {angle: poly((1, angle), (-reach,)) for angle in angles[1:]}
    for line, (origin, target) in enumerate(lines):
        reactance = min(mpq(rng.choice([1, 1, 2, 3, 7]), 10 ** rng.choice([0, 1, 2, 3, 4, 5, 5])), mpq(1))
        drop = poly((1, angles[origin]), (-1, angles[target]))
        flow = times(1 / reactance, drop)
        if has_flows:
            flow = poly((1, name := f"flow{number}{line}"))
            tier.free[name] = poly(flow, (-reach,))
            tier.rows[f"ohm{number}{line}"] = poly(times(reactance, flow), times(-1, drop)), "=="
        if rating := rng.choice([None, 10, 20, 40]):
            tier.rows[f"forward{number}{line}"] = poly(flow, (-rating,)), "<="
            tier.rows[f"backward{number}{line}"] = poly(flow, (rating,)), ">="
        balances[origin] = poly(balances[origin], times(-1, flow))
        balances[target] = poly(balances[target], flow)
    prices = [f"price{number}", *(f"price{number}_{node}" for node in nodes[1:])]
    tier.rows |= {price: (balance, "==") for price, balance in zip(prices, balances, strict=True)}
    return [tier]


FAMILIES = {
    "plain": random_model,
    "quadratic-leader": quadratic_leader,
    "equal-weights": equal_weights,
    "short-lines": short_lines,
}
WITH_CONTINUOUS_LEADERS = ("plain", "short-lines")
