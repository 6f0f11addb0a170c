"""An upper bound on the value of plans that have not been priced, where the structure gives one.

Let `V` be an instance's optimal cost. If the leader only moves its right-hand sides, `V` is convex, and
`B'λ` is a subgradient for every optimal `λ`. If the leader earns exactly `−w x·B'λ` there, with `w >= 0`,
then it earns at most `w (V(0) − V(x))`. Every plan priced gives a cut under `V`.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from stochinvest.ground.frames import Floats
from stochinvest.solve.pricing.clearing import Task
from stochinvest.solve.pricing.structure import Structure, common_ratio


def revenue_weights(structure: Structure) -> Floats | None:
    """Each instance's `w`, or None if the objective is not shown to have that form."""
    objective, own = structure.master.objective, structure.problem.leader_width
    if objective.products or any(task.whole for task in structure.tasks):
        return None
    gains = -structure.program.sign * objective.linear.toarray()[0][structure.figure_columns]
    weights = []
    for task, start in zip(structure.tasks, structure.starts, strict=False):
        earning = np.flatnonzero(gains[start : start + len(task.figures)])
        ratio = _ratio_to_subgradient(task, int(earning[0]), own) if len(earning) == 1 else None
        if len(earning) and (ratio is None or ratio * gains[start + earning[0]] > 0):
            return None
        weights.append(-ratio * gains[start + earning[0]] if ratio else 0.0)
    return np.array(weights) if any(weights) else None


def _ratio_to_subgradient(task: Task, number: int, own: int) -> float | None:
    figure, (stage, *outer) = task.figures[number], task.instance.stages
    if (
        outer
        or stage.cost.slope.nnz
        or figure.linear.nnz
        or figure.constant.any()
        or len(figure.products) != 1
    ):
        return None
    (part,) = figure.products
    if part.degree != 2 or (part.columns[:, 0] >= own).any():
        return None
    shape = len(task.instance.columns), own
    earned = sp.csr_array((part.coefficients, (part.columns[:, 1] - own, part.columns[:, 0])), shape=shape)
    expected = sp.csr_array(shape)
    # An equality's two sides are one dual, which counts once.
    for limit, place, counts in (
        (stage.lower, stage.lower_dual, stage.lower_dual >= 0),
        (stage.upper, stage.upper_dual, stage.upper_dual != stage.lower_dual),
    ):
        entries = limit.slope.tocoo()
        rows, columns, values = (
            array[counts[entries.row]] for array in (entries.row, entries.col, entries.data)
        )
        expected += sp.csr_array((stage.sign[rows] * values, (place[rows], columns)), shape=shape)
    rows, columns = (abs(earned) + abs(expected)).nonzero()
    return common_ratio(earned[rows, columns], expected[rows, columns])


@dataclass
class Cuts:
    """Revenue at the key `u` is at most `Σ_instances min_cuts (intercept + slope · u)`."""

    weights: Floats
    costs_at_zero: Floats
    _intercepts: list[Floats] = field(default_factory=list)
    _slopes: list[Floats] = field(default_factory=list)
    _stacked: tuple[Floats, Floats] | None = None

    def add(self, key: Floats, costs: Floats, slopes: Floats) -> None:
        self._intercepts.append(self.weights * (self.costs_at_zero - costs + slopes @ key))
        self._slopes.append(-self.weights[:, None] * slopes)
        self._stacked = None

    def tightest(self, key: Floats) -> tuple[float, Floats]:
        """The intercept and slope of the sum of each instance's best cut at `key`."""
        if self._stacked is None:
            self._stacked = np.array(self._intercepts), np.array(self._slopes)
        intercepts, slopes = self._stacked
        best = (intercepts + slopes @ key).argmin(axis=0), np.arange(len(self.weights))
        return float(intercepts[best].sum()), slopes[best].sum(axis=0)
