"""Small random models with two or three levels, as text and as matrices, and their answers by brute force.

Coefficients are small whole numbers, so ties in solutions and in prices are common. Nothing here uses
stochinvest: the levels are solved with SciPy.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

STEPS = 3  # each of the two leader variables is 0, 1 or 2
TOP = 4  # upper bound on every variable of a level


@dataclass
class Tier:
    """Optimize `(cost + cost_x x)·y` with `rows y ⋛ rhs + rhs_x x`. It uses the first `width` variables."""

    width: int
    sense: int
    cost: np.ndarray
    cost_x: np.ndarray
    rows: np.ndarray
    relations: list
    rhs: np.ndarray
    rhs_x: np.ndarray


@dataclass
class RandomModel:
    """The leader maximizes `on_x·x + on_y·y + on_duals·λ + λ·(paid y)` with `limit·y <= room`."""

    tiers: list
    on_x: np.ndarray
    on_y: np.ndarray
    on_duals: np.ndarray
    paid: np.ndarray
    limit: np.ndarray
    room: int
    sense: int

    def text(self, kind="integer"):
        y = [f"y{j}" for j in range(self.tiers[-1].width)]
        x, duals = ["x0", "x1"], [f"d{i}" for i in range(len(self.on_duals))]
        block, row, first = "", 0, 0
        for depth, tier in enumerate(self.tiers):
            lines = [block] + [f"var {name} >= 0, <= {TOP};" for name in y[first : tier.width]]
            for a, relation, b, slope in zip(tier.rows, tier.relations, tier.rhs, tier.rhs_x, strict=True):
                lines.append(f"c{row}: {_sum(a, y)} {relation} {b} + {_sum(slope, x)} dual d{row};")
                row += 1
            moving = _sum(tier.cost_x.ravel(), [f"{u} * {v}" for v in y for u in x])
            lines.append(f"{_SENSE[tier.sense]} cost{depth}: {_sum(tier.cost, y)} + {moving};")
            block, first = f"level tier{depth} {{\n" + "\n".join(lines) + "\n}", tier.width
        products = _sum(self.paid.ravel(), [f"{d} * {v}" for d in duals for v in y])
        gain = f"{_sum(self.on_x, x)} + {_sum(self.on_y, y)} + {_sum(self.on_duals, duals)} + {products}"
        return "\n".join(
            [
                *(f"var {name} {kind} >= 0, <= {STEPS - 1};" for name in x),
                block,
                f"rule: {_sum(self.limit, y)} <= {self.room};" if self.limit.any() else "",
                f"{_SENSE[self.sense]} goal: {-self.sense} * ({gain});",
            ]
        )


_SENSE = {1: "minimize", -1: "maximize"}


def _sum(coefficients, names):
    return " + ".join(f"{c} * {name}" for c, name in zip(coefficients, names, strict=False) if c) or "0"


def random_model(seed, *, depth, products):
    """`products` is None, "revenue" (one variable paid all its prices) or "any"."""
    rng = np.random.default_rng(seed)

    def draw(*shape, low=-2, high=2, density=1.0):
        return rng.integers(low, high + 1, shape) * (rng.random(shape) < density)

    widths = [3] if depth == 2 else [2, 4]
    tiers = []
    for width in widths:
        inside = np.arange(widths[-1]) < width
        rows = draw(2, widths[-1]) * inside
        relations = list(rng.choice(["<=", ">=", "=="], 2, p=[0.4, 0.4, 0.2]))
        margins = np.array([{"<=": 1, ">=": -1, "==": 0}[r] for r in relations]) * draw(2, low=0)
        rhs = rows @ draw(widths[-1], low=1, high=TOP - 1) + margins
        cost_x = draw(widths[-1], 2, low=-1, high=1, density=0.3 * (rng.random() < 0.3)) * inside[:, None]
        sense, cost = int(rng.choice([1, -1])), draw(widths[-1]) * inside
        tiers.append(Tier(width, sense, cost, cost_x, rows, relations, rhs, draw(2, 2, low=-1, high=1)))
    matrix = np.vstack([tier.rows for tier in tiers])
    paid = np.zeros_like(matrix)
    if products == "revenue":
        paid[:, -1] = matrix[:, -1]
    elif products == "any":
        paid = draw(*matrix.shape, density=0.3)
    limit = draw(widths[-1]) * (rng.random() < 0.3)
    on_duals = draw(len(matrix), density=0.3)
    room, sense = int(draw(1, low=0, high=6)[0]), int(rng.choice([1, -1]))
    return RandomModel(tiers, draw(2), draw(widths[-1]), on_duals, paid, limit, room, sense)


def price(model, x):
    """The leader's best and worst gain at `x`. Both are minus infinity where `x` is not allowed."""
    width = model.tiers[-1].width
    # Everything as `A y >= b`. `owners` turns these rows' multipliers into the model's duals.
    a, b = [*np.eye(width), *-np.eye(width)], [0.0] * width + [-TOP] * width
    owners, faces, row = [None] * len(a), [], 0
    for tier in model.tiers:
        owners = [None] * len(a)
        for coefficients, relation, rhs in zip(
            tier.rows, tier.relations, tier.rhs + tier.rhs_x @ x, strict=True
        ):
            for side in {">=": [1], "<=": [-1], "==": [1, -1]}[relation]:
                a.append(side * coefficients)
                b.append(side * rhs)
                owners.append((row, side * tier.sense))
            row += 1
        cost = tier.sense * (tier.cost + tier.cost_x @ x)
        found = linprog(cost, A_ub=-np.array(a), b_ub=-np.array(b), bounds=(None, None))
        if found.status != 0:
            return -math.inf, -math.inf
        faces.append((np.array(a), np.array(b), cost, found.x, owners))
        a.append(-cost)
        b.append(-found.fun)

    def gain(y, side):
        weights = model.on_duals + model.paid @ y
        return model.on_x @ x + model.on_y @ y + sum(_extreme(face, weights, side) for face in faces)

    corners = _corners(np.array(a), np.array(b))
    allowed = _corners(np.array([*a, -model.limit]), np.array([*b, -model.room]))
    best = max((gain(y, 1) for y in allowed), default=-math.inf)
    is_safe = all(model.limit @ y <= model.room + 1e-7 for y in corners)
    return best, min(gain(y, -1) for y in corners) if is_safe else -math.inf


def _extreme(face, weights, side):
    """The greatest or least `weights·λ` over one tier's optimal duals."""
    a, b, cost, y, owners = face
    goal = np.array([weights[owner[0]] * owner[1] if owner else 0.0 for owner in owners])
    goal[np.abs(goal) < 1e-9] = 0
    if not goal.any():
        return 0.0
    bounds = [(0, None if slack < 1e-7 else 0) for slack in a @ y - b]
    found = linprog(-side * goal, A_eq=a.T, b_eq=cost, bounds=bounds, options={"presolve": False})
    assert found.status in (0, 3), found.message
    return side * math.inf if found.status == 3 else -side * found.fun


def _corners(a, b):
    chosen = np.array(list(itertools.combinations(range(len(a)), a.shape[1])))
    chosen = chosen[np.abs(np.linalg.det(a[chosen])) > 1e-9]
    points = np.linalg.solve(a[chosen], b[chosen][..., None])[..., 0]
    return np.unique(np.round(points[(points @ a.T >= b - 1e-8).all(axis=1)], 11), axis=0)


def brute_force(model):
    """The best and worst gain of every plan."""
    return {x: price(model, np.array(x)) for x in itertools.product(range(STEPS), repeat=2)}
