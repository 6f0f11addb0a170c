"""Solving one `Program`: HiGHS where it is linear, SCIP where it has products or SOS1 pairs."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from stochinvest.ground.frames import Floats
from stochinvest.ground.polynomials import Polynomials, linear_rows
from stochinvest.ground.program import Program
from stochinvest.solve.clock import Clock
from stochinvest.solve.solvers import highs
from stochinvest.solve.solvers.highs import SolverFailure, Status
from stochinvest.solve.solvers.scaling import balanced_units, in_units, visible_units

State = Literal["optimal", "stopped", "infeasible", "unbounded"]
# Told the best objective and the bound so far.
Watcher = Callable[[float, float], None]


@dataclass(frozen=True)
class Answer:
    """`stopped` means by a limit. `value` and `bound` are in the program's own sense."""

    state: State
    point: Floats | None = None
    value: float = math.nan
    bound: float = math.nan


@dataclass(frozen=True)
class Effort:
    """`start` is a solution to begin from. `balanced` rescales everything first. `nodes` limits SCIP."""

    gap: float = 0.0
    clock: Clock | None = None
    start: Floats | None = None
    watcher: Watcher | None = None
    tolerance: float | None = None
    balanced: bool = False
    nodes: int = -1


def solve_program(program: Program, effort: Effort | None = None) -> Answer:
    effort = effort or Effort()
    row_units, units = (balanced_units if effort.balanced else visible_units)(program)
    program = in_units(program, row_units, units)
    backend = _solve_with_highs if program.is_linear else _solve_with_scip
    answer = backend(program, effort if effort.start is None else replace(effort, start=effort.start / units))
    if answer is None:
        # "Infeasible or unbounded": without an objective it can only be the first.
        anything = replace(program, objective=linear_rows(np.zeros((1, program.width))))
        found = backend(anything, replace(effort, start=None)) or Answer("infeasible")
        answer = Answer("unbounded", found.point) if found.state == "optimal" else Answer(found.state)
    if answer.point is None:
        return answer
    return replace(
        answer, point=np.where(program.integer, np.round(answer.point), answer.point * units) + 0.0
    )


def _solve_with_highs(program: Program, effort: Effort) -> Answer | None:
    offset = float(program.objective.constant[0])
    lower = np.concatenate([program.lower, program.row_lower - program.rows.constant])
    upper = np.concatenate([program.upper, program.row_upper - program.rows.constant])
    if not program.width:
        holds = (lower <= 1e-9).all() and (upper >= -1e-9).all()
        return Answer("optimal", np.empty(0), offset, offset) if holds else Answer("infeasible")
    cost = program.objective.linear.toarray()[0]
    scale = program.sign * highs.cost_scale(cost)
    solver = highs.load(program.rows.linear, scale * cost, lower, upper, program.integer, mip_abs_gap=1e-9)
    solver.changeObjectiveOffset(scale * offset)
    solver.setOptionValue("mip_rel_gap", max(effort.gap, 1e-9))
    if effort.tolerance:
        solver.setOptionValue("mip_feasibility_tolerance", effort.tolerance)
    if effort.start is not None:
        solver.setSolution(program.width, np.arange(program.width), effort.start)
    if clock := effort.clock:

        def poll(event: Any) -> None:
            if effort.watcher:
                effort.watcher(event.data_out.mip_primal_bound / scale, event.data_out.mip_dual_bound / scale)
            if clock.expired:
                event.interrupt()

        solver.setOptionValue("time_limit", clock.remaining)
        solver.cbMipInterrupt.subscribe(poll)
    solver.run()
    if solver.getModelStatus() in (Status.kInfeasible, Status.kUnknown, Status.kSolveError, Status.kNotset):
        # Presolve is where most false verdicts on badly scaled models come from.
        solver.clearSolver()
        solver.setOptionValue("presolve", "off")
        solver.run()
    status, info = solver.getModelStatus(), solver.getInfo()
    if status == Status.kInfeasible:
        return Answer("infeasible")
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        return None
    if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt):
        raise SolverFailure(f"HiGHS ended with: {solver.modelStatusToString(status)}")
    state: State = "optimal" if status == Status.kOptimal else "stopped"
    value = info.objective_function_value / scale
    bound = (
        info.mip_dual_bound / scale if program.integer.any() else value if state == "optimal" else math.nan
    )
    if state == "stopped" and info.primal_solution_status != highs.FEASIBLE:
        return Answer(state, bound=bound)
    return Answer(state, np.array(solver.getSolution().col_value), value, bound)


