"""The plans that the leader's own linear constraints allow, asked about one box of coordinates at a time."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochinvest.ground.frames import Floats, Ints
from stochinvest.ground.polynomials import linear_rows
from stochinvest.ground.program import Program
from stochinvest.solve.pricing.coordinates import Coordinates
from stochinvest.solve.pricing.structure import Structure
from stochinvest.solve.solvers import highs
from stochinvest.solve.solvers.backends import Effort, solve_program
from stochinvest.solve.solvers.highs import SolverFailure, Status

WHOLE = 1e-7


def own_rows(structure: Structure) -> Ints:
    usable = ~structure.coupled
    for part in structure.program.rows.products:
        usable[part.rows] = False
    return np.flatnonzero(usable)


def own_program(structure: Structure) -> Program:
    """The leader's variables, with the constraints and objective terms that are linear in them alone."""
    program, own = structure.program, structure.problem.leader_width
    rows = own_rows(structure)
    return Program(
        program.lower[:own],
        program.upper[:own],
        program.integer[:own],
        linear_rows(program.rows.linear[rows][:, :own], program.rows.constant[rows]),
        program.row_lower[rows],
        program.row_upper[rows],
        linear_rows(structure.master.objective.linear[:, :own], program.objective.constant),
        program.sign,
    )


def with_level_constraints(structure: Structure, program: Program) -> Program:
    """`program`, with further columns and rows that make each level feasible, though not optimal."""
    stages = [task.instance.stages[-1] for task in structure.tasks]
    lines = sp.block_diag(
        [sp.vstack([sp.eye_array(s.matrix.shape[1]), s.matrix]) for s in stages], format="csr"
    )
    extra = np.full(lines.shape[1], np.inf)
    wider = Program(
        np.append(program.lower, -extra),
        np.append(program.upper, extra),
        np.append(program.integer, np.zeros(len(extra), dtype=bool)),
        linear_rows(_widened(program.rows.linear, len(extra)), program.rows.constant),
        program.row_lower,
        program.row_upper,
        linear_rows(_widened(program.objective.linear, len(extra)), program.objective.constant),
        program.sign,
    )
    for side, limits in ((-1, [s.lower for s in stages]), (1, [s.upper for s in stages])):
        base = np.concatenate([limit.base for limit in limits])
        finite = np.flatnonzero(np.isfinite(base))
        rows = sp.hstack([-sp.vstack([limit.slope for limit in limits]), lines], format="csr")[finite]
        ends = np.sort([base[finite], np.full(len(finite), -side * np.inf)], axis=0)
        wider = wider.with_rows(linear_rows(rows), *ends)
    return wider


def _widened(matrix: sp.csr_array, extra: int) -> sp.csr_array:
    return sp.csr_array(
        (matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], matrix.shape[1] + extra)
    )


class PlanSpace:
    """Maximizes the leader's own gain, plus a revenue that cuts bound, over a box `(lowest, highest)`.

    `settled` says that a plan found here is the best of those equivalent to it, whatever the levels do.
    `has_gain` says that the own gain is bounded; otherwise it is left out.
    """

    def __init__(self, structure: Structure, coordinates: Coordinates) -> None:
        self._structure, self._keys = structure, coordinates.matrix
        program = own_program(structure)
        relaxed = replace(program, integer=np.zeros(program.width, dtype=bool))
        self.has_gain = solve_program(relaxed).state != "unbounded"
        if not self.has_gain:
            program = replace(program, objective=linear_rows(np.zeros((1, program.width))))
        is_linear = not (structure.master.rows.products or structure.master.objective.products)
        self.settled = self.has_gain and is_linear and structure.is_additive
        self._program, self.size = program, self._keys.shape[0]
        self._gain = -program.sign * program.objective.linear.toarray()[0]
        self._offset = -program.sign * float(program.objective.constant[0])
        self._scale = highs.cost_scale(self._gain)
        # The columns are the leader's, the keys and the revenue, so that a cut has few entries.
        blocks = [[self._keys, -sp.eye_array(self.size, self.size + 1)], [program.rows.linear, None]]
        zeros, constant = np.zeros(2 * self.size + 1), program.rows.constant
        self._key_columns = program.width + np.arange(self.size)
        self._lp = highs.load(
            sp.csr_array(sp.block_array(blocks)),
            -np.concatenate([self._scale * self._gain, np.zeros(self.size), [1]]),
            np.concatenate([program.lower, zeros, program.row_lower - constant]),
            np.concatenate([program.upper, zeros, program.row_upper - constant]),
            presolve="off",
            simplex_dual_edge_weight_strategy=1,
        )

    def gain(self, x: Floats) -> float:
        return float(self._gain @ x) + self._offset

    def whole_box(self) -> Floats:
        """The range of each coordinate, which may be infinite."""
        program, keys = self._program, self._keys
        rising, falling = keys.maximum(0), keys.minimum(0)
        box = np.array(
            [
                rising @ program.lower + falling @ program.upper,
                rising @ program.upper + falling @ program.lower,
            ]
        )
        if not np.isfinite(box).all():
            wider = with_level_constraints(self._structure, program) if self._structure.tasks else program
            relaxed = replace(wider, integer=np.zeros(wider.width, dtype=bool))
            for end, number in np.argwhere(~np.isfinite(box)):
                goal = linear_rows(_widened(keys[[number]], wider.width - program.width))
                answer = solve_program(replace(relaxed, objective=goal, sign=-1 if end else 1))
                if answer.state != "unbounded":
                    # With no feasible point, any one plan will do to show that.
                    value = answer.value if answer.state == "optimal" else 0.0
                    box[end, number] = math.floor(value + 1e-6) if end else math.ceil(value - 1e-6)
        return box

    def add_cut(self, intercept: float, slope: Floats) -> None:
        revenue = self._program.width + self.size
        columns, row = np.append(self._key_columns, revenue), np.append(-self._scale * slope, 1)
        self._lp.changeColBounds(revenue, -np.inf, np.inf)
        self._lp.addRow(-np.inf, self._scale * intercept, len(columns), columns, row)

    def relax(self, box: Floats) -> tuple[float, Floats] | None:
        """The LP bound over a box and its solution, or None if the box holds no plan."""
        if self.size:
            self._lp.changeColsBounds(self.size, self._key_columns, box[0], box[1])
        for _ in range(2):
            self._lp.run()
            if (status := self._lp.getModelStatus()) == Status.kInfeasible:
                return None
            if status == Status.kOptimal:
                x = np.array(self._lp.getSolution().col_value)[: self._program.width]
                return self._offset - self._lp.getObjectiveValue() / self._scale, x
            self._lp.clearSolver()
        raise SolverFailure(f"HiGHS could not bound a set of plans: {self._lp.modelStatusToString(status)}")

    def as_plan(self, x: Floats) -> Floats | None:
        """`x`, rounded, if its discrete columns are whole."""
        rounded = np.where(self._program.integer, np.round(x), x) + 0.0
        return rounded if np.abs(rounded - x).max(initial=0) <= 1e-9 else None

    def best_in(self, box: Floats) -> Floats | None:
        """The plan in the box with the greatest own gain."""
        program = self._program.with_rows(linear_rows(self._keys), box[0], box[1])
        return solve_program(program, Effort(tolerance=1e-8)).point

    def at(self, key: Floats) -> Floats | None:
        """The best plan with this key."""
        box = np.array([key, key])
        if (found := self.relax(box)) is None:
            return None
        plan = self.as_plan(found[1])
        return self.best_in(box) if plan is None else plan
