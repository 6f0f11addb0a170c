"""Solving: formulate the problem, choose the methods, run them, and conclude."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from stochinvest.algebra.model import Model
from stochinvest.backends import highs, kernel
from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.interface import SolverFailure
from stochinvest.checker.conditions import Conditions
from stochinvest.core.arguments import Data
from stochinvest.core.deadline import Deadline
from stochinvest.core.errors import error
from stochinvest.core.progress import Progress
from stochinvest.data.case import Case
from stochinvest.evaluate import conflicts
from stochinvest.evaluate.evaluator import Evaluator
from stochinvest.evaluate.plan_space import own_program
from stochinvest.followers.clearing import Request
from stochinvest.followers.workers import LocalWorkers, Workers
from stochinvest.methods.findings import Note, Obstacle
from stochinvest.methods.interface import MethodOptions
from stochinvest.methods.joining import joined
from stochinvest.methods.portfolio import Block, Portfolio
from stochinvest.methods.problem import Problem
from stochinvest.methods.selection import check_method, select
from stochinvest.numeric.arrays import Floats
from stochinvest.parallel import machine
from stochinvest.results.result import Result
from stochinvest.solve.conclusion import Conclusion, Run, conclude
from stochinvest.solve.fixing import Fixes, fixed_bounds
from stochinvest.solve.formulation import Formulation
from stochinvest.solve.rivals import check_game_options, solve_game

_PROGRESS_SECONDS = 0.1


@dataclass(frozen=True)
class Options:
    """`rank_plans` also finds the worst case of every plan evaluated.

    After Ctrl-C the best plan so far is returned or, with `raise_interrupt`, `KeyboardInterrupt` is raised.
    """

    method: str = "auto"
    pessimistic: bool = False
    fix: Fixes = field(default_factory=dict)
    time_limit: float | None = None
    gap: float = 0.0
    jobs: int | None = None
    scheduler: str | None = None
    rank_plans: bool = False
    report: Callable[[Progress], None] = lambda progress: None
    raise_interrupt: bool = False
    start: Fixes = field(default_factory=dict)
    prove: bool = False

    @property
    def cores(self) -> int:
        return self.jobs or machine.cores()


@highs.on_one_thread()
def solve_case(
    model: Model, data: Data | Case, settings: Mapping[str, str | float], options: Options
) -> Result:
    _check(options)
    if model.players:
        check_game_options(options.method, pessimistic=options.pessimistic)
    deadline = Deadline(options.time_limit)
    formulation = Formulation(model, data, settings, options.fix, for_milp=options.method == "milp")
    problem = formulation.problem(pessimistic=options.pessimistic)
    with deadline.catching_interrupts(), machine.one_blas_thread():
        attempt = _attempt(formulation, problem, deadline, options)
        if attempt.has_failed and not deadline.expired:
            # A solver's failure is no fact about the model, so it gets a second way to the answer.
            problem = formulation.problem(pessimistic=options.pessimistic, presolved=False)
            second = _attempt(formulation, problem, deadline, options, avoided=attempt.refuted_method)
            attempt = max(attempt, second, key=lambda each: (not each.has_failed, each.result.verified))
    if deadline.interrupted and options.raise_interrupt:
        raise KeyboardInterrupt
    result = attempt.result
    return replace(result, notes=(*formulation.notes, *result.notes), _settings=formulation.settings)


def _attempt(
    formulation: Formulation,
    problem: Problem,
    deadline: Deadline,
    options: Options,
    avoided: str | None = None,
) -> Conclusion:
    with closing(_workers(problem, deadline, options)) as workers:
        conclusion = _solve(
            formulation.written, problem, problem.evaluator(workers), deadline, options, avoided
        )
    notes = tuple(dict.fromkeys((*conclusion.result.notes, *workers.notes)))
    return replace(conclusion, result=replace(conclusion.result, notes=notes))


def _solve(
    written: Conditions,
    problem: Problem,
    evaluator: Evaluator,
    deadline: Deadline,
    options: Options,
    avoided: str | None,
) -> Conclusion:
    if written.model.players:
        start = _start(written, problem, options) if options.start else None
        return solve_game(written, problem, replace(evaluator, deadline=deadline), start, options.report)
    blocks, reasons = select(problem, evaluator, options.method, options.gap, avoided)
    try:
        if options.start:
            _try_start(_start(written, problem, options), blocks, options)
        _run(problem, blocks, deadline, options)
    except SolverFailure as failure:
        blocks[0].standing.record(options.method, Obstacle(str(failure), is_failure=True))
    is_blind = problem.pessimistic and not all(block.methods[0].is_pessimistic for block in blocks)
    stopped = deadline.reason if deadline.expired else None
    return conclude(Run(written, problem, evaluator, joined(problem, blocks), reasons, stopped, is_blind))


def _workers(problem: Problem, deadline: Deadline, options: Options) -> Workers:
    if options.scheduler:
        from stochinvest.followers.cluster import Cluster

        return Cluster(problem.structure.followers, options.scheduler, options.cores, deadline)
    return LocalWorkers(problem.structure.followers, options.cores, deadline)


def _start(written: Conditions, problem: Problem, options: Options) -> Floats | None:
    """The decisions that the start leaves open are chosen for the leader's own constraints alone."""
    program = own_program(problem.structure)
    lower, upper = (bounds[: program.width] for bounds in fixed_bounds(written, options.start, "start")[:2])
    # The evaluator chooses the continuous variables that reach no level afresh. Some may be pinned, too.
    is_chosen_afresh = ~(problem.structure.in_plan | program.integer)
    lower[is_chosen_afresh], upper[is_chosen_afresh] = -np.inf, np.inf
    return solve_program(program.within(lower, upper).with_cost()).point


def _try_start(x: Floats | None, blocks: Sequence[Block], options: Options) -> None:
    for block in blocks:
        problem, plan = block.problem, None
        if x is not None:
            evaluator = replace(
                block.evaluator or problem.evaluator(),
                pessimistic=problem.pessimistic and block.methods[0].is_pessimistic,
            )
            own = x if problem.columns is None else x[problem.columns[: problem.bilevel.own]]
            (plan,) = evaluator.evaluate([own], Request(options.rank_plans))
        unused = Note(f"the start was not used, since {conflicts.summary(problem.structure, plan)}")
        block.standing.record("start", plan if plan and plan.gain > -math.inf else unused)


def _run(problem: Problem, blocks: Sequence[Block], deadline: Deadline, options: Options) -> None:
    shown = time.monotonic()

    def show(doing: str) -> None:
        nonlocal shown
        if time.monotonic() > shown + _PROGRESS_SECONDS:
            shown, standing = time.monotonic(), joined(problem, blocks)
            incumbent, bound = standing.incumbent, standing.best_bound(may_be_conditional=True)
            gains = incumbent.gain if incumbent else math.nan, bound[1].gain if bound else math.nan
            options.report(Progress(doing, len(standing.plans), *map(problem.gain, gains)))

    request = Request(both_ends=options.rank_plans)
    for_methods = MethodOptions(options.gap, request, options.cores, options.prove, kernel.forced())
    Portfolio(blocks, for_methods, deadline, show).run()


def _check(options: Options) -> None:
    check_method(options.method)
    limits = {
        "the time limit": (options.time_limit, 0),
        "the gap": (options.gap, 0),
        "jobs": (options.jobs, 1),
    }
    for name, (value, least) in limits.items():
        if value is not None and not value >= least:
            raise error(f"{name} must be at least {least}, not {value}")
