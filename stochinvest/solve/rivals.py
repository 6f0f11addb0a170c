"""Solving a game among leaders: find its equilibria, verify them, and say what is proven."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from stochinvest.backends.interface import SolverFailure
from stochinvest.checker.claims import value_fault
from stochinvest.checker.conditions import Conditions
from stochinvest.core import tolerances
from stochinvest.core.errors import error
from stochinvest.core.progress import Progress
from stochinvest.evaluate import conflicts
from stochinvest.evaluate.evaluator import Evaluator
from stochinvest.evaluate.sampling import sample_plans
from stochinvest.evidence.verification import Unverified, verify
from stochinvest.ground.players import losses, owners, player_layout
from stochinvest.ground.store import Store
from stochinvest.methods.problem import Problem
from stochinvest.methods.rivals.alone import best_alone, is_ambiguous, shares_vary
from stochinvest.methods.rivals.ceilings import find_ceilings
from stochinvest.methods.rivals.equilibria import Equilibria, Rivals
from stochinvest.methods.rivals.payoffs import Payoffs
from stochinvest.numeric.arrays import Floats
from stochinvest.results.outcome import Equilibrium
from stochinvest.results.result import Result
from stochinvest.solve.conclusion import Conclusion
from stochinvest.solve.values import values_of, with_solution

# Whether ties move gains between the rivals is asked at this many of the best equilibria.
_PROBED = 4


def check_game_options(method: str, *, pessimistic: bool) -> None:
    if method not in ("auto", "search"):
        message = f"`{method}` optimizes one objective, and rival leaders have one each"
        raise error(message, f"--method {method}", "use `--method auto`, which finds their equilibria")
    if pessimistic:
        hint = "drop it; or keep one leader's objective, without `over`, and `--fix` its rivals"
        raise error("rival leaders have no one worst case", "--pessimistic", hint)


def solve_game(
    written: Conditions,
    problem: Problem,
    evaluator: Evaluator,
    start: Floats | None,
    report: Callable[[Progress], None],
) -> Conclusion:
    result = Result(
        status="unknown",
        method="search",
        method_reason="the rival leaders' decisions are discrete",
        all_equilibria=False,
        warnings=tuple(f"{warning.place}: {warning.message}" for warning in problem.named.store.warnings),
    )
    try:
        return Conclusion(_Game(written, problem, evaluator, report).solved(result, start))
    except SolverFailure as failure:
        return Conclusion(replace(result, reason=str(failure)), has_failed=True)


class _Game:
    def __init__(
        self, written: Conditions, problem: Problem, evaluator: Evaluator, report: Callable[[Progress], None]
    ) -> None:
        self._written = written
        named, self._problem, self._deadline = problem.named, problem, evaluator.deadline
        model, columns = named.model, named.leader.columns
        self._players, self._losses = (
            player_layout(model.players, named.store),
            losses(model.players, columns, named.store),
        )
        self._owners = owners(model.players, model.variables, columns, named.store)[: problem.bilevel.own]
        self._ceilings = find_ceilings(problem.structure, self._losses, self._owners)

        def show(count: int) -> None:
            report(Progress("search", count, math.nan, math.nan))

        self._payoffs = Payoffs(evaluator, self._losses, show, with_costs=self._ceilings is not None)

    def solved(self, result: Result, start: Floats | None) -> Result:
        def optimist(rival: int, profile: Floats) -> tuple[Floats | None, float]:
            loss, held = self._losses.take(np.array([rival])), np.flatnonzero(self._owners != rival)
            return best_alone(self._problem, loss, held, profile, self._deadline)

        def starts() -> Iterator[Floats]:
            yield from () if start is None else (start,)
            yield from sample_plans(self._problem.structure)

        found = Rivals(self._payoffs, self._owners, self._players.size, optimist, self._ceilings).equilibria(
            starts()
        )
        # Totals that differ by rounding errors alone keep their order.
        grain = tolerances.TIE * (np.abs(found.gains).max(initial=0) or 1)
        order = np.argsort(-np.round(found.gains.sum(axis=1) / grain), kind="stable")
        found = Equilibria(found.profiles[order], found.gains[order], found.gap and self._why(found.gap))
        result = replace(result, plans_priced=len(self._payoffs.plans), all_equilibria=not found.gap)
        if len(order):
            result = replace(
                with_solution(result, self._written, self._verified(found)),
                status="equilibrium",
                reason=found.gap and f"the list may not be complete: {found.gap}",
                _equilibria=tuple(map(self._equilibrium, found.profiles, found.gains)),
            )
        else:
            status = "unknown" if found.gap else "no_equilibrium"
            result = replace(result, status=status, reason=found.gap or self._why_none())
        return replace(result, warnings=(*result.warnings, *self._warnings(found)))

    def _why(self, gap: str) -> str:
        if self._deadline.expired:
            return self._deadline.reason
        for plan in self._payoffs.plans:
            if plan.doubt:
                return f"{gap}: {plan.doubt.reason}"
            if plan.state == "unbounded":
                return (
                    f"{gap}: {conflicts.why_unbounded(self._problem.named, self._problem.structure, plan.x)}"
                )
        return gap

    def _why_none(self) -> str:
        plans = self._payoffs.plans
        if any(plan.state == "feasible" for plan in plans):
            return "under every plan, some leader gains by changing its own decisions"
        first = conflicts.summary(self._problem.structure, plans[0] if plans else None)
        return f"no plan is allowed: {'under the first one tried, ' * bool(plans)}{first}"

    def _verified(self, found: Equilibria) -> Store:
        """Each outcome of the levels is checked against the model as written. Gives the first one."""
        first = None
        for same in sorted(self._payoffs.groups(found.profiles).values(), key=min):
            plan, gains = self._payoffs.outcome(found.profiles[same[0]]), found.gains[same[0]]
            checked = verify(self._written, self._problem.bilevel, plan, self._problem.gain(gains.sum()))
            if value_fault(checked.point, self._losses, -gains, "a leader's objective"):
                raise Unverified("the levels' ties leave the leaders' shares open")
            first = first or checked.store
        assert first is not None
        return first

    def _as_written(self, gains: Floats) -> Floats:
        values = gains.copy()
        for goal in (player.objective for player in self._problem.named.model.players):
            values[self._players.slices[goal.value]] *= -goal.sign
        return values

    def _equilibrium(self, profile: Floats, gains: Floats) -> Equilibrium:
        named = self._problem.named
        columns, objectives = named.leader.columns.slices, self._players.split(self._as_written(gains))
        return Equilibrium(
            {v.name: values_of(v, named.store, profile[columns[v]]) for v in named.model.variables},
            {goal.name: values_of(goal, named.store, values) for goal, values in objectives.items()},
        )

    def _warnings(self, found: Equilibria) -> Iterator[str]:
        plans = [plan for plan in self._payoffs.plans if plan.state == "feasible"]
        if count := sum(map(is_ambiguous, plans)):
            yield (
                f"prices or dispatch are not unique under {count:,} of the {len(plans):,} plans evaluated, "
                "and those with the best total for the leaders were taken"
            )
        elif self._problem.bilevel.instances and not self._deadline.expired:
            probed = list(found.profiles[:_PROBED]) or [plan.x for plan in plans[:_PROBED]]
            if shares_vary(self._problem, self._losses, probed, self._deadline):
                yield "prices or dispatch are not unique: the leaders' total is, but not their shares"
