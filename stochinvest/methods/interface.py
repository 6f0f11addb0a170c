"""What a method is, and what it has to work with."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stochinvest.backends.interface import Solution
from stochinvest.backends.node_queue import cutoff_for
from stochinvest.core.deadline import Deadline
from stochinvest.core.errors import Diagnostic
from stochinvest.evaluate.evaluator import Evaluation, Evaluator
from stochinvest.followers.clearing import Request
from stochinvest.methods.findings import Bound, Finding
from stochinvest.methods.problem import Problem
from stochinvest.numeric.arrays import Floats

_REPORT_SECONDS = 0.1


class Method(ABC):
    """A way to find plans or to bound them. It keeps no state, and never decides a status."""

    name: str
    # `--method` with this name runs it together with the rest of its family. By default it is alone.
    family = ""
    # Whether it can look for the plan with the best worst case. Others are given the optimistic problem.
    is_pessimistic = False

    def refusal(self, problem: Problem) -> Diagnostic | None:
        """Why the method does not accept this problem, or None if it does."""
        return None

    def reason_to_try(self, problem: Problem) -> str | None:
        """Why `auto` should try it on a problem that it accepts, or None if it should not."""
        return None

    def clears_in_bulk(self, problem: Problem) -> bool:
        """Whether most of its time goes to clearing the followers, which all the cores can share."""
        return False

    @abstractmethod
    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        """Evaluated plans, and bounds as they tighten, until it is done or the deadline has come."""


@dataclass(frozen=True)
class MethodOptions:
    """`gap` is the relative gap to stop at, and `request` what the user wants to know of every plan.

    With `prove`, no conditional proof is enough. `kernel` is True or False if the kernel is forced on or off.
    """

    gap: float = 0.0
    request: Request = field(default_factory=Request)
    cores: int = 1
    prove: bool = False
    kernel: bool | None = None


@dataclass(frozen=True)
class Context:
    """`incumbent()` is the best plan that any method has found, including all that this one has yielded.

    `report` does what yielding does, for where a method cannot yield, as inside a solver's callback.
    """

    evaluator: Evaluator
    deadline: Deadline
    options: MethodOptions
    incumbent: Callable[[], Evaluation | None]
    report: Callable[[Finding], None]

    def evaluate(self, plans: Sequence[Floats]) -> list[Evaluation]:
        """Each plan is a value for each of the leader's own columns. It is rounded into their bounds."""
        leader, own = self.evaluator.structure.leader, self.evaluator.structure.own
        rounded = (np.where(leader.integer[:own], np.round(x[:own]), x[:own]) for x in plans)
        inside = [np.clip(x, leader.lower[:own], leader.upper[:own]) + 0.0 for x in rounded]
        return self.evaluator.evaluate(inside, self.options.request)

    @property
    def best_gain(self) -> float:
        incumbent = self.incumbent()
        return incumbent.gain if incumbent else -math.inf

    @property
    def cutoff(self) -> float:
        """A node whose bound is no greater than this need not be explored."""
        return cutoff_for(self.best_gain, self.options.gap)

    def watcher(self, template: Bound) -> Callable[[Solution], bool]:
        """For `SolverOptions.watch`: reports a solver's bounds like this one, and evaluates its plans."""
        sign, last = -self.evaluator.structure.leader.sign, -math.inf

        def watch(solution: Solution) -> bool:
            nonlocal last
            if solution.point is not None:
                self.report(*self.evaluate([solution.point]))
            if time.monotonic() > last + _REPORT_SECONDS:
                last = time.monotonic()
                self.report(
                    replace(
                        template, gain=sign * solution.bound if math.isfinite(solution.bound) else math.inf
                    )
                )
            return False

        return watch
