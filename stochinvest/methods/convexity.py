"""An upper bound on the value of plans that have not been evaluated, where the structure gives one.

Let `V` be a follower's optimal cost. If the leader only moves its right-hand sides, `V` is convex, and
`B'λ` is a subgradient for every optimal `λ`. If the leader earns exactly `−w x·B'λ` there, with `w >= 0`,
then it earns at most `w (V(0) − V(x))`. Every plan evaluated gives a cut under `V`, as in Benders (1962).
"""

from __future__ import annotations

import numpy as np

from stochinvest.evaluate.structure import Structure
from stochinvest.followers.clearing import Follower
from stochinvest.numeric.arrays import Floats, common_ratio


def revenue_weights(structure: Structure) -> Floats | None:
    """Each follower's `w`, or None if the objective is not shown to have that form."""
    objective, own = structure.master.objective, structure.own
    is_convex = structure.bilevel.has_convex_costs
    if objective.products or not is_convex or any(follower.gives_face for follower in structure.followers):
        return None
    gains = structure.payoff_gains
    weights = []
    for follower, start in zip(structure.followers, structure.starts, strict=False):
        earning = np.flatnonzero(gains[start : start + len(follower.payoffs)])
        ratio = _ratio_to_subgradient(follower, int(earning[0]), own) if len(earning) == 1 else None
        if len(earning) and (ratio is None or ratio * gains[start + earning[0]] > 0):
            return None
        weights.append(-ratio * gains[start + earning[0]] if ratio else 0.0)
    return np.array(weights) if any(weights) else None


def _ratio_to_subgradient(follower: Follower, number: int, own: int) -> float | None:
    payoff, (stage, *outer) = follower.payoffs[number], follower.instance.stages
    if (
        outer
        or stage.cost.slope.nnz
        or payoff.linear.nnz
        or payoff.constant.any()
        or len(payoff.products) != 1
    ):
        return None
    (part,) = payoff.products
    if part.degree != 2 or (part.columns[:, 0] >= own).any():
        return None
    # Each term of the payoff and of `x·B'λ` is known by its dual's place and its decision.
    keys, values = [(part.columns[:, 1] - own) * own + part.columns[:, 0]], [part.coefficients]
    # An equality's two sides are one dual, which counts once.
    for limit, place, counts in (
        (stage.lower, stage.duals.lower, stage.duals.lower >= 0),
        (stage.upper, stage.duals.upper, stage.duals.upper != stage.duals.lower),
    ):
        rows = np.repeat(np.arange(len(place)), np.diff(limit.slope.indptr))
        keys.append((place[rows] * own + limit.slope.indices)[counts[rows]])
        values.append((stage.duals.sign[rows] * limit.slope.data)[counts[rows]])
    term, sizes = np.unique(np.concatenate(keys), return_inverse=True)[1], np.concatenate(values)
    is_earned = np.arange(len(term)) < len(part)
    earned, expected = (np.bincount(term, sizes * chosen).astype(float) for chosen in (is_earned, ~is_earned))
    return common_ratio(earned, expected)
