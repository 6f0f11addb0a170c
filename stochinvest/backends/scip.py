"""SCIP, for programs with products or complementary pairs. It solves them globally."""

from __future__ import annotations

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.interface import EXACTLY, Backend, Feature, Solution, SolverFailure, SolverOptions
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.builder import Builder
from stochinvest.numeric.far_bounds import VERY_FAR
from stochinvest.numeric.polynomials import Polynomials
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import cost_scale

_NO_TIME_LIMIT = 1e20


def finds_infeasible(matrix: sp.csr_array, lower: Floats, upper: Floats) -> bool:
    """A second solver's word on `lower <= [y; matrix y] <= upper`."""
    builder, width = Builder(), matrix.shape[1]
    columns = builder.columns(lower[:width], upper[:width])
    builder.add_matrix(builder.rows(lower[width:], upper[width:]), matrix, columns)
    found = _solve(builder.build(), EXACTLY)
    return found is None or found.state == "infeasible"


def _solve(program: Program, options: SolverOptions) -> Solution | None:
    try:
        return _attempt(program, options, careful=False)
    except SolverFailure:
        return _attempt(program, replace(options, tolerance=None), careful=True)


def _attempt(program: Program, options: SolverOptions, *, careful: bool) -> Solution | None:
    scale = program.sign * cost_scale(
        np.concatenate([p.coefficients for p in program.objective.parts() if p.degree])
    )
    scip, columns = _load(program, scale)
    _configure(scip, options, program, careful=careful)

    def standing(*, with_point: bool) -> Solution:
        bound = math.nan if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound() / scale
        if not (with_point and scip.getNSols()):
            return Solution("stopped", bound=bound)
        best = scip.getBestSol()
        return Solution(
            "stopped", np.array([best[c] for c in columns]), scip.getSolObjVal(best) / scale, bound
        )

    _subscribe(scip, options, standing)
    try:
        _optimize(scip)
    except Exception as problem:  # PySCIPOpt raises nothing more specific.
        raise SolverFailure(f"SCIP failed: {problem}") from None
    status = scip.getStatus()
    if status == "infeasible":
        return Solution("infeasible")
    if status in ("unbounded", "inforunbd"):
        return None
    if status in ("timelimit", "nodelimit", "userinterrupt"):
        return standing(with_point=True)
    if status in ("optimal", "gaplimit"):
        return replace(standing(with_point=True), state="optimal")
    raise SolverFailure(f"SCIP ended with: {status}")


def _load(program: Program, scale: float) -> tuple[Any, list[Any]]:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    columns = [
        scip.addVar(lb=_finite(low), ub=_finite(high), vtype="I" if integer else "C")
        for low, high, integer in zip(program.lower, program.upper, program.integer, strict=True)
    ]
    for row, low, high in zip(
        _expressions(program.rows, columns), program.row_lower, program.row_upper, strict=True
    ):
        if math.isfinite(low) or math.isfinite(high):
            scip.addCons(pyscipopt.ExprCons(row, lhs=_finite(low), rhs=_finite(high)))
    for pair in program.pairs:
        scip.addConsSOS1([columns[column] for column in pair])
    (goal,) = _expressions(program.objective, columns)
    goal *= scale
    if program.objective.products:
        top = scip.addVar(lb=None)
        scip.addCons(goal <= top)
        goal = top
    scip.setObjective(goal)
    return scip, columns


def _configure(scip: Any, options: SolverOptions, program: Program, *, careful: bool) -> None:
    import pyscipopt

    has_products, bounds = bool(program.products), np.abs(program.bounds())
    has_far_bound = bool(len(program.pairs) and bounds[np.isfinite(bounds)].max(initial=0) > VERY_FAR)
    if options.is_second_opinion:
        # Another order sends it another way. Turning presolve off as well crashes it on some nonlinear
        # programs.
        scip.setParams({"randomization/permutevars": True, "randomization/permutationseed": options.seed + 1})
    if careful:
        scip.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.NUMERICS)
    scip.setParams(
        {
            # Products are met only to the feasibility tolerance, so a smaller gap may never close.
            "limits/gap": max(options.gap, 2 * tolerances.NONLINEAR if has_products else tolerances.PRUNE),
            "limits/nodes": -1 if options.nodes is None else options.nodes,
            "limits/time": min(options.deadline.remaining, _NO_TIME_LIMIT),
            "misc/catchctrlc": False,
            "randomization/randomseedshift": options.seed,
            "constraints/nonlinear/tightenlpfeastol": False,
            # Writing a bounded factor as a difference of unbounded columns would lose its product's bounds.
            "presolving/donotmultaggr": has_products or has_far_bound,
            # A quantity written as a far bound less its slack would lose its digits.
            "presolving/donotaggr": has_far_bound,
        }
    )
    if options.tolerance:
        scip.setParam(
            "numerics/feastol", max(options.tolerance, 0 if program.is_linear else tolerances.NONLINEAR)
        )


def _subscribe(scip: Any, options: SolverOptions, standing: Callable[..., Solution]) -> None:
    """Python sees Ctrl-C only while it runs, so SCIP calls back after every LP."""
    from pyscipopt import SCIP_EVENTTYPE as Event

    def poll(model: Any, event: Any) -> None:
        is_better = event.getType() == Event.BESTSOLFOUND
        if (options.watch and options.watch(standing(with_point=is_better))) or options.deadline.expired:
            model.interruptSolve()

    scip.attachEventHandlerCallback(poll, [Event.BESTSOLFOUND, Event.LPSOLVED, Event.NODESOLVED])


def _optimize(scip: Any) -> None:
    # SCIP's derivatives number every thread that has ever used them, and crash after some dozens.
    if threading.current_thread() is threading.main_thread():
        with no_native_errors():
            scip.optimizeNogil()
    else:
        _shared_thread().submit(scip.optimizeNogil).result()


@cache
def _shared_thread() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, thread_name_prefix="SCIP")


@contextmanager
def no_native_errors() -> Iterator[None]:
    """SCIP's LP solver writes to standard error whatever its settings. Other threads must not be silenced."""
    if any(not thread.daemon for thread in threading.enumerate() if thread is not threading.current_thread()):
        yield
        return
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None


def _expressions(rows: Polynomials, columns: list[Any]) -> list[Any]:
    from pyscipopt.scip import Expr, Term

    terms: list[dict[Any, float]] = [{} for _ in range(rows.height)]
    for part in rows.parts():
        for row, coefficient, read in zip(
            part.rows.tolist(), part.coefficients.tolist(), part.columns.tolist(), strict=True
        ):
            terms[row][Term(*(columns[column] for column in read))] = coefficient
    return [Expr(row) for row in terms]


SCIP = Backend("SCIP", Feature.INTEGERS | Feature.PAIRS | Feature.PRODUCTS, _solve)
