"""The followers' KKT conditions, with complementarity as SOS1 pairs (Siddiqui and Gabriel, 2013).

That is the bilevel problem itself, with no big-M. SCIP solves it globally, products included, and its dual
bound is the bound.

SCIP is unreliable where the relaxation is unbounded; it can call an unbounded problem infeasible. So it
minimizes the larger of the objective and a floor. An optimum above the floor is the true one. At the floor,
the solution's own linear piece is searched for a ray, and the floor is lowered.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import Solution, SolverFailure, SolverOptions
from stochinvest.backends.pairs import piece, with_floor
from stochinvest.core import tolerances
from stochinvest.core.errors import Diagnostic
from stochinvest.evaluate.sampling import sample_plans
from stochinvest.methods.findings import Bound, Finding, Obstacle, Ray
from stochinvest.methods.interface import Context, Method
from stochinvest.methods.patterns import evaluate_near
from stochinvest.methods.problem import Problem
from stochinvest.methods.standing import exceeds
from stochinvest.numeric.disjunctions import without_binary_products
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import Scaling, balanced_scaling, needed_scaling
from stochinvest.reformulate.pipeline import derive

_SECOND_OPINION = 5.0  # seconds, or twice as long as the first took
_FINER = 32.0
_FLOORS, _FLOOR_DEPTH = 4, 100.0
# A bound this near the floor, as a share of its depth, is the floor's and not the problem's.
_AT_FLOOR = 1e-4


class Sos1(Method):
    name, family = "sos1", "kkt"

    def refusal(self, problem: Problem) -> Diagnostic | None:
        message = "a level with integer variables has no KKT conditions"
        return Diagnostic(message, hint="use `--method auto`") if problem.bilevel.has_integers else None

    def reason_to_try(self, problem: Problem) -> str | None:
        if not problem.bilevel.instances:
            return (
                None
                if problem.bilevel.leader.is_linear
                else "the model has no levels, and has products for SCIP"
            )
        return problem.why_not_enumerate

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        yield from context.evaluate(sample_plans(problem.structure))
        program, deadline = _optimality_conditions(problem), context.deadline
        template = Bound(math.inf, "SCIP's dual bound on the KKT conditions", resolution=problem.resolution)
        bounds: list[Bound] = []
        # No evaluation can show that SCIP missed a better plan, so it is asked twice, scaled differently.
        for seed, scaling in enumerate((needed_scaling, _finer_scaling)):
            if context.best_gain == math.inf:
                return
            start, known = time.monotonic(), problem.gain(context.best_gain)
            options = SolverOptions(context.options.gap, deadline, tolerance=tolerances.NONLINEAR, seed=seed)
            try:
                solution = _minimize(program, options, scaling, known, context.watcher(template))
            except SolverFailure as failure:
                yield Obstacle(str(failure))
                continue
            if solution.state == "unbounded":
                yield Ray(None if solution.point is None else solution.point[: problem.bilevel.own])
                return
            if solution.point is not None:
                yield evaluate_near(
                    program, solution.point, replace(template, gain=problem.gain(solution.value)), context
                )
            if solution.state == "infeasible" or not math.isnan(solution.bound):
                bounds.append(
                    replace(
                        template,
                        gain=-math.inf if solution.state == "infeasible" else problem.gain(solution.bound),
                    )
                )
            if solution.state == "stopped":
                if not (seed or context.deadline.expired):
                    yield Obstacle("the objective seems to have no bound")
                break
            deadline = context.deadline.at_most(max(2 * (time.monotonic() - start), _SECOND_OPINION))
        yield from sorted(bounds, key=lambda bound: not exceeds(context.incumbent(), bound))


def _finer_scaling(program: Program) -> Scaling:
    """SCIP's tolerance is relative only for numbers above 1, and with this scaling most are."""
    scaling = balanced_scaling(program)
    return Scaling(scaling.rows / _FINER, np.where(program.integer, 1, scaling.columns / _FINER))


def _optimality_conditions(problem: Problem) -> Program:
    """All pairs' products add up to the duality gap. Where only binaries make that nonlinear, closing the
    gap says the same with far fewer pairs to branch on."""
    if problem.columns is not None:
        return without_binary_products(problem.conditions.with_pairs_of_columns())
    program = without_binary_products(problem.program_of(problem.derivation.result))
    if program.rows.products:
        program = without_binary_products(problem.program_of(derive(problem.named.model, "kkt").result))
    return program


def _minimize(
    program: Program,
    options: SolverOptions,
    scaling: Callable[[Program], Scaling],
    known: float,
    watch: Callable[[Solution], bool],
) -> Solution:
    """`known` is the objective of some plan, or infinite."""
    if not math.isfinite(known):
        first = solve_program(program.with_cost(), options, scaling)
        if first.point is None:
            return Solution(first.state)
        known = float(program.objective(first.point)[0])
    terms = scaling(program).applied_to(program).objective.parts()
    sizes = np.abs(np.concatenate([part.coefficients for part in terms if part.degree]))
    size = float(np.median(sizes)) if len(sizes) else 1.0
    for _ in range(_FLOORS):
        floor = known - program.sign * _FLOOR_DEPTH * (abs(known) + size)

        def above_floor(solution: Solution, floor: float = floor, known: float = known) -> Solution:
            is_clear = program.sign * (solution.bound - floor) > _AT_FLOOR * abs(floor - known)
            point = None if solution.point is None else solution.point[:-1]
            return replace(solution, point=point, bound=solution.bound if is_clear else math.nan)

        watched = replace(options, watch=lambda solution: watch(above_floor(solution)))
        solution = above_floor(solve_program(with_floor(program, floor, size), watched, scaling))
        if solution.state != "optimal" or solution.point is None or not math.isnan(solution.bound):
            return solution
        part = piece(program, solution.point)
        if part.is_linear and (along := solve_program(part)).state == "unbounded":
            return along
        known = floor
    return replace(solution, state="stopped")
