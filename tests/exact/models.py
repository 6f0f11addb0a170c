"""Small random models in which the hard features come often, and together: ties, near ties, penalties of 1e6,
money from 1e-3 to 1e12, leader rows on prices and revenue, helper variables, and projects that look alike."""

import random
from dataclasses import dataclass, field
from decimal import Decimal

from gmpy2 import mpq

from exact.rational import poly, times

PENALTY = 10**6
MONEY = [mpq(1, 1000), 1, 1, 1000, 10**6, 10**9, 10**12]


@dataclass
class Tier:
    """An LP in non-negative variables. `upper` has each one's bound or None; `rows` are by dual's name.

    The rows may also have `free` variables. Each comes with a polynomial in a non-negative variable, which
    can take its place with no effect on the other variables or on the duals.
    """

    upper: dict
    rows: dict
    cost: dict
    sense: int = 1
    free: dict = field(default_factory=dict)


@dataclass
class Model:
    """The leader maximizes `gain`, written as a minimization if `sense` is 1.

    A follower is a list of tiers, innermost first. `top` has each decision's upper bound. The variable
    `claim`, if there are `claim_limits`, is a helper between 0 and each of them. `lets` are named
    polynomials, and `revenues` says which of them pay a variable all its prices. Each of `squares` adds a
    weight times the square of a polynomial to the gain. No dual need exceed `largest_dual`, if known.
    """

    top: dict
    whole: set
    followers: list = field(default_factory=list)
    lets: dict = field(default_factory=dict)
    revenues: dict = field(default_factory=dict)
    rows: list = field(default_factory=list)
    claim_limits: list = field(default_factory=list)
    gain: dict = field(default_factory=dict)
    sense: int = -1
    squares: list = field(default_factory=list)
    largest_dual: object = None

    def text(self):
        lines = [f"var {x} {'integer' * (x in self.whole)} >= 0, <= {top};" for x, top in self.top.items()]
        for number, tiers in enumerate(self.followers):
            block = ""
            for depth, tier in enumerate(tiers):
                body = [
                    f"var {y} >= 0{'' if u is None else f', <= {_text(u)}'};" for y, u in tier.upper.items()
                ]
                body += [f"var {y};" for y in tier.free]
                for dual, (row, relation) in tier.rows.items():
                    left = {key: value for key, value in row.items() if key and key[0] not in self.top}
                    right = poly(left, times(-1, row))
                    body.append(f"row_{dual}: {_text(left)} {relation} {_text(right)} dual {dual};")
                body.append(f"{_SENSE[tier.sense]} cost{number}{depth}: {_text(tier.cost)};")
                block = f"level tier{number}{depth} {{\n{block}" + "\n".join(body) + "\n}\n"
            lines.append(block)
        lines += [f"let {name} = {_text(body)};" for name, body in self.lets.items()]
        lines += [f"rule{i}: {_text(row)} {relation} 0;" for i, (row, relation) in enumerate(self.rows)]
        lines += ["var claim >= 0;"] * bool(self.claim_limits)
        lines += [f"cover{i}: claim <= {_text(limit)};" for i, limit in enumerate(self.claim_limits)]
        gain = poly(self.gain, (bool(self.claim_limits) + 0, "claim"))
        goal = _text(times(-self.sense, gain))
        for weight, base in self.squares:
            goal += f" + {_text(poly((-self.sense * weight,)))} * ({_text(base)})^2"
        return "\n".join([*lines, f"{_SENSE[self.sense]} goal: {goal};"])


_SENSE = {1: "minimize", -1: "maximize"}


def _text(polynomial):
    def number(value):
        return f"{Decimal(int(value.numerator)) / Decimal(int(value.denominator)):f}"

    return " + ".join(" * ".join([number(value), *names]) for names, value in polynomial.items()) or "0"


