"""Leaders whose aim is the followers' own, or its opposite. Neither needs complementarity.

Let the leader's gain be `f(x) + Σ w_i V_i(x)`, where `V_i` is follower `i`'s least cost, and let its
constraints read no follower. All optimal responses are then worth the same, so the best and the worst case
agree.

*Aligned*, with every `w_i <= 0`: the leader would choose an optimal response itself. So the optimality
conditions are dropped, which leaves one program over `x` and `y` (as in Garcés and others, 2009).

*Opposed*, with every `w_i >= 0`: `V_i` is the greatest value of the follower's dual, which the leader would
choose itself. That leaves one program over `x` and the duals (Wood, 1993; Motto, Arroyo and Galiana, 2005).
Its products of binaries and duals take big-Ms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import Solution, SolverOptions
from stochinvest.core import tolerances
from stochinvest.core.errors import Diagnostic
from stochinvest.evaluate.plan_space import with_follower_constraints
from stochinvest.methods import thresholds
from stochinvest.methods.dual_bounds import estimated_duals, listed
from stochinvest.methods.findings import BigM, Bound, Finding, Ray
from stochinvest.methods.interface import Context, Method
from stochinvest.methods.problem import Problem
from stochinvest.methods.standing import reaches
from stochinvest.methods.widening import Widening
from stochinvest.numeric.arrays import Floats, Ints, common_ratio
from stochinvest.numeric.bilevel import Bilevel
from stochinvest.numeric.builder import OBJECTIVE, Builder
from stochinvest.numeric.kkt import dual_objectives, kkt_conditions, primal_objectives
from stochinvest.numeric.polynomials import Monomials, Polynomials
from stochinvest.numeric.program import Program
from stochinvest.reformulate.derivation import Origin


def cost_weights(problem: Problem) -> Floats | None:
    """Each follower's `w`, or None if the leader's problem does not have that form."""
    bilevel, own = problem.bilevel, problem.bilevel.own
    if not problem.has_plain_followers or problem.structure.coupled.any():
        return None
    owner = np.full(bilevel.leader.width, -1)
    for number, instance in enumerate(bilevel.instances):
        owner[instance.columns[: instance.variable_count]] = number
    read = [part.reading(own) for part in bilevel.leader.objective.parts() if part.degree]
    if any(len(part) and (part.degree > 2 or (owner[part.columns[:, -1]] < 0).any()) for part in read):
        return None
    costs = [part for part in primal_objectives(bilevel).parts() if part.degree]
    # A term is known by its last column, and its first if it has two. The two objectives' are compared.
    keys = [
        np.column_stack([part.columns[:, 0] if part.degree > 1 else -1 + 0 * part.rows, part.columns[:, -1]])
        for part in (*read, *costs)
    ]
    terms, term = np.unique(np.concatenate(keys), axis=0, return_inverse=True)
    values, is_cost = (
        np.concatenate([p.coefficients for p in (*read, *costs)]),
        np.arange(len(term)) >= sum(map(len, read)),
    )
    gains, paid = (np.bincount(term.ravel(), values * mask, len(terms)) for mask in (~is_cost, is_cost))
    weights = np.zeros(len(bilevel.instances))
    for number in np.unique(owner[terms[gains != 0, 1]]):
        own_terms = owner[terms[:, 1]] == number
        if (ratio := common_ratio(gains[own_terms], paid[own_terms])) is None:
            return None
        weights[number] = problem.gain(ratio)
    return weights


def _own_terms(problem: Problem) -> Polynomials:
    leader, own = problem.bilevel.leader, problem.bilevel.own
    return Polynomials.of(
        (part.take((part.columns < own).all(axis=1)) for part in leader.objective.parts()), 1, leader.width
    )


def _refusal(name: str, aim: str) -> Diagnostic:
    return Diagnostic(
        f"`{name}` needs a leader that {aim} unnested LPs' costs, and reads nothing else of them",
        hint="use `--method auto`",
    )


class Aligned(Method):
    name, is_pessimistic = "aligned", True

    def refusal(self, problem: Problem) -> Diagnostic | None:
        weights = cost_weights(problem)
        has_moving_costs = any(stage.cost.slope.nnz for stage in problem.bilevel.stages)
        return (
            _refusal(self.name, "minimizes")
            if weights is None or (weights > 0).any() or has_moving_costs
            else None
        )

    def reason_to_try(self, problem: Problem) -> str | None:
        is_wanted = (
            problem.bilevel.instances
            and problem.plan_count > thresholds.PLANS_WORTH_ONE_MILP
            and not self.refusal(problem)
        )
        return "the leader's aim agrees with the levels', so they are one program" if is_wanted else None

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        program, bound = (
            with_follower_constraints(problem.bilevel),
            Bound(math.inf, "the dual bound of the joint program", resolution=problem.resolution),
        )
        for tolerance in (None, tolerances.TIGHT):
            solution = solve_program(
                program,
                SolverOptions(context.options.gap, context.deadline, None, context.watcher(bound), tolerance),
            )
            plans = context.evaluate([] if solution.point is None else [solution.point])
            yield from plans
            if solution.state != "optimal" or reaches(
                context.incumbent(), replace(bound, gain=problem.gain(solution.value))
            ):
                break
        if solution.state == "infeasible" or any(
            plan.failure and plan.failure[2] == "unbounded" for plan in plans
        ):
            # With fixed costs, a follower that is unbounded under one plan has no optimum under any.
            yield replace(bound, gain=-math.inf)
        elif solution.state == "unbounded":
            yield from (Ray(plan.x) for plan in plans if plan.gain > -math.inf)
        elif not math.isnan(solution.bound):
            yield replace(bound, gain=problem.gain(solution.bound))


class Opposed(Method):
    name, is_pessimistic = "opposed", True

    def refusal(self, problem: Problem) -> Diagnostic | None:
        weights, leader = cost_weights(problem), problem.bilevel.leader
        if weights is None or (weights < 0).any() or not weights.any():
            return _refusal(self.name, "maximizes")
        is_simple = leader.is_fixed | (leader.integer & (leader.lower == 0) & (leader.upper == 1))
        if not all(is_simple[part.columns[:, 0]].all() for part in dual_objectives(problem.bilevel).products):
            return Diagnostic(
                "`opposed` needs the decisions that move the levels' limits to be binary",
                hint="use `--method auto`",
            )
        return None

    def reason_to_try(self, problem: Problem) -> str | None:
        is_wanted = problem.plan_count > thresholds.PLANS_WORTH_BIG_MS and not self.refusal(problem)
        return "the leader opposes the levels, so their duals stand in for them" if is_wanted else None

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        return _Opposed(problem, context).findings()


class _Opposed(Widening):
    basis = "HiGHS's dual bound on the leader's program with the followers' duals"
    skips_heuristics = True

    def __init__(self, problem: Problem, context: Context) -> None:
        leader, weights = problem.bilevel.leader, cost_weights(problem)
        assert weights is not None
        own = replace(problem.bilevel, leader=replace(leader, objective=_own_terms(problem)))
        self._conditions = kkt_conditions(own).program
        duals = dual_objectives(problem.bilevel).fixed(
            leader.is_fixed, np.where(leader.is_fixed, leader.lower, 0)
        )
        self._terms = [
            Monomials(0 * p.rows, problem.gain(1) * weights[p.rows] * p.coefficients, p.columns)
            for p in duals.parts()
        ]
        self._sizes, self._needs_primal = estimated_duals(problem.bilevel, self._conditions), False
        super().__init__(problem, context)

    def build(self, widening: float) -> tuple[Program, tuple[BigM, ...]]:
        self._widening, program = widening, self._conditions
        if not self._needs_primal:
            # The followers' constraints only rule out plans under which one cannot clear, which is rare.
            is_primal = np.zeros(program.width, dtype=bool)
            for instance in self.problem.bilevel.instances:
                is_primal[instance.columns[: instance.variable_count]] = True
            program = program.only_rows(np.flatnonzero(~program.rows.reads(is_primal)))
            program = program.with_fixed(np.flatnonzero(is_primal), np.zeros(is_primal.sum()))
        builder, duals = Builder(program), np.empty(0, dtype=np.int64)
        for part in self._terms:
            if part.degree == 2:
                duals = part.columns[:, 1]
                sizes, constraints = widening * self._sizes[duals], _constraints(self.problem.bilevel)[duals]
                _add_products(builder, part, sizes, constraints, -program.sign)
            else:
                builder.add(OBJECTIVE, part.coefficients, *part.columns.T)
        return builder.build(), listed(self.problem, duals, widening * self._sizes[duals], Origin.ESTIMATED)

    def findings(self) -> Iterator[Finding]:
        yield from super().findings()
        if self._needs_primal:
            self.program, _ = self.build(self._widening)
            yield from super().findings()

    def plans_near(self, solution: Solution) -> Iterator[Finding]:
        for plan in self.context.evaluate([] if solution.point is None else [solution.point]):
            self._needs_primal |= plan.failure is not None
            yield plan

    def on_ray(self, solution: Solution) -> Iterator[Finding]:
        """The dual of a follower that cannot clear has a ray too, which is worth nothing."""
        self._needs_primal = True
        return iter(())


def _constraints(bilevel: Bilevel) -> Ints:
    """For each dual, a number that it shares only with the dual of its constraint's other side."""
    numbers = np.full(bilevel.leader.width, -1)
    for instance in bilevel.instances:
        (stage,) = instance.stages
        for places in (stage.duals.lower, stage.duals.upper):
            numbers[instance.columns[places[places >= 0]]] = stage.activities[places >= 0]
    return numbers


