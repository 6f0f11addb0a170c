"""Running one method on one block: in this process, or in a worker, where it can be paused and stopped."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto

from stochinvest.backends import highs
from stochinvest.backends.interface import SolverFailure
from stochinvest.core.deadline import Deadline, OutOfTime
from stochinvest.evaluate.evaluator import Evaluation, Evaluator
from stochinvest.followers.workers import ParentsWorkers
from stochinvest.methods.findings import Finding, Obstacle
from stochinvest.methods.interface import Context, Method, MethodOptions
from stochinvest.methods.problem import Problem
from stochinvest.parallel.serving import Parent

_ASK_SECONDS = 0.05


class Wants(Enum):
    """What a worker asks of the portfolio, besides the clearing of followers. The first ends its start-up."""

    TO_BEGIN = auto()
    THE_INCUMBENT = auto()


@dataclass(frozen=True)
class Assignment:
    """What a worker is to do. `problems` are all the blocks, and are None if it has them already.

    With a `share_count`, the parent's workers clear the followers, in that many shares.
    """

    problems: list[Problem] | None
    block: int
    method: Method
    options: MethodOptions
    seconds: float
    share_count: int | None


def run_method(
    method: Method,
    problem: Problem,
    evaluator: Evaluator,
    deadline: Deadline,
    options: MethodOptions,
    incumbent: Callable[[], Evaluation | None],
    report: Callable[[Finding], None],
) -> None:
    """A method that cannot search for the best worst case is given the best case."""
    is_pessimistic = evaluator.pessimistic and method.is_pessimistic
    evaluator = replace(evaluator, pessimistic=is_pessimistic, deadline=deadline)
    try:
        with suppress(OutOfTime):
            for finding in method.run(problem, Context(evaluator, deadline, options, incumbent, report)):
                report(finding)
    except SolverFailure as failure:
        report(Obstacle(str(failure), is_failure=True))


def run_in_worker(parent: Parent, assignment: Assignment) -> None:
    deadline = parent.deadline(assignment.seconds)
    if assignment.problems:
        parent.kept["problems"] = assignment.problems
    problem: Problem = parent.kept["problems"][assignment.block]
    parent.ask(Wants.TO_BEGIN)
    exchange, workers = _Exchange(parent), None
    if assignment.share_count:
        workers = ParentsWorkers(parent, len(problem.structure.followers), assignment.share_count)
    method, evaluator = assignment.method, problem.evaluator(workers, deadline)
    with highs.on_one_thread():
        run_method(
            method, problem, evaluator, deadline, assignment.options, exchange.incumbent, exchange.report
        )


class _Exchange:
    """A method's findings go to the parent, and the best plan of all the methods comes back."""

    def __init__(self, parent: Parent) -> None:
        self._parent = parent
        self._best: Evaluation | None = parent.ask(Wants.THE_INCUMBENT)
        self._asked = time.monotonic()

    def incumbent(self) -> Evaluation | None:
        if time.monotonic() > self._asked + _ASK_SECONDS:
            # A call that is being stopped gets no answer. It may be inside a solver, which takes no
            # exception.
            with suppress(OutOfTime):
                self._best = self._parent.ask(Wants.THE_INCUMBENT)
            self._asked = time.monotonic()
        return self._best

    def report(self, finding: Finding) -> None:
        if isinstance(finding, Evaluation):
            finding = replace(finding, costs=None, point=None)
            if finding.gain > (self._best.gain if self._best else -math.inf):
                self._best = finding
        self._parent.tell(finding)
