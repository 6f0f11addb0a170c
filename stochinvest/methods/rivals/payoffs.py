"""What each rival gains under a profile.

The levels are cleared once for all the profiles that they cannot tell apart, such as those in which the same
farms are built by other owners. Among their equally good outcomes, the best for the rivals' total is taken.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochinvest.core import tolerances
from stochinvest.evaluate.aggregates import Aggregates
from stochinvest.evaluate.evaluator import Evaluation, Evaluator
from stochinvest.followers.clearing import Request
from stochinvest.methods.rivals.strategies import allowed, at_each
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.polynomials import Polynomials
from stochinvest.numeric.program import Program

_BATCH = 16
# Outcomes of this many columns are certified and kept, up to this many numbers in all. Others are found again
# if they turn out to be equilibria.
_MOST_COLUMNS, _MOST_KEPT = 20_000, 10_000_000


@dataclass(frozen=True)
class _Outcome:
    """`losses` are the rivals', in their own columns, and `sizes` the sums of their absolute terms."""

    plan: Evaluation
    losses: Polynomials | None = None
    sizes: Floats | float = 0.0


class Payoffs:
    """`losses` has each rival's objective as a minimization. `on_progress` is told of each batch."""

    def __init__(
        self,
        evaluator: Evaluator,
        losses: Polynomials,
        on_progress: Callable[[int], None],
        *,
        with_costs: bool,
    ) -> None:
        structure, self._keys = evaluator.structure, evaluator.aggregates.matrix
        self._evaluator, self._losses, self._on_progress = holding_plans(evaluator), losses, on_progress
        self.own: Program = structure.leader.restricted(
            np.arange(structure.leader.rows.height), np.arange(structure.own)
        )
        self._outcomes: dict[bytes, _Outcome] = {}
        self._with_costs = with_costs

    @property
    def plans(self) -> list[Evaluation]:
        """One for each time that the levels were cleared."""
        return [outcome.plan for outcome in self._outcomes.values()]

    def groups(self, profiles: Floats) -> dict[bytes, Ints]:
        """The allowed profiles' numbers, by what the levels see of them."""
        numbers = np.flatnonzero(allowed(self.own, profiles))
        keys, group = np.unique(np.rint(profiles[numbers] @ self._keys.T) + 0.0, axis=0, return_inverse=True)
        members = np.split(
            numbers[np.argsort(group.ravel(), kind="stable")], np.bincount(group.ravel()).cumsum()
        )
        return {key.tobytes(): same for key, same in zip(keys, members, strict=False)}

    def gains(self, profiles: Floats) -> tuple[Floats, Floats]:
        """For each profile, each rival's gain and its rounding error.

        It is minus infinity where the profile is not allowed, and NaN where it is not known.
        """
        groups = self.groups(profiles)
        self._clear({key: profiles[same[0]] for key, same in groups.items() if key not in self._outcomes})
        return self.known_gains(profiles)

    def price_next(self, profiles: Floats, worth: Floats) -> bool:
        """The new profile that is worth the most, if any is worth something and there is time."""
        groups = self.groups(profiles).items()
        new = [(worth[same].max(), key, same[0]) for key, same in groups if key not in self._outcomes]
        most, key, number = max(new, default=(-math.inf, b"", 0))
        self._clear({key: profiles[number]} if most > -math.inf else {})
        return key in self._outcomes

    def costs(self, profiles: Floats, count: int) -> Floats:
        """For each profile, the optimal costs of the `count` followers, or NaN where they are not known."""
        costs = np.full((len(profiles), count), math.nan)
        for key, same in self.groups(profiles).items():
            if (outcome := self._outcomes.get(key)) and outcome.plan.costs:
                costs[same] = outcome.plan.costs[0]
        return costs

    def known_gains(self, profiles: Floats) -> tuple[Floats, Floats]:
        """As `gains`, with nothing new evaluated."""
        shape = len(profiles), self._losses.height
        gains, noise = np.full(shape, -math.inf), np.zeros(shape)
        for key, same in self.groups(profiles).items():
            outcome = self._outcomes.get(key)
            if outcome and outcome.losses:
                losses, sizes = at_each(outcome.losses, profiles[same])
                gains[same], noise[same] = -losses, tolerances.TIE * np.maximum(sizes, outcome.sizes)
            elif not outcome or outcome.plan.state != "infeasible":
                gains[same] = math.nan
        return gains, noise

    def outcome(self, profile: Floats) -> Evaluation:
        """The evaluation of a profile that has been evaluated, with its point."""
        (key,) = self.groups(profile[None])
        plan = self._outcomes[key].plan
        if plan.point is None:
            (plan,) = self._evaluator.evaluate([plan.x], Request(points=True), settled=True)
        if plan.point is None:
            return plan
        return replace(plan, x=profile, point=np.append(profile, plan.point[len(profile) :]))

    def _clear(self, new: dict[bytes, Floats]) -> None:
        keys, deadline, width = list(new), self._evaluator.deadline, self._evaluator.structure.leader.width
        for start in range(0, len(keys), _BATCH):
            if deadline.expired:
                return
            batch = keys[start : start + _BATCH]
            is_kept = width <= _MOST_COLUMNS and width * len(self._outcomes) <= _MOST_KEPT
            request = Request(points=True, slopes=self._with_costs)
            plans = self._evaluator.evaluate([new[key] for key in batch], request, settled=True)
            self._outcomes |= {
                key: self._reduced(plan, is_kept) for key, plan in zip(batch, plans, strict=True)
            }
            self._on_progress(len(self._outcomes))

    def _reduced(self, plan: Evaluation, is_kept: bool) -> _Outcome:
        if (point := plan.point) is None or plan.doubt:
            return _Outcome(plan)
        numbers = np.where(np.arange(len(point)) < len(plan.x), np.arange(len(point)), -1)
        losses = self._losses.fixed(numbers < 0, point).renumbered(numbers, len(plan.x))
        if not is_kept:
            plan = replace(plan, point=None, worst=plan.worst and replace(plan.worst, point=None))
        return _Outcome(plan, losses, self._losses.magnitudes(point))


def holding_plans(evaluator: Evaluator) -> Evaluator:
    """An evaluator that takes each plan as it is, and does not look for the best of its equivalents."""
    structure = evaluator.structure
    apart = Aggregates(sp.csr_array((0, structure.own)), np.empty(0, dtype=np.int64))
    whole_plan = replace(structure, in_plan=np.ones(structure.own, dtype=bool))
    return replace(evaluator, structure=whole_plan, aggregates=apart)
