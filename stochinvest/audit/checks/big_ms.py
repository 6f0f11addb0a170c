"""The linear model at a plan: whether its big-Ms leave room for the outcome that the leader likes best.

Duals need not be unique, and some may be as large as one likes. So the model is first solved with exact
products and no big-M. Among its best solutions, one is then sought that keeps to the big-Ms and asks
little of them. A big-M fails only if there is none.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from stochinvest.algebra import expressions as e
from stochinvest.algebra.model import Constraint
from stochinvest.audit.checks.bench import Bench, Sample
from stochinvest.audit.checks.duals import DualChecks
from stochinvest.audit.checks.findings import TOLERANCE, Finding, Usage, element
from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import EXACTLY, Solution, SolverFailure, SolverOptions
from stochinvest.core import tolerances
from stochinvest.ground.polynomials import Layout
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.blocks import block_labels, without_fixed
from stochinvest.numeric.polynomials import linear_rows
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import cost_scale
from stochinvest.reformulate.derivation import Origin

_EXCESS_COST = 1000.0
# How far below its best the leader's objective may be. Too little room can make the solver fail.
_SLACKS = (1e-8, 1e-7, TOLERANCE)
_WHOLE = 1 + 10 * TOLERANCE


class LinearChecks:
    """`in_plan` marks the leader's columns that a plan fixes. With `coupled`, a plan may be disallowed."""

    def __init__(self, bench: Bench, levels: Sequence[DualChecks], in_plan: Bools, *, coupled: bool) -> None:
        self._bench, self._levels, self._coupled = bench, levels, coupled
        final = bench.derivation
        self.agreement = Finding("The single-level model has the levels' optima and the objective as written")
        self.big_ms = Finding("The big-Ms leave room for the leader's best outcome")
        self.usages = [Usage(big_m) for big_m in final.big_ms]
        self._product_rows = [row for step in final.products for row in step.constraints]
        with_big_m = {*self._product_rows, *(row for step in final.switches for row in step.constraints)}
        exact = (
            Constraint(
                name=step.variable.name,
                domain=step.variable.domain,
                left=step.variable.ref,
                relation="==",
                right=e.Multiply((step.binary, step.factor.ref)),
            )
            for step in final.products
        )
        self._program = bench.program(
            (*(row for row in final.result.constraints if row not in with_big_m), *exact)
        )
        self._products = bench.program(self._product_rows)
        self._written = bench.rows([((), final.source.objective.value.body)])
        self._in_slopes = np.zeros(bench.columns.size, dtype=bool)
        for level in levels:
            self._in_slopes[level.gradient.slope.indices] = True
        self._held = self._program.integer.copy()
        self._held[: len(in_plan)] |= in_plan
        self._params = Layout((big_m.param for big_m in final.big_ms), bench.store)
        self._bounded = bench.rows((big_m.param.domain, big_m.bounded) for big_m in final.big_ms)
        self._limits = np.concatenate([np.empty(0), *(bench.store.values[m.param] for m in final.big_ms)])
        self._sides = np.ones(len(self._limits))
        for big_m in final.big_ms:
            self._sides[self._params.slices[big_m.param]] = 1 if big_m.side == "upper" else -1
        self._scales = np.where(np.abs(self._limits) > TOLERANCE, np.abs(self._limits), 1.0)

    def check(self, sample: Sample, *, narrow: bool) -> None:
        """`narrow` needs a sample with optimal duals, and saves time on all blocks but one."""
        program, doing = self._at_plan(sample), f"plan {sample.number}: the single-level model"
        if narrow:
            spared = self._one_block(program, sample.number)
            for level in self._levels:
                program = level.on_optimal_face(program, sample, spared)
        program, self._caps_objective = self._with_measures(program), False
        solve = partial(self._least_demanding, any_that_fits=narrow)
        answer = self._bench.solve(program, solve, doing)
        disallowed = self._coupled and answer.state != "optimal"
        if disallowed:
            # The leader's own constraints, which come first, may rule the plan out. The rest must hold.
            count = Layout(self._bench.derivation.source.constraints, self._bench.store).size
            program.row_lower[:count], program.row_upper[:count] = -np.inf, np.inf
            answer = self._bench.solve(program, solve, doing)
        if answer.state != "optimal" or answer.point is None:
            self.agreement.fail(sample.number, f"it is {answer.state}, though the levels have optima")
            return
        point = answer.point[: self._bench.columns.size]
        self._check_agreement(sample, point)
        values = self._bounded(point)
        shares = 1 + self._sides * (values - self._limits) / self._scales
        holds = (shares <= _WHOLE).all()
        if holds or not disallowed:
            self._record_big_ms(sample, values, shares)
        if self._caps_objective and not disallowed:
            self.big_ms.fail(
                sample.number, "the leader's best outcome has no limit, and a big-M gives it one"
            )
        if holds:
            self._check_products(sample, point)

    def _at_plan(self, sample: Sample) -> Program:
        bench, program, point = self._bench, self._program, sample.point.copy()
        for step in bench.derivation.expansions:
            # With its digits still zero, the definition is off by the number that they must spell.
            gap = e.Add((step.definition.left, e.Negate(step.definition.right)))
            numbers = np.rint(bench.rows([(step.integer.domain, gap)])(point)).astype(np.int64)
            places = np.arange(len(bench.store.members[step.bits].codes))
            point[bench.columns.slices[step.digits]] = ((numbers[:, None] >> places) & 1).ravel()
        if bench.derivation.conditions == "kkt":
            # At a fixed plan, equal objectives say what the complementary pairs do.
            # They are linear once the variables in a quadratic objective's products are held too.
            for level in self._levels:
                cost = level.cost.fixed(bench.leader | self._in_slopes, point)
                value = level.value.fixed(bench.leader | bench.primal, point)
                rest = value.constant - cost.constant
                rest *= np.abs(rest) > tolerances.SAME_DATA * level.cost.magnitudes(point)
                program = program.with_rows(linear_rows(cost.linear - value.linear), rest, rest)
        program = program.with_fixed(np.flatnonzero(self._held), point[self._held])
        return program.with_fixed(curved := np.flatnonzero(self._in_slopes & bench.primal), point[curved])

    def _one_block(self, program: Program, turn: int) -> Bools:
        """For each level, the columns of one of its blocks. There the derived rows alone must do the work."""
        chosen = np.zeros(program.width, dtype=bool)
        if (reduced := without_fixed(program)) is not None:
            labels = np.full(program.width, -1)
            labels[reduced.columns] = block_labels(reduced.program)[1]
            for level in self._levels:
                own = np.setdiff1d(labels[self._bench.numbers(level.level.variables)], [-1])
                chosen |= np.isin(labels, np.roll(own, -turn)[:1])
        return chosen

    def _with_measures(self, program: Program) -> Program:
        """Two more columns for each big-M: the shares of it that are used and that are exceeded."""
        count, own = len(self._limits), program.rows
        used = sp.diags_array(self._sides / self._scales, shape=(count, count)) @ self._bounded.linear
        constant, unit = self._sides * self._bounded.constant / self._scales, sp.eye_array(count)
        matrix = sp.block_array([[own.linear, None, None], [used, -unit, None], [used, None, -unit]])
        return Program(
            np.append(program.lower, np.zeros(2 * count)),
            np.append(program.upper, np.full(2 * count, np.inf)),
            np.zeros(program.width + 2 * count, dtype=bool),
            linear_rows(matrix, np.concatenate([own.constant, constant, constant])),
            np.append(program.row_lower, np.full(2 * count, -np.inf)),
            np.concatenate([program.row_upper, np.zeros(count), self._sides * self._limits / self._scales]),
            linear_rows(np.append(program.objective.linear.toarray()[0], np.zeros(2 * count))[None]),
            program.sign,
        )

    def _least_demanding(self, part: Program, columns: Ints, *, any_that_fits: bool) -> Solution:
        # A multiplier magnifies the solver's tolerance, but a large model does not bear a tighter one.
        options = SolverOptions() if any_that_fits else EXACTLY
        best = solve_program(part, options)
        if best.point is None:
            return best
        first = self._bench.columns.size
        is_share, is_excess = columns >= first, columns >= first + len(self._limits)
        if best.state == "unbounded":
            if solve_program(replace(part, upper=np.where(is_excess, 0, part.upper))).state == "optimal":
                self._caps_objective = True
            return _least_shares(part, is_share, is_excess, options)
        if any_that_fits and not (best.point[is_excess] > TOLERANCE).any():
            return best
        cost = part.objective.linear.toarray()[0] * part.sign
        cost *= cost_scale(cost)
        for slack in _SLACKS:
            limit = cost @ best.point + slack * (1 + np.abs(cost) @ np.abs(best.point))
            near_best = part.with_rows(linear_rows(cost[None]), np.array([-np.inf]), np.array([limit]))
            with contextlib.suppress(SolverFailure):
                if (answer := _least_shares(near_best, is_share, is_excess, options)).point is not None:
                    return answer
        raise SolverFailure("HiGHS cannot find the leader's best outcome a second time")

    def _check_agreement(self, sample: Sample, point: Floats) -> None:
        pairs = [(f"the objective of `{c.level.name}`", c.cost, c.cost(sample.point)) for c in self._levels]
        pairs.append(("the leader's objective", self._written, self._program.objective(point)))
        for name, rows, other in pairs:
            found = rows(point)
            if (
                worst := self.agreement.compare(sample.number, found, other, rows.magnitudes(point))
            ) is not None:
                self.agreement.fail(
                    sample.number, f"{name} is both {found[worst]:.9g} and {other[worst]:.9g}"
                )

    def _record_big_ms(self, sample: Sample, values: Floats, shares: Floats) -> None:
        self.big_ms.plans.add(sample.number)
        for usage in self.usages:
            param, place = usage.big_m.param, self._params.slices[usage.big_m.param]
            if place.start == place.stop:
                continue
            at = place.start + int(shares[place].argmax())
            if shares[at] > usage.share:
                usage.seen, usage.value, usage.share = values[at], self._limits[at], shares[at]
            if shares[at] > _WHOLE:
                usage.holds = False
                name = element(param.name, param.domain, at - place.start, self._bench.store)
                fault = f"{name} is {self._limits[at]:.6g} where {values[at]:.6g} is needed"
                self.big_ms.fail(sample.number, fault + self._remedy(usage, shares[at]))

    def _remedy(self, usage: Usage, share: float) -> str:
        """An estimate grows at least in proportion to the margin."""
        margin = self._bench.derivation.margin
        if margin is None or usage.big_m.origin is not Origin.ESTIMATED:
            return ""
        enough = 10 ** math.ceil(math.log10(share * self._bench.store.values[margin][0]))
        return f"; audit and compile with `--set {margin.name}={enough:g}`"

    def _check_products(self, sample: Sample, point: Floats) -> None:
        """Where the big-Ms hold, the exact products satisfy the rows that stand in for them."""
        rows = self._products
        values = rows.rows(point)
        allowed = np.clip(values, rows.row_lower, rows.row_upper)
        worst = self.agreement.compare(sample.number, values, allowed, 20 * rows.rows.magnitudes(point))
        if worst is not None:
            name = Layout(self._product_rows, self._bench.store).name(worst)
            self.agreement.fail(sample.number, f"`{name}` cuts off the exact product")


def _least_shares(part: Program, is_share: Bools, is_excess: Bools, options: SolverOptions) -> Solution:
    for cost in (is_share + _EXCESS_COST * is_excess, 1.0 * is_excess):
        answer = solve_program(replace(part, objective=linear_rows(cost[None]), sign=1), options)
        if answer.point is None or not (answer.point[is_excess] > TOLERANCE).any():
            break
    return answer
