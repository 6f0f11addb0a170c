"""The wind designs by brute force: for each plan, an auction and then one LP for each outcome.

Real time is written in total output and flows, where the models have changes from the schedule.
"""

from collections import Counter
from itertools import product
from math import inf

from designs.direct_lp import LP


def plans(case):
    """Each way to place the projects: MW by site, and the investment."""
    for sites in product([None, *(site.node for site in case.sites)], repeat=len(case.projects)):
        built, investment = Counter(), 0
        for project, site in zip(case.projects, sites, strict=True):
            if site:
                built[site] += project.capacity
                investment += project.annual_cost
        yield built, investment


def farms(case, built):
    """Name, node, size and premium of all wind. The investor's is named after its site."""
    own = [(site, site, size, getattr(case, "premium", 0)) for site, size in built.items()]
    return own + [(f.farm, f.node, f.capacity, getattr(f, "premium", 0)) for f in case.farms]


def area(case, node):
    """Where a node's energy is traded day-ahead."""
    return next(getattr(row, "zone", node) for row in case.nodes if row.node == node)


def auction(case, scenario, built):
    lp = LP()
    forecast = {w.node: w.output for w in case.wind_forecast if w.scenario == scenario.scenario}
    for node in case.nodes:
        load = node.load_share * scenario.load
        lp.variable(("shed", node.node), 0, load, case.voll, area(case, node.node))
        lp.add(area(case, node.node), {None: -load})
    for unit in case.units:
        lp.variable(("output", unit.unit), 0, unit.capacity, unit.cost, area(case, unit.node))
    for name, node, size, premium in farms(case, built):
        wind = size * forecast[node]
        lp.variable(("wind", name), 0 if hasattr(case, "premium") else wind, wind, -premium, area(case, node))
    if hasattr(case, "zones"):
        for border in case.transfers:
            key = ("transfer", border.start, border.to)
            lp.variable(key, 0, border.capacity, 0, border.to)
            lp.add(border.start, {key: -1})
    else:
        lp.network(case.nodes, case.lines)
    if hasattr(case, "margin"):
        required = case.margin * sum(size * forecast[node] for _, node, size, _ in farms(case, built))
        for unit in case.units:
            lp.variable(("up", unit.unit), 0, unit.up_limit, unit.reserve_cost)
            lp.variable(("down", unit.unit), 0, unit.down_limit, unit.reserve_cost)
            lp.between(-inf, {("output", unit.unit): 1, ("up", unit.unit): 1}, unit.capacity)
            lp.between(0, {("output", unit.unit): 1, ("down", unit.unit): -1}, inf)
        for way in ("up", "down"):
            lp.between(required, {(way, unit.unit): 1 for unit in case.units}, inf)
    return lp


def real_time(case, outcome, built, schedule):
    lp = LP()
    key = (outcome.scenario, outcome.outcome)
    actual = {w.node: w.output for w in case.wind_actual if (w.scenario, w.outcome) == key}
    for node in case.nodes:
        load = node.load_share * outcome.load
        lp.variable(("shed", node.node), schedule["shed", node.node], load, case.voll, node.node)
        lp.add(node.node, {None: -load})
    for unit in case.units:
        output, up, down = ((kind, unit.unit) for kind in ("output", "up", "down"))
        lp.variable(output, 0, unit.capacity, 0, unit.node)
        lp.variable(up, 0, unit.up_limit, unit.up_price)
        lp.variable(down, 0, unit.down_limit, -unit.down_price)
        lp.add(output, {output: 1, up: -1, down: 1, None: -schedule[output]})
    for name, node, size, premium in farms(case, built):
        lp.variable(("wind", name), 0, size * actual[node], -premium, node)
    lp.network(case.nodes, case.lines)
    return lp


def one_price(deviation, day_ahead, balancing):
    return deviation * balancing


def two_prices(deviation, day_ahead, balancing):
    return deviation * (min(day_ahead, balancing) if deviation > 0 else max(day_ahead, balancing))


def profits(case, built, investment, settle=one_price):
    """A year's profit in each scenario."""
    for scenario in case.scenarios:
        day_ahead = auction(case, scenario, built)
        schedule = day_ahead.dispatch("output", "shed", "wind")
        prices = {site: day_ahead.price(area(case, site)) for site in built}
        revenue = sum(schedule["wind", site] * prices[site] for site in built)
        for outcome in (o for o in case.outcomes if o.scenario == scenario.scenario):
            balancing = real_time(case, outcome, built, schedule)
            delivered = balancing.dispatch("wind")
            for site in built:
                deviation = delivered["wind", site] - schedule["wind", site]
                settled = settle(deviation, prices[site], balancing.price(site))
                support = getattr(case, "premium", 0) * delivered["wind", site]
                revenue += outcome.probability * (settled + support)
        yield case.hours * revenue - investment


def mean(case, values):
    return sum(scenario.probability * value for scenario, value in zip(case.scenarios, values, strict=True))


def mean_and_cvar(case, values):
    """The CVaR by its definition: the mean of the worst `tail` of the probability."""
    values, left, total = list(values), case.tail, 0
    for value, probability in sorted(zip(values, (s.probability for s in case.scenarios), strict=True)):
        total += min(probability, left) * value
        left -= min(probability, left)
    return (1 - case.aversion) * mean(case, values) + case.aversion * total / case.tail


def plan_values(case, settle=one_price, measure=mean):
    """Each plan's value, by its MW at each site."""
    distinct = {tuple(built[site.node] for site in case.sites): (built, cost) for built, cost in plans(case)}
    return {
        key: measure(case, profits(case, +built, cost, settle)) for key, (built, cost) in distinct.items()
    }
