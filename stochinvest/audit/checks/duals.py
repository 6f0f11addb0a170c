"""A level's derived dual against its primal: the same optimum, and the transposed matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochinvest.algebra import expressions as e
from stochinvest.algebra.model import Constraint, Rule
from stochinvest.audit.checks.bench import Bench, Sample, summed
from stochinvest.audit.checks.findings import TOLERANCE, Finding, element
from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import EXACTLY
from stochinvest.core import tolerances
from stochinvest.ground.objectives import gradient
from stochinvest.ground.polynomials import Layout
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.polynomials import linear_rows
from stochinvest.numeric.program import Program
from stochinvest.reformulate.derivation import LevelStep

_DIRECTION = {">=": 1, "<=": -1, "==": 0}


class DualChecks:
    def __init__(self, step: LevelStep, bench: Bench) -> None:
        self._step, self._bench = step, bench
        self.level = level = step.level
        self.optimum = Finding(f"The derived dual of `{level.name}` has the primal's optimum")
        self.transpose = Finding(f"The derived dual of `{level.name}` is the primal's transpose")
        self._duals, self._variables = (
            Layout(part, bench.store) for part in (step.lp.duals, step.lp.variables)
        )
        self._dual_columns, self._primal_columns = map(bench.numbers, (step.lp.duals, step.lp.variables))
        self._dual = bench.program(step.dual_constraints[variable] for variable in step.lp.variables)
        self._primal = bench.rows((row.constraint.domain, _gap(row.constraint)) for row in step.lp.rows)
        self.cost, self.value = bench.cost(step.lp), bench.rows([(level.domain, step.dual_objective)])
        self.gradient = gradient(level, bench.columns, bench.store)

    def check_optimum(self, sample: Sample) -> bool:
        """Solves the dual and leaves its solution in the sample. False if it has none."""
        level, point = self._step.level, sample.point
        known = np.ones(len(point), dtype=bool)
        known[self._dual_columns] = False
        goal = linear_rows(summed(self.value.fixed(known, point))[None])
        program = replace(self._dual, objective=goal, sign=-level.objective.sign)
        program = program.with_fixed(np.flatnonzero(known), point[known])
        doing = f"plan {sample.number}: the dual of {level.name}"
        answer = self._bench.solve(program, lambda part, _: solve_program(part, EXACTLY), doing)
        if answer.state != "optimal" or answer.point is None:
            self.optimum.fail(sample.number, f"the dual is {answer.state}, though the primal has an optimum")
            return False
        point[~known] = answer.point[~known]
        primal, dual = self.cost(point), self.value(point)
        worst = self.optimum.compare(sample.number, dual, primal, self.cost.magnitudes(point))
        if worst is not None:
            name = element(level.name, level.domain, worst, self._bench.store)
            self.optimum.fail(sample.number, f"{name} has {primal[worst]:.9g} and its dual {dual[worst]:.9g}")
        return True

    def check_transpose(self, sample: Sample) -> None:
        bench, point = self._bench, sample.point
        primal = self._primal.fixed(bench.leader, point)
        dual = self._dual.rows.fixed(bench.leader | bench.primal, point)
        wanted, found = primal.linear[:, self._primal_columns].T, dual.linear[:, self._dual_columns]
        gaps = sp.coo_array(found - wanted)
        in_primal = sp.csr_array(wanted)[gaps.row, gaps.col] if gaps.nnz else np.empty(0)
        self._compare(sample, in_primal + gaps.data, in_primal, "the coefficient of", gaps.row, gaps.col)
        slopes = self.gradient.base + self.gradient.slope @ point
        costs = self.level.objective.sign * slopes[self._primal_columns]
        self._compare(sample, -dual.constant, costs, "the right side", np.arange(len(costs)), None)
        limits = -primal.constant
        for row in self._step.lp.rows:
            if _holds_optimum(row.constraint):
                place = self._duals.slices[row.dual]
                limits[place] += primal(point)[place]
        gains = summed(self.value.fixed(bench.leader | bench.primal, point))[self._dual_columns]
        self._compare(sample, gains, limits, "the coefficient of", None, np.arange(len(limits)))
        self._check_signs(sample)

    def on_optimal_face(self, program: Program, sample: Sample, spared: Bools) -> Program:
        """The program with what complementary slackness says of every optimum, but for `spared` columns.

        The sample is optimal. So a column whose row has slack there is always 0, and the row of a non-zero
        column always binds. That loses no solution, and leaves the solver little to do.
        """
        point, unpaired = (
            sample.point,
            (row.dual for row in self._step.lp.rows if _holds_optimum(row.constraint)),
        )
        spared = spared | self._bench.columns.mask(unpaired)
        for pairs, columns in ((self._primal, self._dual_columns), (self._dual.rows, self._primal_columns)):
            rows = pairs.fixed(self._bench.leader, point)
            gaps, sizes = np.abs(rows(point)), rows.magnitudes(point)
            is_signed = ((program.lower[columns] == 0) != (program.upper[columns] == 0)) & ~spared[columns]
            zero = columns[is_signed & (gaps > TOLERANCE * (1 + sizes)) & (point[columns] == 0)]
            binds = gaps <= tolerances.SAME_DATA * sizes
            tight = np.flatnonzero(is_signed & binds & (np.abs(point[columns]) > TOLERANCE))
            program = program.with_fixed(zero, np.zeros(len(zero)))
            program = program.with_rows(rows.take(tight), np.zeros(len(tight)), np.zeros(len(tight)))
        return program

    def _compare(
        self,
        sample: Sample,
        found: Floats,
        wanted: Floats,
        what: str,
        rows: Ints | None,
        columns: Ints | None,
    ) -> None:
        # Data may be tiny, so each entry is held to its own size, or to a millionth of the largest.
        sizes = np.maximum(np.abs(found), np.abs(wanted))
        sizes = np.maximum(sizes, max(TOLERANCE * sizes.max(initial=0), 1e-9))
        worst = self.transpose.compare(sample.number, found / sizes, wanted / sizes, np.zeros(len(sizes)))
        if worst is not None:
            of = "" if columns is None else f" `{self._duals.name(int(columns[worst]))}`"
            place = (
                "objective" if rows is None else f"constraint of `{self._variables.name(int(rows[worst]))}`"
            )
            numbers = f"{found[worst] + 0.0:.9g}, not {wanted[worst] + 0.0:.9g}"
            self.transpose.fail(sample.number, f"{what}{of} in the dual {place} is {numbers}")

    def _check_signs(self, sample: Sample) -> None:
        """In a minimization, `>=` has a dual ≥ 0, and a variable ≥ 0 has a dual constraint with `<=`."""
        step = self._step
        sense = 1 if step.level.objective.sense == "minimize" else -1
        # An inner level's strong duality could be an inequality, so its dual may take that sign.
        one_sided = {s.strong_duality: -s.level.objective.sign for s in self._bench.derivation.levels}
        for row in step.lp.rows:
            direction = _DIRECTION[row.constraint.relation]
            if sense * row.dual.sign not in (direction, one_sided.get(row.constraint, direction)):
                self.transpose.fail(sample.number, f"`{row.dual.name}` has the wrong sign")
        for variable, constraint in step.dual_constraints.items():
            if _DIRECTION[constraint.relation] != -sense * variable.sign:
                self.transpose.fail(sample.number, f"`{constraint.name}` has the wrong relation")


def _holds_optimum(row: Constraint) -> bool:
    """KKT's row for an inner objective or its slope. Its right side is what its left side comes to."""
    return row.rule is Rule.STRONG_DUALITY and row.left is row.right


def _gap(row: Constraint) -> e.Expr:
    return row.left if _holds_optimum(row) else e.Add((row.left, e.Negate(row.right)))
