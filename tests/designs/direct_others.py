"""The designs without balancing, by brute force. Each function gives the value of every plan."""

from itertools import product
from math import inf

from designs.direct_lp import LP


def storage_day(case, modules):
    lp, hours = LP(), case.length
    count = len(case.periods)
    for t, period in enumerate(case.periods):
        before = (t - 1) % count
        lp.variable(("shed", t), 0, period.load, hours * case.voll, t)
        for unit in case.units:
            lp.variable((unit.unit, t), 0, unit.capacity, hours * unit.cost, t)
            if unit.ramp:
                lp.between(-unit.ramp, {(unit.unit, t): 1, (unit.unit, before): -1}, unit.ramp)
        lp.variable(("out", t), 0, modules * case.module_power, 0, t)
        lp.variable(("in", t), 0, modules * case.module_power)
        lp.variable(("level", t), 0, modules * case.module_energy)
        lp.add(t, {("in", t): -1, None: -period.load})
        moved = {("in", t): hours * case.efficiency, ("out", t): -hours}
        lp.add(("state", t), {("level", before): 1, ("level", t): -1, **moved})
    return lp


def storage(case):
    """Identical modules that take prices each earn what one more would save the system.

    Where the saving has a kink, the best prices pay the slope before it and the worst the slope after.
    """
    values = {}
    for modules in range(case.most_modules + 1):
        less, now, more = (storage_day(case, max(modules + step, 0)).cost() for step in (-1e-3, 0, 1e-3))
        ends = ((less - now) / 1e-3, (now - more) / 1e-3)
        values[modules] = tuple(modules * (case.days * saving - case.module_cost) for saving in ends)
    return values


def merchant_line(case):
    (link,) = case.links
    values = {}
    for cables in range(int(link.most_cables) + 1):
        values[cables] = -cables * link.cable_cost
        for period in case.periods if cables else ():
            lp = LP()
            for unit in case.units:
                lp.variable(("output", unit.unit), 0, unit.capacity, unit.cost, unit.node)
            for bid in case.bids:
                lp.variable(("served", bid.bid), 0, period.demand * bid.quantity, -bid.price)
                lp.add(bid.node, {("served", bid.bid): -1})
            lp.variable(("link",), -cables * link.cable_capacity, cables * link.cable_capacity, 0, link.to)
            lp.add(link.start, {("link",): -1})
            lp.network(case.nodes, case.lines)
            if abs(spread := lp.price(link.to) - lp.price(link.start)) > 1e-4:
                values[cables] += period.hours * spread * lp.dispatch("link")["link",]
    return values


def offer_profits(case, offers, load):
    """The producer's profit at the corners of the auction's solutions. `offers` are (MW, price) by plant."""
    rivals = [(unit.capacity, unit.cost) for unit in case.units] + [(inf, case.voll)]
    own = [(plant.cost, *offer) for plant, offer in zip(case.plants, offers, strict=True)]
    for price in {asked for _, asked in (*rivals, *offers)}:
        left = load - sum(size for size, asked in (*rivals, *offers) if asked < price)
        rivals_tied = sum(size for size, asked in rivals if asked == price)
        sure = sum((price - cost) * size for cost, size, asked in own if asked < price)
        tied = sorted((cost, size) for cost, size, asked in own if asked == price)
        least, most = max(left - rivals_tied, 0), min(left, sum(size for _, size in tied))
        if least > most:
            continue
        for order in (tied, tied[::-1]):
            for sales in {least, most, *(size for _, size in tied if least <= size <= most)}:
                profit = sure
                for cost, size in order:
                    profit += (price - cost) * min(size, sales)
                    sales -= min(size, sales)
                yield profit


def offer_value(case, offers, choose=max):
    return sum(s.probability * choose(offer_profits(case, offers, s.load)) for s in case.scenarios)


def strategic_offer(case):
    """Profit has its corners at the rivals' prices and, on this case, at whole tens of MW."""
    prices = [0, *(unit.cost for unit in case.units), case.voll]
    choices = [product(range(0, int(plant.capacity) + 1, 10), prices) for plant in case.plants]
    return {offers: offer_value(case, offers) for offers in product(*choices)}


def merit_order_price(case, load):
    for unit in sorted(case.units, key=lambda unit: unit.cost):
        assert abs(load) > 1e-6, "no one price"
        if (load := load - unit.capacity) < 0:
            return unit.cost
    return case.voll


def multi_year(case):
    """A plan gives each project's first year, counted from 0, or `inf` for never."""
    values = {}
    for starts in product([*range(case.years), inf], repeat=len(case.projects)):
        timed = list(zip(case.projects, starts, strict=True))
        years = range(case.years)
        if any(sum(p.capital_cost for p, start in timed if start == y) > case.budget for y in years):
            continue
        values[starts] = 0
        for year in years:
            running = [project for project, start in timed if start <= year]
            profit = -case.charge_rate * sum(project.capital_cost for project in running)
            for period in case.periods:
                wind = period.wind * sum(project.capacity for project in running)
                rest = period.load * (1 + case.growth) ** year - wind
                assert rest > 0, "wind would be curtailed"
                profit += period.hours * wind * merit_order_price(case, rest)
            values[starts] += profit / (1 + case.discount_rate) ** year
    return values
