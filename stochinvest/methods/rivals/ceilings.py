"""What a rival can gain at most under a profile that has not been evaluated.

As in `convexity.py`, let each rival earn `−w x·B'λ` on its own columns `x`, where the rest of the profile is
`r`. Then it earns at most `w (V(r) − V(r + x))`. The first cost is found exactly, and every profile that was
evaluated gives a cut under the second.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochinvest.core import tolerances
from stochinvest.evaluate.structure import Structure
from stochinvest.methods.convexity import revenue_weights
from stochinvest.methods.rivals.payoffs import Payoffs
from stochinvest.methods.rivals.strategies import at_each
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.polynomials import Polynomials


@dataclass(frozen=True)
class Ceilings:
    """`own_losses` are the terms of the rivals' losses that read no level."""

    weights: Floats
    own_losses: Polynomials
    owners: Ints

    def without_each(self, profiles: Floats) -> list[Floats]:
        """For each rival, the profiles with its own columns at 0. These must be evaluated first."""
        return [profiles * (self.owners != rival) for rival in range(self.own_losses.height)]

    def at(self, profiles: Floats, payoffs: Payoffs) -> Floats:
        least = np.full((len(profiles), len(self.weights)), -np.inf)
        for plan in payoffs.plans:
            if plan.costs:
                least = np.maximum(least, plan.costs[0] + (profiles - plan.x) @ plan.costs[1].T)
        ceilings = -at_each(self.own_losses, profiles)[0]
        for rival, rest in enumerate(self.without_each(profiles)):
            before = payoffs.costs(rest, len(self.weights))
            saved = before - least + tolerances.TIE * np.abs(before)
            ceilings[:, rival] += saved[:, self.weights > 0] @ self.weights[self.weights > 0]
        return np.where(np.isnan(ceilings), np.inf, ceilings)


def find_ceilings(structure: Structure, losses: Polynomials, owners: Ints) -> Ceilings | None:
    """None unless the rivals' total earns the levels' marginal savings, each rival on its own columns."""
    own, leader = structure.own, structure.leader
    if (weights := revenue_weights(structure)) is None or leader.lower[:own][leader.is_fixed[:own]].any():
        return None
    earned = [part.reading(own) for part in losses.parts()]
    for part in filter(len, earned):
        if (
            part.degree != 2
            or (np.append(owners, -1)[np.minimum(part.columns[:, 0], own)] != part.rows).any()
        ):
            return None
    # The total may have been rewritten, so its weights speak for the rivals only if it still is their sum.
    point = np.random.default_rng(0).uniform(1, 2, leader.width)

    if abs(losses(point).sum() - leader.sign * leader.objective(point)[0]) > (
        tolerances.SAME_DATA * losses.magnitudes(point).sum()
    ):
        return None
    numbers = np.where(np.arange(leader.width) < own, np.arange(leader.width), -1)
    return Ceilings(weights, losses.renumbered(numbers, own), owners)
