"""HiGHS, for LPs and MILPs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from stochinvest.backends.interface import Backend, Feature, Solution, SolverFailure, SolverOptions, Undecided
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.program import Program
from stochinvest.numeric.scaling import cost_scale

Status = highspy.HighsModelStatus
OK = highspy.HighsStatus.kOk
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_SUSPECT = (Status.kInfeasible, Status.kUnknown, Status.kSolveError, Status.kNotset)
_STOPPED = (Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit)
_WITHOUT_HEURISTICS = {
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
    },
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
}
TIGHT: dict[str, Any] = {
    f"{kind}_feasibility_tolerance": tolerances.TIGHT for kind in ("mip", "primal", "dual")
}


def start_one_thread() -> None:
    """HiGHS keeps one scheduler for each thread that calls it, and the first run decides its size."""
    highspy.Highs.resetGlobalScheduler(True)
    silent(threads=1).run()


@contextmanager
def on_one_thread() -> Iterator[None]:
    """The cores are for the workers. Afterwards, the user's own HiGHS may ask for any number of threads."""
    start_one_thread()
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def silent(**options: float | str | bool) -> highspy.Highs:
    highs = highspy.Highs()
    configure(highs, {"output_flag": False, "small_matrix_value": tolerances.ROUNDING, **options})
    return highs


def load(
    matrix: sp.csr_array,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    integer: Bools | None = None,
    **options: float | str | bool,
) -> highspy.Highs:
    """A silent solver for: minimize `cost · v` with `lower <= [v; matrix v] <= upper`."""
    height, width = matrix.shape
    highs = silent(**options)
    status = highs.passModel(
        width,
        height,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        cost,
        lower[:width],
        upper[:width],
        lower[width:],
        upper[width:],
        matrix.indptr,
        matrix.indices,
        matrix.data,
        np.zeros(width) if integer is None else integer,
    )
    if status == highspy.HighsStatus.kError:
        raise SolverFailure("HiGHS refused the model: its numbers span too wide a range")
    return highs


def configure(highs: highspy.Highs, options: Mapping[str, float | str | bool]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def change_bounds(highs: highspy.Highs, old: tuple[Floats, Floats], new: tuple[Floats, Floats]) -> None:
    """From one pair of lower and upper bounds on `[columns; rows]` to another."""
    (lower, upper), width = new, highs.getNumCol()
    changed = ((lower != old[0]) | (upper != old[1])).nonzero()[0]
    first_row = changed.searchsorted(width)
    columns, rows = changed[:first_row], changed[first_row:]
    if len(columns):
        highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
    if len(rows):
        highs.changeRowsBounds(len(rows), rows - width, lower[rows], upper[rows])


def _solve(program: Program, options: SolverOptions) -> Solution | None:
    cost = program.objective.linear.toarray()[0]
    scale = program.sign * cost_scale(cost)
    solver = load(
        program.rows.linear, scale * cost, *program.bounds(), program.integer, **_in_highs_terms(options)
    )
    solver.changeObjectiveOffset(scale * float(program.objective.constant[0]))
    if options.start is not None:
        solver.setSolution(program.width, np.arange(program.width), options.start)
    if program.integer.any():
        _subscribe(solver, options, scale)
    solver.run()
    if solver.getModelStatus() in _SUSPECT:
        # Presolve is where most false verdicts on badly scaled models come from.
        solver.clearSolver()
        solver.setOptionValue("presolve", "off")
        solver.run()
    status, info = solver.getModelStatus(), solver.getInfo()
    if status == Status.kInfeasible:
        return Solution("infeasible")
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        return None
    if status != Status.kOptimal and status not in _STOPPED:
        raise Undecided(f"HiGHS ended with: {solver.modelStatusToString(status)}")
    value, point = info.objective_function_value / scale, np.array(solver.getSolution().col_value)
    bound = info.mip_dual_bound / scale if program.integer.any() else math.nan
    if status == Status.kOptimal:
        return Solution("optimal", point, value, bound if program.integer.any() else value)
    has_point = info.primal_solution_status == _FEASIBLE
    return Solution("stopped", point, value, bound) if has_point else Solution("stopped", bound=bound)


def _in_highs_terms(options: SolverOptions) -> dict[str, Any]:
    chosen: dict[str, Any] = {
        "mip_abs_gap": tolerances.TIGHT,
        "mip_rel_gap": max(options.gap, tolerances.PRUNE),
        "time_limit": options.deadline.remaining,
        "random_seed": options.seed,
    }
    if options.skips_heuristics:
        chosen |= _WITHOUT_HEURISTICS
    if options.nodes is not None:
        chosen["mip_max_nodes"] = options.nodes
    if options.tolerance:
        chosen |= dict.fromkeys(TIGHT, options.tolerance)
    return chosen


def _subscribe(solver: highspy.Highs, options: SolverOptions, scale: float) -> None:
    def standing(event: Any, point: Floats | None = None) -> Solution:
        data = event.data_out
        return Solution("stopped", point, data.mip_primal_bound / scale, data.mip_dual_bound / scale)

    def poll(event: Any) -> None:
        if (options.watch and options.watch(standing(event))) or options.deadline.expired:
            event.interrupt()

    solver.cbMipInterrupt.subscribe(poll)
    if watch := options.watch:
        solver.cbMipImprovingSolution.subscribe(
            lambda event: watch(standing(event, np.array(event.data_out.mip_solution)))
        )


HIGHS = Backend("HiGHS", Feature.INTEGERS, _solve)


def basic_rows(solver: Any) -> Bools:
    statuses = solver.getBasis().row_status
    return np.array([status == highspy.HighsBasisStatus.kBasic for status in statuses], dtype=bool)
