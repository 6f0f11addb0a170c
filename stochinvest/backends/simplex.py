"""An LP kept in HiGHS and re-solved from its last basis: minimize `c·y`, `lower <= [y; A y] <= upper`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from stochinvest.backends import evidence, highs, scip
from stochinvest.backends.highs import Status
from stochinvest.backends.interface import Failure, SolverFailure
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.scaling import cost_scale

# The variables' values and the rows' duals.
Vertex = tuple[Floats, Floats]

_EQUILIBRATE = 2
_LARGE, _HUGE = 1000, 20_000  # rows
_NUDGE = 1e-4
_COLD: dict[str, Any] = {"presolve": "on", "dual_simplex_cost_perturbation_multiplier": 1.0}
_FRESH_STARTS: tuple[dict[str, Any], ...] = (
    {"dual_simplex_cost_perturbation_multiplier": 1.0},
    {"presolve": "on"},
    {"solver": "ipm"},
)


class Simplex:
    def __init__(self, matrix: sp.csr_array) -> None:
        self.height, self.width = matrix.shape
        self._lower, self._upper = np.zeros(self.width + self.height), np.zeros(self.width + self.height)
        self._cost, self._scale = np.zeros(self.width), 1.0
        # HiGHS scales and unscales at every solve, which only a wide range of coefficients repays.
        entries = np.abs(matrix.data)
        is_even = entries.max(initial=1) <= 1000 and (not len(entries) or np.median(entries) >= 0.01)
        self._options = highs.WARM | {"simplex_scale_strategy": 0 if is_even else _EQUILIBRATE}
        self._solver: Any = highs.load(matrix, self._cost, self._lower, self._upper, **self._options)
        self._shelved: tuple[Any, Any] | None = None
        self._matrix, self._has_run = matrix, False

    @property
    def _highs(self) -> Any:
        if self._shelved:
            (lp, basis), self._shelved = self._shelved, None
            self._solver = highs.silent(**self._options)
            self._solver.passModel(lp)
            if basis.valid:
                self._solver.setBasis(basis)
        return self._solver

    def shelve(self) -> None:
        """Keep only the LP and its basis, which take a twentieth of the solver's memory."""
        if not self._shelved:
            self._shelved, self._solver = (self._solver.getLp(), self._solver.getBasis()), None

    def start_like(self, other: Simplex) -> None:
        """Begin from the basis of another LP of the same shape."""
        if (other.height, other.width) == (self.height, self.width) and (
            basis := other._highs.getBasis()
        ).valid:
            self._highs.setBasis(basis)
            self._has_run = True

    def add_rows(self, starts: Ints, columns: Ints, values: Floats) -> None:
        """Only `attempt` knows of them."""
        zeros = np.zeros(len(starts))
        self._highs.addRows(len(starts), zeros, zeros, len(values), starts, columns, values)
        self._lower, self._upper = np.append(self._lower, zeros), np.append(self._upper, zeros)
        self.height += len(starts)

    def attempt(self, cost: Floats, lower: Floats, upper: Floats) -> Vertex | None:
        """The optimum, if the last basis leads to one."""
        self._change(cost, lower, upper)
        self._highs.run()
        return self._solution()

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Vertex | Failure:
        """A failure comes with a certificate that the checker accepts, or with a second solver's word."""
        found: Vertex | Failure | None = self._attempt_first(cost, lower, upper) or self._proven_failure()
        if found:
            return found
        # Scaling then stays on: HiGHS gives wrong solutions if it is turned off again on a loaded LP.
        self._options["simplex_scale_strategy"] = _EQUILIBRATE
        seems_infeasible = False
        for options in _FRESH_STARTS:
            self._highs.clearSolver()
            highs.configure(self._highs, self._options | options)
            self._highs.run()
            highs.configure(self._highs, self._options)
            seems_infeasible |= self._highs.getModelStatus() == Status.kInfeasible
            if found := self._solution() or self._proven_failure():
                return found
        if seems_infeasible and scip.finds_infeasible(self._matrix, lower, upper):
            return "infeasible"
        raise SolverFailure("HiGHS could neither solve an LP nor prove that it has no optimum")

    def _attempt_first(self, cost: Floats, lower: Floats, upper: Floats) -> Vertex | None:
        """With no basis yet, a large LP repays presolve, and a huge one an interior-point method."""
        if self._has_run:
            return self.attempt(cost, lower, upper)
        self._has_run = True
        if self.height < _LARGE:
            return self.attempt(cost, lower, upper) and self._with_marginal_prices(cost, lower, upper)
        highs.configure(self._highs, _COLD | {"solver": "ipm" if self.height >= _HUGE else "simplex"})
        solution = self.attempt(cost, lower, upper)
        highs.configure(self._highs, self._options)
        return solution

    def _with_marginal_prices(self, cost: Floats, lower: Floats, upper: Floats) -> Vertex | None:
        """An equality whose slack is still basic has a price of 0, which is valid but says nothing.

        Asking a little more of it takes the slack out for good, and leaves the price of one more unit.
        """
        is_stuck = lower == upper
        is_stuck[: self.width] = False
        is_stuck[self.width :] &= highs.basic_rows(self._highs)
        if not is_stuck.any():
            return self._solution()
        self.attempt(cost, lower + _NUDGE * is_stuck, upper + _NUDGE * is_stuck)
        return self.attempt(cost, lower, upper)

    def _proven_failure(self) -> Failure | None:
        status, limits = self._highs.getModelStatus(), (self._lower, self._upper)
        if status == Status.kInfeasible and evidence.has_certificate(self._highs, self._matrix, *limits):
            return "infeasible"
        if status != Status.kUnbounded or not evidence.has_point(self._highs, self._matrix, *limits):
            return None
        return None if evidence.checked_ray(self._matrix, self._cost, *limits) is None else "unbounded"

    def _solution(self) -> Vertex | None:
        if self._highs.getModelStatus() != Status.kOptimal:
            return None
        solution = self._highs.getSolution()
        y = np.fromiter(solution.col_value, float, self.width)
        duals = np.fromiter(solution.row_dual, float, self.height) / self._scale
        return y, self._sharpened(duals) if self._matrix.shape[0] >= _LARGE else duals

    def _sharpened(self, duals: Floats) -> Floats:
        """One step of iterative refinement. A large basis leaves errors that would pass for preferences."""
        status, basic = self._highs.getBasicVariables()
        if status != highs.OK:
            return duals
        # Basic activities have no reduced cost. HiGHS numbers the basic rows -1, -2, and so on.
        reduced_costs = np.append(self._cost - duals @ self._matrix, -duals[::-1])
        errors = reduced_costs[basic]
        if not (size := np.abs(errors).max()):
            return duals
        status, step = self._highs.getBasisTransposeSolve(errors / size)
        return duals + size * step if status == highs.OK else duals

    def _change(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        if cost is not self._cost and not np.array_equal(cost, self._cost):
            self._scale = cost_scale(cost)
            self._highs.changeColsCost(self.width, np.arange(self.width), self._scale * cost)
        highs.change_limits(self._highs, (self._lower, self._upper), (lower, upper))
        self._cost, self._lower, self._upper = cost, lower, upper

    def follow(self, move: Floats, rows_at: Callable[[Floats], Floats]) -> Floats | None:
        """How the variables change if the non-basic activities change by `move`. `rows_at` gives `A y`."""
        if not self._highs.getNumNz():
            return None
        status, basic = self._highs.getBasicVariables()
        if status != highs.OK:
            return None
        structural = basic >= 0
        step = move[: self.width].copy()
        step[basic[structural]] = 0
        # A basic row's slack takes up whatever is asked of that row.
        status, solved = self._highs.getBasisSolve(move[self.width :] - (rows_at(step) if step.any() else 0))
        step[basic[structural]] = solved[structural]
        return step if status == highs.OK else None
