"""The `kkt` method: complementarity as SOS1 pairs, and any products as they are, solved globally by SCIP.

SCIP is unreliable where the relaxation is unbounded; it can call an unbounded problem infeasible. So it
minimizes the larger of the objective and a floor. An optimum above the floor is the true one. At the
floor, the solution's own linear piece is searched for an unbounded ray, and the floor is lowered.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stochinvest.ground.frames import Floats
from stochinvest.ground.polynomials import Monomials, Polynomials, linear_rows
from stochinvest.ground.program import Program, ground_program
from stochinvest.reformulate.pipeline import derive
from stochinvest.solve.backends import Answer, Effort, solve_program
from stochinvest.solve.clearing import Request
from stochinvest.solve.disjunctions import without_binary_products
from stochinvest.solve.highs import SolverFailure
from stochinvest.solve.job import Finding, Job, Progress
from stochinvest.solve.pricing import Priced
from stochinvest.solve.sampling import sample_plans

_FLOORS = 4
_FLOOR_DEPTH = 100.0


def solve_kkt(job: Job) -> Finding:
    program = _optimality_conditions(job)
    job.report(Progress("solving the optimality conditions"))
    plans = job.pricer.price(sample_plans(job.pricer.structure), Request(both_ends=job.rank_plans))
    known = max(plans, key=job.pricer.score, default=None)
    if known and known.state == "unbounded":
        return Finding("unbounded", known.x, plans=plans)
    try:
        answer = _minimize(program, job, known.best if known else math.nan)
    except SolverFailure as failure:
        x = known.x if known and known.state == "feasible" else None
        return Finding("unknown" if x is None else "feasible", x, reason=str(failure), plans=plans)
    if answer.point is not None:
        plans += _price_solution(program, answer, job)
    best = max(
        (plan for plan in plans[::-1] if plan.state != "infeasible"), key=job.pricer.score, default=None
    )
    finding = Finding("feasible" if best else "unknown", best.x if best else None, answer.bound, plans=plans)
    if answer.state == "unbounded" or (best and best.state == "unbounded"):
        finding.status = "unbounded"
    elif best and (
        answer.state == "infeasible" or job.sign * (answer.bound - best.best) > job.tolerance(best.best)
    ):
        finding.reason, finding.bound = "SCIP misses a plan that was priced directly", math.nan
    elif answer.state == "infeasible":
        finding.status = "infeasible"
    elif answer.state == "stopped":
        finding.reason = job.clock.reason if job.clock.expired else "the objective seems to have no bound"
    elif best:
        finding.status = "optimal"
    else:
        finding.reason = "the levels do not clear at SCIP's solution when they are solved directly"
    return finding


def _optimality_conditions(job: Job) -> Program:
    """All pairs' products add up to the duality gap. Where only binaries make that nonlinear, closing the
    gap says the same with far fewer pairs to branch on."""
    problem = job.pricer.structure.problem
    for derivation in (lambda: job.derivation, lambda: derive(problem.model, "kkt")):
        program = job.with_fixes(ground_program(derivation().result, problem.store).program)
        program = without_binary_products(program)
        if not program.rows.products:
            break
    return program


def _minimize(program: Program, job: Job, known: float) -> Answer:
    effort = Effort(job.gap, job.clock, tolerance=1e-7)
    if math.isnan(known):
        first = solve_program(replace(program, objective=linear_rows(np.zeros((1, program.width)))), effort)
        if first.point is None:
            return Answer(first.state)
        known = float(program.objective(first.point)[0])
    size = max(float(np.abs(part.coefficients).max(initial=1)) for part in program.objective.parts())
    for _ in range(_FLOORS):
        floor = known - program.sign * _FLOOR_DEPTH * (abs(known) + size)
        answer = solve_program(_with_floor(program, floor, size), effort)
        if answer.point is not None:
            answer = replace(answer, point=answer.point[:-1])
        if not program.sign * (answer.bound - floor) > 1e-4 * abs(floor - known):
            answer = replace(answer, bound=math.nan)
        if answer.state != "optimal" or answer.point is None or not math.isnan(answer.bound):
            return answer
        piece = _piece(program, answer.point)
        if piece.is_linear and (along := solve_program(piece)).state == "unbounded":
            return Answer("unbounded", along.point)
        known = floor
    return replace(answer, state="stopped")


def _with_floor(program: Program, floor: float, size: float) -> Program:
    """The program with one more column, in units of `size`: its objective, but no better than `floor`."""
    width, sign = program.width + 1, program.sign
    last = Monomials(np.zeros(1, dtype=np.int64), np.array([size]), np.array([[width - 1]]))
    gap = [*program.objective.parts(), replace(last, coefficients=-last.coefficients)]
    gap = [replace(part, coefficients=part.coefficients * sign / size) for part in gap]
    ends = sorted((floor / size, sign * math.inf))
    wider = replace(
        program,
        lower=np.append(program.lower, ends[0]),
        upper=np.append(program.upper, ends[1]),
        integer=np.append(program.integer, False),
        objective=Polynomials.of([last], 1, width),
    )
    return wider.with_rows(Polynomials.of(gap, 1, width), np.array([-np.inf]), np.zeros(1))


def _piece(program: Program, point: Floats) -> Program:
    """The part of the program that has the point's integers, and its zero in each pair."""
    zeros = np.take_along_axis(program.pairs, np.abs(point[program.pairs]).argmin(axis=1)[:, None], 1).ravel()
    whole = np.flatnonzero(program.integer)
    piece = program.with_fixed(np.append(whole, zeros), np.append(point[whole], np.zeros(len(zeros))))
    return replace(piece, pairs=program.pairs[:0], integer=np.zeros(program.width, dtype=bool))


def _price_solution(program: Program, answer: Answer, job: Job) -> list[Priced]:
    """Optima sit where prices jump. SCIP's may lie a hair on the wrong side; an LP's vertex does not."""
    assert answer.point is not None
    own = job.pricer.structure.problem.leader_width
    piece = _piece(program, answer.point)
    candidates = [solve_program(linear).point for linear in _linear_parts(piece, answer.point, own)]
    candidates += [np.round(answer.point, 6), answer.point]
    priced: list[Priced] = []
    for point in (point for point in candidates if point is not None):
        x = np.clip(point, program.lower, program.upper)[:own] + 0.0
        priced += job.pricer.price([x], Request(both_ends=job.rank_plans))
        if job.sign * (priced[-1].best - answer.value) <= job.tolerance(answer.value):
            break
    return [max(priced, key=job.pricer.score)]


def _linear_parts(piece: Program, point: Floats, own: int) -> list[Program]:
    """The piece if it is an LP. Otherwise, LPs through the point: first on the objective's tangent."""
    if piece.is_linear:
        return [piece]
    held = np.zeros(piece.width, dtype=bool)
    for part in piece.rows.products:
        held[part.columns[:, 1:]] = True
    rows_linear = piece.with_fixed(np.flatnonzero(held), point[held])
    tangent = rows_linear.objective.value_and_gradient(point)[1]
    reach = 1e-5 * (1 + np.abs(point))
    reach[own:] = np.inf
    lower, upper = np.maximum(rows_linear.lower, point - reach), np.minimum(rows_linear.upper, point + reach)
    return [replace(rows_linear, objective=linear_rows(tangent[None]), lower=lower, upper=upper)]
