"""Sample plans, the levels' solutions under them, and each check in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from stochinvest.algebra.text import number_text
from stochinvest.audit.checks.bench import Bench, Sample
from stochinvest.audit.checks.big_ms import LinearChecks
from stochinvest.audit.checks.duals import DualChecks
from stochinvest.audit.checks.findings import Checks, Finding, Size
from stochinvest.audit.checks.revenue import RevenueCheck
from stochinvest.audit.stages import Stages
from stochinvest.backends import highs
from stochinvest.backends.interface import SolverFailure
from stochinvest.checker.conditions import Conditions
from stochinvest.core.progress import Progress
from stochinvest.evaluate.sampling import sample_plans
from stochinvest.evaluate.structure import find_structure
from stochinvest.followers.clearing import Request
from stochinvest.followers.kinds import Responder, clearing_for
from stochinvest.ground.levels import NamedBilevel, ground_bilevel
from stochinvest.ground.program import ground_program
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Floats
from stochinvest.presolve.presolving import presolve

_PLANS = 5
# A large model takes seconds a plan, so it gets fewer, and its single-level model is narrowed.
_LARGE, _PLANS_IF_LARGE = 50_000, 3
_MOST_NAMED = 6


@highs.on_one_thread()
def run_checks(stages: Stages, store: Store, report: Callable[[Progress], None] = lambda _: None) -> Checks:
    """`store` has the final model's data. Plans and the levels' optima owe nothing to the derivation."""
    final = stages.final
    written = Conditions(final.source, store)
    presolved = presolve(written, written.lower[: written.solved_size], written.upper[: written.solved_size])
    problem = ground_bilevel(presolved.model, presolved.store, (presolved.lower, presolved.upper))
    structure = find_structure(problem.bilevel)
    bench, clearings = (
        Bench(final, store, problem.leader, report),
        [clearing_for(replace(f, payoffs=(), gives_face=False)) for f in structure.followers],
    )
    levels = [DualChecks(step, bench) for step in final.levels]
    targets = dict.fromkeys(removal.target for removal in final.removals)
    revenues = [RevenueCheck(target, stages.exact, bench) for target in targets]
    findings = [
        *(f for level in levels for f in (level.optimum, level.transpose)),
        *(r.finding for r in revenues),
    ]
    linear = None
    if not stages.refusal and (levels or final.products):
        linear = LinearChecks(bench, levels, structure.in_plan, coupled=bool(structure.coupled.any()))
        findings += (linear.agreement, linear.big_ms) if final.big_ms else (linear.agreement,)
    plans: list[tuple[str, str]] = []
    is_large = bench.columns.size > _LARGE
    wanted = _PLANS_IF_LARGE if is_large else _PLANS
    try:
        for x in sample_plans(structure, 3 * wanted) if findings else ():
            sample = Sample(len(plans) + 1, np.zeros(bench.columns.size))
            report(Progress(f"plan {sample.number}: clearing the levels"))
            plans.append((_described(x, problem), _clear(x, clearings, problem, bench, sample.point)))
            if not plans[-1][1]:
                _check(sample, levels, revenues, linear, is_large)
            if sum(not why_not for _, why_not in plans) == wanted:
                break
    except SolverFailure as failure:
        findings.append(Finding("The solver finishes the checks"))
        findings[-1].fail(len(plans), str(failure))
    return Checks(
        tuple(plans),
        tuple(findings),
        tuple(linear.usages if linear else ()),
        tuple(
            _sizes(
                ground_bilevel(final.source, store) if presolved.model is not final.source else problem, bench
            )
        ),
        is_large and linear is not None,
    )


def _check(
    sample: Sample,
    levels: list[DualChecks],
    revenues: list[RevenueCheck],
    linear: LinearChecks | None,
    is_large: bool,
) -> None:
    solved = [level.check_optimum(sample) for level in levels]
    for level in levels:
        level.check_transpose(sample)
    for revenue in revenues if all(solved) else ():
        revenue.check(sample)
    if linear:
        linear.check(
            sample, narrow=is_large and not any(c.optimum.fault or c.transpose.fault for c in levels)
        )


def _clear(x: Floats, clearings: list[Responder], problem: NamedBilevel, bench: Bench, point: Floats) -> str:
    """Put the plan and the levels' solutions in `point`, or say why there are none."""
    written = np.zeros(problem.leader.columns.size)
    written[: len(x)] = x
    for clearing, instance in zip(clearings, problem.bilevel.instances, strict=True):
        response = clearing.respond(x, Request(points=True))
        if response.point is None:
            return f"`{instance.stages[response.failed_stage].name}` is {response.failure}"
        written[instance.columns[: instance.variable_count]] = response.point[: instance.variable_count]
    for variable, values in problem.leader.columns.split(written).items():
        point[bench.columns.slices[variable]] = values
    return ""


def _described(x: Floats, problem: NamedBilevel) -> str:
    used = np.flatnonzero(np.round(x, 9))
    named = [
        f"`{problem.leader.columns.name(i)}` = {number_text(float(f'{x[i]:.6g}'))}"
        for i in used[:_MOST_NAMED]
    ]
    more = [f"and {len(used) - _MOST_NAMED} more"] if len(used) > _MOST_NAMED else []
    return ", ".join(named + more) or "none"


def _sizes(problem: NamedBilevel, bench: Bench) -> Iterator[Size]:
    if stages := [instance.stages[-1] for instance in problem.bilevel.instances]:
        kind = "LP" if problem.bilevel.is_linear else "problem"
        yield Size(
            f"The levels, as {len(stages)} {kind}{'s' * (len(stages) > 1)}",
            sum(stage.matrix.shape[0] for stage in stages),
            sum(stage.matrix.shape[1] for stage in stages),
            sum(int(stage.extras.integer.sum()) for stage in stages if stage.extras),
            sum(stage.matrix.nnz for stage in stages),
            (
                _range([stage.matrix.data for stage in stages]),
                _range(
                    [stage.cost.base for instance in problem.bilevel.instances for stage in instance.stages]
                ),
                _range([limit.base for stage in stages for limit in (stage.lower, stage.upper)]),
            ),
        )
    if not bench.derivation.is_exact:
        return
    program = ground_program(bench.derivation.result, bench.store).program
    matrix, costs = (
        [p.coefficients for p in rows.parts() if p.degree] for rows in (program.rows, program.objective)
    )
    yield Size(
        "The single-level model",
        program.rows.height,
        program.width,
        int(program.integer.sum()),
        sum(map(len, matrix)),
        (_range(matrix), _range(costs), _range([program.rows.constant, program.lower, program.upper])),
    )


def _range(arrays: list[Floats]) -> tuple[float, float] | None:
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return (float(sizes.min()), float(sizes.max())) if len(sizes) else None
