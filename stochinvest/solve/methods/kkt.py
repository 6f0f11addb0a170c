"""The `kkt` method: complementarity as SOS1 pairs, and any products as they are, solved globally by SCIP.

SCIP is unreliable where the relaxation is unbounded; it can call an unbounded problem infeasible. So it
minimizes the larger of the objective and a floor. An optimum above the floor is the true one. At the
floor, the solution's own linear piece is searched for an unbounded ray, and the floor is lowered.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from stochinvest.ground.frames import Floats
from stochinvest.ground.polynomials import Monomials, Polynomials, linear_rows
from stochinvest.ground.program import Program
from stochinvest.reformulate.pipeline import derive
from stochinvest.solve.job import Finding, Job, Progress
from stochinvest.solve.methods.compass import improve
from stochinvest.solve.methods.disjunctions import without_binary_products
from stochinvest.solve.pricing.clearing import Request
from stochinvest.solve.pricing.pricer import Priced
from stochinvest.solve.pricing.sampling import sample_plans
from stochinvest.solve.solvers.backends import Answer, Effort, solve_program
from stochinvest.solve.solvers.highs import SolverFailure

_TOLERANCE = 1e-7
_SECOND_OPINION = 5.0  # seconds, or twice as long as the first took
_MANY_PAIRS, _TRIAL_SECONDS = 150, 30.0
_FLOORS = 4
_FLOOR_DEPTH = 100.0


def solve_kkt(job: Job) -> Finding:
    program = _optimality_conditions(job)

    def watch(best: float, bound: float) -> None:
        job.report(Progress("solving the optimality conditions"))

    plans = job.pricer.price(sample_plans(job.pricer.structure), Request(both_ends=job.rank_plans))
    if len(program.pairs) > _MANY_PAIRS and (sampled := _best(plans, job)):
        plans += improve(job, sampled, job.clock.at_most(min(job.clock.remaining / 4, _TRIAL_SECONDS)))
    answers: list[Answer] = []
    clock, failure = job.clock, None
    # No re-solve can show that SCIP missed a better plan, so it is asked twice, in different units.
    for balanced in (False, True):
        best, start = _best(plans, job), time.monotonic()
        if (best and best.state == "unbounded") or (answers and answers[0].state in ("unbounded", "stopped")):
            break
        try:
            effort = Effort(job.gap, clock, watcher=watch, tolerance=_TOLERANCE, balanced=balanced)
            answers.append(_minimize(program, effort, best.best if best else math.nan))
            if answers[-1].point is not None:
                plans += _price_solution(program, answers[-1], job)
            clock = job.clock.at_most(max(2 * (time.monotonic() - start), _SECOND_OPINION))
        except SolverFailure as problem:
            failure = str(problem)
    return _judge(job, plans, answers, failure)


def _best(plans: list[Priced], job: Job) -> Priced | None:
    return max(
        (plan for plan in plans[::-1] if plan.state != "infeasible"), key=job.pricer.score, default=None
    )


def _judge(job: Job, plans: list[Priced], answers: list[Answer], failure: str | None) -> Finding:
    best = _best(plans, job)
    finding = Finding("feasible" if best else "unknown", best.x if best else None, plans=plans)

    def misses_best(answer: Answer) -> bool:
        if best is None:
            return False
        return answer.state == "infeasible" or job.sign * (answer.bound - best.best) > job.tolerance(
            best.best
        )

    credible = [answer for answer in answers if not misses_best(answer)]
    finished = [answer for answer in credible if answer.state == "optimal"]
    if "unbounded" in (*(answer.state for answer in answers), best and best.state):
        finding.status = "unbounded"
    elif best and finished:
        finding.status = "optimal"
        finding.bound = min((answer.bound for answer in finished), key=lambda bound: abs(bound - best.best))
    elif finished:
        finding.reason = "the levels do not clear at SCIP's solution when they are solved directly"
    elif any(answer.state == "infeasible" for answer in credible):
        finding.status = "infeasible"
    elif credible and len(credible) == len(answers):
        finding.bound = credible[0].bound
        finding.reason = job.clock.reason if job.clock.expired else "the objective seems to have no bound"
        if job.clock.expired and len(job.pricer.coordinates.continuous):
            finding.notes.append(
                "with integer variables in place of continuous ones, `search` may be far faster"
            )
    else:
        finding.reason = failure or "SCIP misses a plan that was priced directly"
    return finding


def _optimality_conditions(job: Job) -> Program:
    """All pairs' products add up to the duality gap. Where only binaries make that nonlinear, closing the
    gap says the same with far fewer pairs to branch on."""
    problem = job.pricer.structure.problem
    for derivation in (lambda: job.derivation, lambda: derive(problem.model, "kkt")):
        program = without_binary_products(job.program_of(derivation().result, problem.store))
        if not program.rows.products:
            break
    return program


def _minimize(program: Program, effort: Effort, known: float) -> Answer:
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
