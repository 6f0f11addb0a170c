"""Running a method here, or in a process of its own, where it can be stopped whatever its solver is doing."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection

from stochinvest.backends.interface import SolverFailure
from stochinvest.core.deadline import Deadline
from stochinvest.core.processes import Child
from stochinvest.evaluate.evaluator import Evaluation, Evaluator
from stochinvest.followers.clearing import Request
from stochinvest.methods.findings import Finding, Obstacle
from stochinvest.methods.interface import Context, Method
from stochinvest.methods.problem import Problem

# What a lane sends besides findings and exceptions.
WANTS_INCUMBENT, DONE = "wants the incumbent", "done"
_ASK_SECONDS = 0.05


Incumbent = Callable[[], Evaluation | None]
Report = Callable[[Finding], None]


@dataclass(frozen=True)
class Budget:
    """`request` is what to find out about every plan. With `prove`, no conditional proof is enough."""

    gap: float
    cores: int
    prove: bool
    request: Request


def run_method(method: Method, problem: Problem, context: Context) -> None:
    try:
        for finding in method.run(problem, context):
            context.report(finding)
    except SolverFailure as failure:
        context.report(Obstacle(str(failure), is_failure=True))


def context_for(
    method: Method,
    evaluator: Evaluator,
    deadline: Deadline,
    budget: Budget,
    incumbent: Incumbent,
    report: Report,
) -> Context:
    """A method that cannot search for the best worst case is given the best case."""
    evaluator = replace(
        evaluator, pessimistic=evaluator.pessimistic and method.is_pessimistic, deadline=deadline
    )
    return Context(evaluator, deadline, budget.gap, budget.request, incumbent, report)


class Lane(Child):
    """A process that runs one job after another. It only ever gets an answer, so neither side can block."""

    def __init__(self, blocks: Sequence[Problem], budget: Budget) -> None:
        super().__init__(_serve, blocks, budget)

    def start(self, block: int, method: Method, deadline: Deadline, incumbent: Evaluation | None) -> None:
        self.connection.send((block, method, deadline.remaining, incumbent))

    def answer(self, incumbent: Evaluation | None) -> None:
        # If the process has died, the next attempt to read from it says so.
        with suppress(OSError):
            self.connection.send(incumbent)


def _serve(connection: Connection, blocks: Sequence[Problem], budget: Budget) -> None:
    while message := connection.recv():
        block, method, seconds, incumbent = message
        problem = blocks[block]
        try:
            context = context_for(
                method, problem.evaluator(), Deadline(seconds), budget, *_relay(connection, incumbent)
            )
            run_method(method, problem, context)
            connection.send(DONE)
        except Exception as fault:  # Raised again by the portfolio.
            connection.send(fault)


def _relay(connection: Connection, best: Evaluation | None) -> tuple[Incumbent, Report]:
    asked = time.monotonic()

    def incumbent() -> Evaluation | None:
        nonlocal best, asked
        if time.monotonic() > asked + _ASK_SECONDS:
            connection.send(WANTS_INCUMBENT)
            best, asked = connection.recv(), time.monotonic()
        return best

    def report(finding: Finding) -> None:
        nonlocal best
        if isinstance(finding, Evaluation):
            finding = replace(finding, costs=None, point=None)
            best = finding if finding.gain > (best.gain if best else -math.inf) else best
        connection.send(finding)

    return incumbent, report
