"""The LP relaxation of the leader's own constraints, asked about one box of keys at a time."""

from __future__ import annotations

import numpy as np

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import EXACTLY, SolverFailure
from stochinvest.backends.simplex import Simplex
from stochinvest.core import tolerances
from stochinvest.evaluate.plan_space import own_program
from stochinvest.methods.problem import Problem
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.polynomials import linear_rows
from stochinvest.numeric.scaling import cost_scale, needed_scaling


class Relaxation:
    """Maximizes the leader's own gain, plus a revenue that cuts bound, over a box `(lowest, highest)`.

    `has_gain` says that the own gain is bounded; otherwise it is left out.
    """

    def __init__(self, problem: Problem) -> None:
        structure, self.keys = problem.structure, problem.aggregates.matrix
        program = own_program(structure)
        self.has_gain = solve_program(program.relaxed()).state != "unbounded"
        self.program = program = program if self.has_gain else program.with_cost()
        is_linear = not (structure.master.rows.products or structure.master.objective.products)
        self._is_exact = self.has_gain and is_linear and structure.is_additive
        self.gains = -program.sign * program.objective.linear.toarray()[0]
        self._offset = -program.sign * float(program.objective.constant[0])
        self._row_sizes = abs(program.rows.linear)
        # The columns are the leader's, the keys and the revenue, so that a cut has few entries.
        scaling = needed_scaling(program)
        builder, self._column_scales = Builder(scaling.applied_to(program)), scaling.columns
        self._key_columns, self._revenue = (
            builder.columns(0, 0, self.keys.shape[0]),
            int(builder.columns(0, 0)[0]),
        )
        sums = builder.rows(0, 0, self.keys.shape[0])
        builder.add_matrix(sums, self.keys, np.arange(program.width))
        builder.add(sums, -1, self._key_columns)
        lp = builder.build()
        self._lower, self._upper = lp.bounds()
        self._lp = Simplex(lp.rows.linear)
        self._has_cuts = False
        self._set_money_unit(np.empty(0))

    def _set_money_unit(self, revenues: Floats) -> None:
        """Money is counted in units near the typical gain."""
        gains = self.gains * self._column_scales
        self._scale = cost_scale(np.append(gains, revenues))
        self._cost = -np.concatenate([self._scale * gains, np.zeros(len(self._key_columns)), [1]])

    def gain(self, x: Floats) -> float:
        return float(self.gains @ x) + self._offset

    def add_cut(self, intercept: float, slope: Floats) -> None:
        if not self._has_cuts:
            self._has_cuts = True
            self._set_money_unit(slope)
        columns = np.append(self._key_columns, self._revenue)
        self._lp.add_rows(np.array([0]), columns, np.append(-self._scale * slope, 1))
        self._lower = np.append(self._lower, -np.inf)
        self._upper = np.append(self._upper, self._scale * intercept)
        self._lower[self._revenue], self._upper[self._revenue] = -np.inf, np.inf

    def solve(self, box: Floats) -> tuple[float, Floats] | None:
        """The LP's bound over a box and its solution, or None if the box holds no plan."""
        lower, upper = self._lower.copy(), self._upper.copy()
        lower[self._key_columns], upper[self._key_columns] = box
        if (state := self._lp.optimize(self._cost, lower, upper)) == "infeasible":
            return None
        if state != "optimal":
            raise SolverFailure("HiGHS could not bound a set of plans")
        values = self._lp.values()
        return self._offset - float(self._cost @ values) / self._scale, values[
            : self.program.width
        ] * self._column_scales

    def as_plan(self, x: Floats) -> Floats | None:
        """`x`, rounded, if its discrete columns are integers."""
        rounded = np.where(self.program.integer, np.round(x), x) + 0.0
        return rounded if np.abs(rounded - x).max(initial=0) <= tolerances.TIGHT else None

    def best_in(self, box: Floats) -> Floats | None:
        """The plan in the box with the greatest own gain."""
        program = self.program.with_rows(linear_rows(self.keys), box[0], box[1])
        return solve_program(program, EXACTLY).point

    def at(self, key: Floats) -> Floats | None:
        """The best plan with this key."""
        box = np.array([key, key])
        if (found := self.solve(box)) is None:
            return None
        plan = self.as_plan(found[1])
        return self.best_in(box) if plan is None else plan

    def settles(self, plans: Floats) -> Bools:
        """Whether each of these plans from here is allowed, and its key's best whatever the followers do."""
        program, rows = self.program, self.program.rows
        values = plans @ rows.linear.T + rows.constant
        sizes = np.abs(plans) @ self._row_sizes.T + np.abs(rows.constant)
        excess = np.maximum(program.row_lower - values, values - program.row_upper)
        return np.asarray(self._is_exact & (excess <= tolerances.ROW_HOLDS * sizes).all(axis=1))
