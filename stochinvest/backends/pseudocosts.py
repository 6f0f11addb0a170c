"""What to branch on: pseudocosts, which strong branching initializes (Achterberg, Koch and Martin, 2005).

A candidate's pseudocost is how much a child's bound has fallen, on average, for each unit of violation.
"""

from __future__ import annotations

import math

import numpy as np

from stochinvest.numeric.arrays import Floats, Ints

_MOST_TRIED = 8
# A child that is closed counts as losing at most this share of its parent's bound, and none as losing less
# than the least share of that, so that scores can be multiplied.
_MOST_LOSS, _LEAST_LOSS = 0.2, 1e-6


class Pseudocosts:
    def __init__(self, candidate_count: int) -> None:
        self._losses = np.zeros((2, candidate_count))
        self._trials = np.zeros(candidate_count)

    def worth_trying(self, candidates: Ints, violations: Floats) -> list[int]:
        """Places in `candidates`: the most promising, then those among the next few that were never tried."""
        trials = self._trials[candidates]
        average = self._losses.sum(axis=1, keepdims=True) / max(self._trials.sum(), 1)
        per_unit = np.where(
            trials > 0, self._losses[:, candidates] / np.maximum(trials, 1), average + _LEAST_LOSS
        )
        expected = per_unit * violations
        scores = (expected + _LEAST_LOSS * expected.mean()).prod(axis=0)
        first, *others = np.argsort(-scores, kind="stable")[:_MOST_TRIED].tolist()
        return [first, *(place for place in others if not trials[place])]

    def learn(
        self, candidate: int, violation: float, bound: float, child_bounds: list[float], cutoff: float
    ) -> float:
        """Take note of a branching, and score it."""
        if bound == math.inf:
            return 0.0
        most = min(bound - cutoff, _MOST_LOSS * abs(bound))
        losses = np.clip(bound - np.array(child_bounds), 0, max(most, 0))
        self._losses[:, candidate] += losses / violation
        self._trials[candidate] += 1
        return float((losses + _LEAST_LOSS * most).prod())