def _add_products(
    builder: Builder, terms: Monomials, sizes: Floats, constraints: Ints, direction: int
) -> None:
    """A column for each binary × factor, held on the side that the objective pushes it to (McCormick, 1976).

    The duals that one binary multiplies by the same number make one factor, whose bound is the sum of theirs.
    The two sides of a constraint count once, since at most one of their duals need be non-zero.
    """
    binaries, duals = terms.columns.T
    signs = np.where(builder.upper[duals] <= 0, -1, 1)
    is_free = (builder.lower[duals] < 0) & (builder.upper[duals] > 0)
    keys = np.column_stack([binaries, signs * terms.coefficients, sizes, np.where(is_free, duals, -1)])
    _, first, factor = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    weights, binaries, factor = (signs * terms.coefficients)[first], binaries[first], factor.ravel()
    distinct = np.unique(np.column_stack([factor, constraints]), axis=0, return_index=True)[1]
    upper, push = np.bincount(factor[distinct], sizes[distinct]), np.sign(direction * weights)
    lower = -upper * is_free[first]
    far, near = np.where(push > 0, upper, lower), np.where(push > 0, lower, upper)
    products = builder.columns(-np.inf, np.inf, len(first))
    builder.add(OBJECTIVE, weights, products)
    when_off, when_on = builder.rows(-np.inf, 0, len(first)), builder.rows(-np.inf, -push * near)
    builder.add(np.array([when_off, when_on]), push, products)
    builder.add(when_off, -push * far, binaries)
    builder.add(when_on[factor], -push[factor] * signs, duals)
    builder.add(when_on, -push * near, binaries)
