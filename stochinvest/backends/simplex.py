"""The one warm LP. It is kept in HiGHS and solved again from its last basis.

It is to minimize `c·y` with `lower <= [y; A y] <= upper`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from stochinvest.backends import evidence, highs, scip
from stochinvest.backends.highs import Status
from stochinvest.backends.interface import Failure, SolverFailure
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.scaling import cost_scale

# The variables' values and the rows' duals.
Vertex = tuple[Floats, Floats]
State = Literal["optimal", "cut off"] | Failure

_EQUILIBRATE = 2
_LARGE, _HUGE = 1000, 20_000  # rows
_NUDGE = 1e-4
_WARM: dict[str, Any] = {
    "presolve": "off",
    "solver": "simplex",
    # A re-solve takes a few pivots, too few to repay exact edge weights or perturbed costs.
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "primal_feasibility_tolerance": tolerances.PRIMAL_FEASIBILITY,
    "dual_feasibility_tolerance": tolerances.DUAL_FEASIBILITY,
}
_COLD: dict[str, Any] = {"presolve": "on", "dual_simplex_cost_perturbation_multiplier": 1.0}
_FRESH_STARTS: tuple[dict[str, Any], ...] = (
    {"dual_simplex_cost_perturbation_multiplier": 1.0},
    {"presolve": "on"},
    {"solver": "ipm"},
)


class Simplex:
    def __init__(self, matrix: sp.csr_array) -> None:
        self.height, self.width = matrix.shape
        self._lower = np.zeros(self.width + self.height)
        self._upper = np.zeros(self.width + self.height)
        self._cost, self._scale, self._cutoff = np.zeros(self.width), 1.0, math.inf
        # HiGHS scales and unscales at every solve, which only a wide range of coefficients repays.
        entries = np.abs(matrix.data)
        is_even = entries.max(initial=1) <= 1000 and (not len(entries) or np.median(entries) >= 0.01)
        self._options = _WARM | {"simplex_scale_strategy": 0 if is_even else _EQUILIBRATE}
        self._solver: Any = highs.load(matrix, self._cost, self._lower, self._upper, **self._options)
        self._shelved: tuple[Any, Any] | None = None
        self._row_groups, self._has_run = [matrix], False

    @property
    def _highs(self) -> Any:
        if self._shelved:
            (lp, basis), self._shelved = self._shelved, None
            self._solver = highs.silent(**self._options)
            self._solver.passModel(lp)
            if basis.valid:
                self._solver.setBasis(basis)
        return self._solver

    @property
    def _matrix(self) -> sp.csr_array:
        if len(self._row_groups) > 1:
            self._row_groups = [sp.csr_array(sp.vstack(self._row_groups, format="csr"))]
        return self._row_groups[0]

    def shelve(self) -> None:
        """Keep only the LP and its basis, which take a twentieth of the solver's memory."""
        if not self._shelved:
            self._shelved, self._solver = (self._solver.getLp(), self._solver.getBasis()), None

    def basis(self) -> Any:
        """To `start_from` later. It is None if there is none."""
        basis = self._highs.getBasis()
        return basis if basis.valid else None

    def start_from(self, basis: Any) -> None:
        if basis is not None:
            self._highs.setBasis(basis)
            self._has_run = True

    def start_like(self, other: Simplex) -> None:
        """Begin from the basis of another LP of the same shape."""
        if (other.height, other.width) == (self.height, self.width):
            self.start_from(other.basis())

    def add_rows(self, starts: Ints, columns: Ints, values: Floats) -> None:
        zeros = np.zeros(len(starts))
        self._highs.addRows(len(starts), zeros, zeros, len(values), starts, columns, values)
        self._row_groups.append(
            sp.csr_array((values, columns, np.append(starts, len(values))), shape=(len(starts), self.width))
        )
        self._lower, self._upper = np.append(self._lower, zeros), np.append(self._upper, zeros)
        self.height += len(starts)

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Vertex | Failure:
        state = self.optimize(cost, lower, upper)
        return state if state == "infeasible" or state == "unbounded" else self._vertex()

    def attempt(self, cost: Floats, lower: Floats, upper: Floats) -> Vertex | None:
        """The optimum, if the last basis leads to one."""
        self._run(cost, lower, upper)
        return self._vertex() if self._highs.getModelStatus() == Status.kOptimal else None

    def optimize(self, cost: Floats, lower: Floats, upper: Floats, cutoff: float = math.inf) -> State:
        """It is "cut off" once the cost is sure to exceed `cutoff`.

        A failure comes with a certificate that the checker accepts, or with a second solver's word.
        """
        if self._has_run:
            self._run(cost, lower, upper, cutoff)
        else:
            self._run_first(cost, lower, upper)
        return self._proven_state() or self._start_afresh()

    def values(self) -> Floats:
        return np.fromiter(self._highs.getSolution().col_value, float, self.width)

    def _vertex(self) -> Vertex:
        solution = self._highs.getSolution()
        values = np.fromiter(solution.col_value, float, self.width)
        duals = np.fromiter(solution.row_dual, float, self.height) / self._scale
        return values, self._refined(duals) if self.height >= _LARGE else duals

    def _refined(self, duals: Floats) -> Floats:
        """One step of iterative refinement. A large basis leaves errors that would pass for preferences."""
        if (basic := self._basic_activities()) is None:
            return duals
        # Basic activities have no reduced cost. HiGHS numbers the basic rows -1, -2, and so on.
        reduced_costs = np.append(self._cost - duals @ self._matrix, -duals[::-1])
        errors = reduced_costs[basic]
        if not (size := np.abs(errors).max()):
            return duals
        status, step = self._highs.getBasisTransposeSolve(errors / size)
        return duals + size * step if status == highs.OK else duals

    def _basic_activities(self) -> Ints | None:
        if not self._highs.getNumNz():
            return None
        status, basic = self._highs.getBasicVariables()
        return basic if status == highs.OK else None

    def _run(self, cost: Floats, lower: Floats, upper: Floats, cutoff: float = math.inf) -> None:
        if cost is not self._cost and not np.array_equal(cost, self._cost):
            self._scale = cost_scale(cost)
            self._highs.changeColsCost(self.width, np.arange(self.width), self._scale * cost)
        if self._scale * cutoff != self._cutoff:
            self._cutoff = self._scale * cutoff
            self._highs.setOptionValue("objective_bound", self._cutoff)
        highs.change_bounds(self._highs, (self._lower, self._upper), (lower, upper))
        self._cost, self._lower, self._upper = cost, lower, upper
        self._highs.run()

    def _run_first(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        """With no basis yet, a large LP repays presolve, and a huge one an interior-point method."""
        self._has_run = True
        if self.height >= _LARGE:
            highs.configure(self._highs, _COLD | {"solver": "ipm" if self.height >= _HUGE else "simplex"})
            self._run(cost, lower, upper)
            highs.configure(self._highs, self._options)
        else:
            self._run(cost, lower, upper)
            if self._highs.getModelStatus() == Status.kOptimal:
                self._find_marginal_prices(cost, lower, upper)

    def _find_marginal_prices(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        """An equality whose slack is still basic has a price of 0, which is valid but says nothing.

        Asking a little more of it takes the slack out for good, and leaves the price of one more unit.
        """
        is_stuck = lower == upper
        is_stuck[: self.width] = False
        is_stuck[self.width :] &= highs.basic_rows(self._highs)
        if is_stuck.any():
            self._run(cost, lower + _NUDGE * is_stuck, upper + _NUDGE * is_stuck)
            self._run(cost, lower, upper)

    def _start_afresh(self) -> State:
        # Scaling then stays on: HiGHS gives wrong solutions if it is turned off again on a loaded LP.
        self._options["simplex_scale_strategy"] = _EQUILIBRATE
        seems_infeasible = False
        for options in _FRESH_STARTS:
            self._highs.clearSolver()
            highs.configure(self._highs, self._options | options)
            self._highs.run()
            highs.configure(self._highs, self._options)
            seems_infeasible |= self._highs.getModelStatus() == Status.kInfeasible
            if state := self._proven_state():
                return state
        if seems_infeasible and scip.finds_infeasible(self._matrix, self._lower, self._upper):
            return "infeasible"
        raise SolverFailure("HiGHS could neither solve an LP nor prove that it has no optimum")

    def _proven_state(self) -> State | None:
        status, bounds = self._highs.getModelStatus(), (self._lower, self._upper)
        if status == Status.kOptimal:
            return "optimal"
        if status == Status.kObjectiveBound and self._cutoff < math.inf:
            return "cut off"
        if status == Status.kInfeasible and evidence.has_certificate(self._highs, self._matrix, *bounds):
            return "infeasible"
        if status != Status.kUnbounded or not evidence.has_point(self._highs, self._matrix, *bounds):
            return None
        return None if evidence.checked_ray(self._matrix, self._cost, *bounds) is None else "unbounded"

    def follow(self, move: Floats, rows_at: Callable[[Floats], Floats]) -> Floats | None:
        """How the variables change if the non-basic activities change by `move`. `rows_at` gives `A y`."""
        if (basic := self._basic_activities()) is None:
            return None
        structural = basic >= 0
        step = move[: self.width].copy()
        step[basic[structural]] = 0
        # A basic row's slack takes up whatever is asked of that row.
        status, solved = self._highs.getBasisSolve(move[self.width :] - (rows_at(step) if step.any() else 0))
        step[basic[structural]] = solved[structural]
        return step if status == highs.OK else None