def random_model(seed, *, continuous=False, follower=None):
    """With `continuous`, some decisions are, every follower has one tier, and the only product is revenue.

    `follower` draws each follower, in place of the usual kinds.
    """
    rng = random.Random(seed)
    top = {"x0": rng.choice([1, 1, 2]), "x1": rng.choice([1, 2])}
    model = Model(
        top, set(rng.choice([[], [], ["x0"]]) if continuous else top), sense=rng.choice([1, -1, -1])
    )
    money = rng.choice(MONEY)
    # The money is counted in the followers' costs, or only by the leader.
    price_unit = rng.choice([money, money, 1])
    if rng.random() < 0.2:
        model.rows.append(
            (poly((money, "x0"), (money, "x1"), (-money * rng.choice([1, 2]),)), rng.choice(["<=", "=="]))
        )
    model.gain = poly(*((money * rng.choice([0, -1, -20, -100, -400, mpq(-12345, 10), 30]), x) for x in top))
    aim = rng.choice(["revenue"] * 4 + ["linear", "linear", "welfare", "damage"] + ["any"] * (not continuous))
    for number in range(rng.choice([1, 1, 2])):
        draw = follower or (_market if rng.random() < 0.7 else _general)
        tiers = draw(rng, number, price_unit, moves_limits=not (continuous and aim == "revenue"))
        if not continuous and rng.random() < 0.15:
            tiers.append(_around(rng, tiers[0], number, price_unit))
        model.followers.append(tiers)
        _read(rng, model, number, aim, money, money / mpq(price_unit))
    if aim not in ("welfare", "damage") or rng.random() < 0.2:
        _add_rules(rng, model, money, price_unit)
    return model


def _market(rng, number, unit, *, moves_limits):
    """An auction, perhaps on two nodes, in which demand often ends exactly on a step."""
    own, shed, flow, price, other = (f"{name}{number}" for name in ("own", "shed", "flow", "price", "other"))
    size = rng.choice([10, 20, 50])
    capacity = poly((size, "x0"), (rng.choice([0, size, size, 10]), "x1"), (rng.choice([0, 0, 10]),))
    offers = [10, 10, 20, 50, mpq(123, 10), mpq(417, 10), mpq(499995, 10000)]
    tier = Tier({own: capacity}, {}, poly((unit * rng.choice([0, 0, *offers]), own)))
    if rng.random() < 0.25:
        tier.cost = poly(tier.cost, (unit * rng.choice([10, 20, 25]), "x1", own))
    rivals = [f"rival{number}{k}" for k in range(rng.choice([1, 2, 2, 3]))]
    for rival in rivals:
        tier.upper[rival] = rng.choice([None, *(poly((size,)) for size in (10, 20, 30, 30, 50, 50))])
        tier.cost = poly(tier.cost, (unit * rng.choice(offers), rival))
    demand = poly((-rng.choice([20, 40, 50, 60, 100]),), (moves_limits * rng.choice([0, 0, 0, 10]), "x1"))
    balance = poly((1, own), *((1, rival) for rival in rivals), demand)
    if rng.random() < 0.6:
        tier.upper[shed], balance = None, poly(balance, (1, shed))
        tier.cost = poly(tier.cost, (PENALTY * (unit if unit > 1 else rng.choice([unit, 1])), shed))
    if (shape := rng.random()) < 0.2:
        tier.upper[flow] = poly((rng.choice([10, 20, 40]),))
        balance = poly(balance, (-1, rivals[0]), (1, flow))
        tier.rows[other] = poly((1, rivals[0]), (-1, flow), (-rng.choice([0, 10]),)), "=="
    elif shape < 0.4:
        tier.rows[other] = (
            poly(
                *((rng.choice([0, 1, 2]), y) for y in (own, *rivals[1:])),
                (1, rivals[0]),
                (-rng.choice([40, 60, 100]),),
            ),
            "<=",
        )
    tier.rows = {price: (balance, "=="), **tier.rows}
    if rng.random() < 0.2:
        tier.cost, tier.sense = times(-1, tier.cost), -1
    return [tier]


def _general(rng, number, unit, *, moves_limits):
    """Small whole coefficients of either sign, around a feasible point."""
    names = [f"own{number}", f"y{number}1", f"y{number}2"]
    inside = {y: rng.randint(1, 3) for y in names}
    tier = Tier(
        {y: poly((4,)) for y in names}, {}, poly(*((10 * unit * rng.randint(-2, 2), y) for y in names))
    )
    tier.upper[names[0]] = poly((3,), (1, "x0"))
    if rng.random() < 0.3:
        tier.cost = poly(tier.cost, (10 * unit * rng.choice([-1, 1]), rng.choice(["x0", "x1"]), names[0]))
    for dual in (f"price{number}", f"other{number}"):
        row = poly(
            (rng.choice([1, 2, -1]), rng.choice(names)), *((rng.randint(-2, 2), y) for y in names)
        ) or poly((1, names[0]))
        relation = rng.choice(["<=", ">=", "<=", ">=", "=="])
        margin = {"<=": -1, ">=": 1, "==": 0}[relation] * rng.randint(0, 2)
        moving = [(moves_limits * rng.randint(-1, 1), x) for x in ("x0", "x1")]
        row = poly(row, (margin - sum(value * inside[key[0]] for key, value in row.items()),), *moving)
        if rng.random() < 0.3:
            tier.upper[slack := f"slack_{dual}"] = poly((20,))
            row, tier.cost = (
                poly(row, (-1 if relation == "<=" else 1, slack)),
                poly(tier.cost, (PENALTY * unit, slack)),
            )
        # A row in money, as a budget is.
        tier.rows[dual] = times(unit if dual.startswith("other") and rng.random() < 0.3 else 1, row), relation
    if rng.random() < 0.5:
        tier.cost, tier.sense = times(-1, tier.cost), -1
    return [tier]


