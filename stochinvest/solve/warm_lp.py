"""One LP kept loaded, re-solved from its last basis, and asked how far its optimal duals can move."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from stochinvest.ground.frames import Bools, Floats
from stochinvest.solve import highs
from stochinvest.solve.highs import SolverFailure, Status

Failure = Literal["infeasible", "unbounded"]

_AT_LIMIT = 1e-7
_ZERO_DUAL = 1e-9
_CERTIFIED = 1e-6


@dataclass(frozen=True)
class Optimum:
    """Values and duals of every line `[y; A y]`, with the data that they solve."""

    cost: Floats
    lower: Floats
    upper: Floats
    values: Floats
    duals: Floats
    at_lower: Bools
    at_upper: Bools

    @property
    def objective(self) -> float:
        return float(self.cost @ self.values[: len(self.cost)])


class WarmLP:
    def __init__(self, matrix: sp.csr_array) -> None:
        self.matrix, self._transposed = matrix, matrix.T.tocsr()
        self.height, self.width = matrix.shape
        # A row's tolerances follow its scale, so that `0.001 y <= 1` and `y <= 1000` behave alike.
        row_sizes = np.zeros(self.height)
        np.maximum.at(
            row_sizes, np.repeat(np.arange(self.height), np.diff(matrix.indptr)), np.abs(matrix.data)
        )
        self._sizes = np.concatenate([np.ones(self.width), np.where(row_sizes > 0, row_sizes, 1)])
        self._slack = _AT_LIMIT * np.minimum(self._sizes, 1)
        self._lower, self._upper = np.zeros(len(self._sizes)), np.zeros(len(self._sizes))
        self._cost, self._scale = np.zeros(self.width), 1.0
        self._highs = highs.load(matrix, self._cost, self._lower, self._upper, **_OPTIONS)

    def start_like(self, other: WarmLP) -> None:
        """Begin from the basis of another LP of the same shape."""
        if other.matrix.shape == self.matrix.shape and (basis := other._highs.getBasis()).valid:
            self._highs.setBasis(basis)

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Optimum | Failure:
        if not self.width:
            return self._without_variables(cost, lower, upper)
        self._change(cost, lower, upper)
        if failure := self._run():
            return failure
        solution = self._highs.getSolution()
        y = np.fromiter(solution.col_value, float, self.width)
        row_duals = np.fromiter(solution.row_dual, float, self.height) / self._scale
        values = np.concatenate([y, self.matrix @ y])
        duals = np.concatenate([cost - self._transposed @ row_duals, row_duals])
        slack = self._slack + 1e-10 * np.abs(values)
        return Optimum(cost, lower, upper, values, duals, values <= lower + slack, values >= upper - slack)

    def _without_variables(self, cost: Floats, lower: Floats, upper: Floats) -> Optimum | Failure:
        if (lower > self._slack).any() or (upper < -self._slack).any():
            return "infeasible"
        zeros = np.zeros(self.height)
        return Optimum(cost, lower, upper, zeros, zeros, lower >= -self._slack, upper <= self._slack)

    def _change(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        if cost is not self._cost and not np.array_equal(cost, self._cost):
            self._scale = highs.cost_scale(cost)
            self._highs.changeColsCost(self.width, np.arange(self.width), self._scale * cost)
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        columns, rows = np.split(changed, [np.searchsorted(changed, self.width)])
        if len(columns):
            self._highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        if len(rows):
            self._highs.changeRowsBounds(len(rows), rows - self.width, lower[rows], upper[rows])
        self._cost, self._lower, self._upper = cost, lower, upper

    def _run(self) -> Failure | None:
        self._highs.run()
        if self._highs.getModelStatus() == Status.kOptimal:
            return None
        # Anything else rules a plan out, so it must also be the verdict of a fresh start.
        for options in _FRESH_STARTS:
            self._highs.clearSolver()
            highs.configure(self._highs, options)
            self._highs.run()
            highs.configure(self._highs, _OPTIONS)
            if (status := self._highs.getModelStatus()) in _VERDICTS:
                return _VERDICTS[status]
        raise SolverFailure(f"HiGHS could not solve a level: {self._highs.modelStatusToString(status)}")

    def face(self, optimum: Optimum) -> tuple[Floats, Floats]:
        """Limits that admit exactly the optimal solutions: a line with a non-zero dual stays put."""
        sizes = np.abs(optimum.cost[optimum.cost != 0])
        zero = _ZERO_DUAL / highs.cost_scale(optimum.cost) + 1e-12 * sizes.max(initial=0)
        pressure = optimum.duals * self._sizes
        lower = np.where((pressure < -zero) & optimum.at_upper, optimum.upper, optimum.lower)
        return lower, np.where((pressure > zero) & optimum.at_lower, optimum.lower, optimum.upper)

    def basis_prices(self, optimum: Optimum, on_lower: Floats, on_upper: Floats) -> tuple[bool, bool]:
        """Whether the duals in hand already give the least, and the greatest, `on_lower·λ⁺ + on_upper·λ⁻`.

        They do if the basis stays feasible as the limits move against, or along, those weights. That takes
        one triangular solve instead of two LPs. False means only "not shown".
        """
        if not self._highs.getNumNz() or self._lower is not optimum.lower or self._cost is not optimum.cost:
            return False, False
        status, basic = self._highs.getBasicVariables()
        if status != highs.OK:
            return False, False
        basic = np.where(basic >= 0, basic, self.width - 1 - basic)
        use_upper = optimum.at_upper & ((optimum.duals < 0) | ~optimum.at_lower)
        move = np.where(use_upper, on_upper, on_lower * optimum.at_lower)
        move[basic] = 0
        step = move[: self.width]
        status, solved = self._highs.getBasisSolve(move[self.width :] - self.matrix @ step)
        if status != highs.OK:
            return False, False
        structural = basic < self.width
        step[basic[structural]] = solved[structural]
        move = np.concatenate([step, self.matrix @ step])
        room = np.concatenate([(move - on_lower)[optimum.at_lower], (on_upper - move)[optimum.at_upper]])
        zero = 1e-9 * max(np.abs(on_lower).max(), np.abs(on_upper).max())
        return bool(room.max(initial=0) <= zero), bool(room.min(initial=0) >= -zero)

    def extreme_duals(self, optimum: Optimum, on_lower: Floats, on_upper: Floats) -> Floats | None:
        """The optimal duals with the greatest `on_lower·λ⁺ + on_upper·λ⁻`, or None if there is no greatest.

        They are the duals of the LP over the optimum's tangent cone, with its limits moved by the weights.
        """
        size = max(np.abs(on_lower).max(), np.abs(on_upper).max())
        lower = np.where(optimum.at_lower, on_lower / size, -np.inf)
        upper = np.where(optimum.at_upper, on_upper / size, np.inf)
        if (lower > upper + 1e-9).any():
            return None
        found = self.solve(optimum.cost, np.minimum(lower, upper), upper)
        if found == "unbounded":
            raise SolverFailure("a level is too badly scaled to tell which of its constraints bind")
        return found.duals if isinstance(found, Optimum) else None

    def certifies(self, optimum: Optimum, y: Floats, duals: Floats) -> bool:
        """Whether `y` is feasible and `duals` prove it optimal, whatever solver they came from."""
        values = np.concatenate([y, self.matrix @ y])
        slack = _CERTIFIED * (1 + np.concatenate([np.abs(y), abs(self.matrix) @ np.abs(y)]))
        above, below = values - optimum.lower, optimum.upper - values
        zero = _CERTIFIED * max(np.abs(optimum.cost).max(initial=0), 1e-30)
        residual = optimum.cost - duals[: self.width] - self._transposed @ duals[self.width :]
        if np.abs(residual).max(initial=0) > zero:
            return False
        pressure = duals * self._sizes / zero
        feasible = (above >= -slack) & (below >= -slack)
        return bool(
            (feasible & ((pressure <= 1) | (above <= slack)) & ((pressure >= -1) | (below <= slack))).all()
        )


_OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "solver": "simplex",
    # A re-solve takes a few pivots, too few to repay exact edge weights or perturbed costs.
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
}
_FRESH_STARTS: tuple[dict[str, Any], ...] = (
    {"dual_simplex_cost_perturbation_multiplier": 1.0},
    {"presolve": "on"},
    {"solver": "ipm"},
)
_VERDICTS: dict[Any, Failure | None] = {
    Status.kOptimal: None,
    Status.kInfeasible: "infeasible",
    Status.kUnbounded: "unbounded",
}