def _solve_with_scip(program: Program, effort: Effort) -> Answer | None:
    try:
        return _try_scip(program, effort, careful=False)
    except SolverFailure:
        return _try_scip(program, replace(effort, tolerance=None), careful=True)


def _try_scip(program: Program, effort: Effort, *, careful: bool) -> Answer | None:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    if careful:
        scip.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.NUMERICS)
    scip.setParams(
        {"limits/gap": max(effort.gap, 1e-9), "limits/nodes": effort.nodes, "misc/catchctrlc": False}
    )
    scip.setParam("constraints/nonlinear/tightenlpfeastol", False)
    # Writing a bounded factor as a difference of unbounded columns would lose the bounds of its product.
    scip.setParam("presolving/donotmultaggr", bool(program.rows.products or program.objective.products))
    if effort.tolerance:
        scip.setParam("numerics/feastol", effort.tolerance)
    columns = [
        scip.addVar(lb=_finite(low), ub=_finite(high), vtype="I" if whole else "C")
        for low, high, whole in zip(program.lower, program.upper, program.integer, strict=True)
    ]
    for row, low, high in zip(
        _expressions(program.rows, columns), program.row_lower, program.row_upper, strict=True
    ):
        scip.addCons(pyscipopt.ExprCons(row, lhs=_finite(low), rhs=_finite(high)))
    for pair in program.pairs:
        scip.addConsSOS1([columns[column] for column in pair])
    (goal,) = _expressions(program.objective, columns)
    scale = program.sign * highs.cost_scale(
        np.concatenate([p.coefficients for p in program.objective.parts()])
    )
    goal *= scale
    if program.objective.products:
        top = scip.addVar(lb=None)
        scip.addCons(goal <= top)
        goal = top
    scip.setObjective(goal)
    try:
        with _no_native_errors():
            _run_scip(scip, effort.clock, effort.watcher)
    except Exception as problem:  # PySCIPOpt raises nothing more specific.
        raise SolverFailure(f"SCIP failed: {problem}") from None
    status = scip.getStatus()
    if status == "infeasible":
        return Answer("infeasible")
    if status in ("unbounded", "inforunbd"):
        return None
    if status not in ("optimal", "gaplimit", "timelimit", "nodelimit", "userinterrupt"):
        raise SolverFailure(f"SCIP ended with: {status}")
    state: State = "optimal" if status in ("optimal", "gaplimit") else "stopped"
    bound = math.nan if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound() / scale
    if not scip.getNSols():
        return Answer(state, bound=bound)
    best = scip.getBestSol()
    return Answer(state, np.array([best[column] for column in columns]), scip.getObjVal() / scale, bound)


@contextmanager
def _no_native_errors() -> Iterator[None]:
    """SCIP and its LP solver write to standard error whatever their settings."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _run_scip(scip: Any, clock: Clock | None, watcher: Watcher | None) -> None:
    if clock is None:
        scip.optimize()
        return
    if math.isfinite(clock.remaining):
        scip.setParam("limits/time", clock.remaining)
    # In a thread of its own, so that this one can see Ctrl-C.
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(scip.optimizeNogil)
        while wait([running], timeout=0.1).not_done:
            if watcher:
                watcher(math.nan, math.nan)
            if clock.interrupted:
                with suppress(Exception):  # It may be between stages; the next round asks again.
                    scip.interruptSolve()
        running.result()


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None


def _expressions(rows: Polynomials, columns: list[Any]) -> list[Any]:
    from pyscipopt.scip import Expr, Term

    terms: list[dict[Any, float]] = [{} for _ in range(rows.height)]
    for part in rows.parts():
        for row, coefficient, read in zip(
            part.rows.tolist(), part.coefficients.tolist(), part.columns.tolist(), strict=True
        ):
            terms[row][Term(*(columns[column] for column in read))] = coefficient
    return [Expr(row) for row in terms]