def _around(rng, inner, number, unit):
    """A second floor, which makes up for part of what the first one scheduled."""
    up, spill, first = f"up{number}", f"spill{number}", next(iter(inner.upper))
    row = poly((1, up), (-1, spill), (rng.choice([mpq(-1, 2), -1]), first), (rng.choice([0, 2, 10]),))
    cost = poly((unit * rng.choice([10, 50, PENALTY]), up), (unit * rng.choice([0, 10]), spill))
    cost = poly(cost, (unit * rng.choice([0, -10, 20]), rng.choice(list(inner.upper))))
    return Tier(
        {up: poly((rng.choice([20, 100]),)), spill: poly((20,))}, {f"late{number}": (row, "==")}, cost
    )


def _read(rng, model, number, aim, money, rate):
    """Add what the leader gains from this follower. `rate` turns the follower's money into the leader's."""
    tiers, own, weight = model.followers[number], f"own{number}", rng.choice([1, 1, mpq(1, 2), 2])
    names = [y for tier in tiers for y in tier.upper]
    rows = {dual: (row, tier.sense) for tier in tiers for dual, (row, _) in tier.rows.items()}
    price = poly((tiers[0].sense * rate, f"price{number}"))
    revenue = f"revenue{number}"
    model.lets[revenue] = poly(
        *((sense * row.get((own,), 0), dual, own) for dual, (row, sense) in rows.items())
    )
    model.revenues[revenue] = own
    if aim == "revenue":
        gain = poly((rate, revenue), (-money * rng.choice([0, 0, 10, mpq(123, 10)]), own))
    elif aim in ("welfare", "damage"):
        cost = {key: value for key, value in tiers[-1].cost.items() if len(key) == 1}
        tiers[-1].cost = cost
        gain = times(tiers[-1].sense * rate * (-1 if aim == "welfare" else 1), cost)
    else:
        gain = poly(
            *((money * rng.choice([0, 0, -10, 20, 50]), y) for y in names),
            times(rng.choice([0, 5, -5]), price),
        )
        if aim == "any":
            gain = poly(gain, (rate * rng.choice([1, -1]), f"price{number}", rng.choice(names)))
    model.gain = poly(model.gain, times(weight, gain))


def _add_rules(rng, model, money, price_unit):
    number = rng.randrange(len(model.followers))
    price = poly((model.followers[number][0].sense, f"price{number}"))
    revenue, scale = (
        poly((money / mpq(price_unit), f"revenue{number}")),
        rng.choice([1, money / mpq(price_unit)]),
    )
    is_paid = any(key[0].startswith("revenue") for key in model.gain if key)
    earned = revenue if is_paid else poly((10 * money, f"own{number}"))
    if rng.random() < 0.4:
        model.rows.append((times(scale, poly(price, (-price_unit * rng.choice([20, 25, 50, 1000]),))), "<="))
    if rng.random() < 0.2:
        model.rows.append((times(scale, poly(price, (-price_unit * rng.choice([0, 10, 20]),))), ">="))
    if rng.random() < 0.25:
        model.rows.append((poly(earned, (-money * rng.choice([100, 200, 500]), "x0")), ">="))
    if rng.random() < 0.15:
        model.rows.append((poly((1, f"own{number}"), (-rng.choice([2, 10, 20]),)), rng.choice(["<=", ">="])))
    if rng.random() < 0.3:
        cover = poly(
            (money * rng.choice([200, 2000]), rng.choice(["x0", "x1"])), (money * rng.choice([0, 0, 300]),)
        )
        loss = poly((money * rng.choice([500, 1000, 2500]),), times(rng.choice([-1, -1, -2, 1]), earned))
        model.claim_limits = rng.choice([[cover], [cover, loss], [cover, loss], [loss]])
