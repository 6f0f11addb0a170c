"""The followers that one process clears, with their LPs kept warm, and the questions that it answers.

Each question takes a task for some of the share's followers, by number, and gives an answer for each.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stochinvest.core.deadline import Deadline
from stochinvest.followers.clearing import Clearing, Follower, Request, Response
from stochinvest.followers.cost_functions import CostFunction, Pieces
from stochinvest.followers.directions import Parametric
from stochinvest.followers.kinds import Responder, clearing_for
from stochinvest.numeric.arrays import Floats
from stochinvest.parallel import machine

if TYPE_CHECKING:
    from stochinvest.followers.tabulation import PayoffTable, Tabulation

# HiGHS takes some 500 bytes for a column. With more than this in all, an LP is shelved between questions.
_MOST_KEPT_WARM = 1_000_000


@dataclass(frozen=True)
class ShareData:
    """All that it takes to build a share, or to build it again. LPs start from the bases of `template`."""

    followers: dict[int, Follower]
    template: Follower | None
    saves_memory: bool


def column_count(followers: Sequence[Follower]) -> int:
    return sum(len(follower.instance.columns) for follower in followers)


def deal_out(followers: Sequence[Follower], count: int) -> list[ShareData]:
    """Follower `i` goes to share `i % count`."""
    numbered, template = list(enumerate(followers)), followers[0] if len(followers) > 1 else None
    saves_memory = column_count(followers) > _MOST_KEPT_WARM
    return [ShareData(dict(numbered[first::count]), template, saves_memory) for first in range(count)]


class Share:
    """Only the listing of pieces heeds `deadline`: a plan that has been begun is cleared in full."""

    def __init__(self, data: ShareData, deadline: Deadline) -> None:
        self._data, self._deadline = data, deadline
        self._clearings: dict[int, Responder] = {}
        self._tabulations: dict[int, Tabulation] = {}
        self._cost_functions: dict[int, CostFunction] = {}
        self._model: Clearing | None = None
        if data.saves_memory:
            machine.return_freed_memory()

    def respond(
        self, plans: Mapping[int, Sequence[Floats]], request: Request, first_plan: Floats
    ) -> dict[int, list[Response]]:
        responses = {}
        if request.points:
            # The search is over, and verification needs the room.
            self._tabulations = {}
        for number in sorted(plans):
            if number not in self._clearings:
                self._clearings[number] = self._start(self._data.followers[number], first_plan)
            clearing = self._clearings[number]
            responses[number] = [clearing.respond(plan, request) for plan in plans[number]]
            if self._data.saves_memory and type(clearing) is Clearing:
                for lp in clearing.lps:
                    lp.shelve()
        if len(self._clearings) == len(self._data.followers):
            self._model = None
        if self._data.saves_memory:
            machine.return_freed_memory()
        return responses

    def _start(self, follower: Follower, plan: Floats) -> Responder:
        clearing = clearing_for(follower)
        if self._data.template and type(clearing) is Clearing:
            if self._model is None:
                self._model = Clearing(self._data.template)
                self._model.solve(plan)
            for lp, model in zip(clearing.lps, self._model.lps, strict=False):
                lp.start_like(model)
        return clearing

    def has_kernel(self, may_compile: Mapping[int, bool], may_wait: bool) -> dict[int, bool]:
        from stochinvest.backends import kernel

        is_ready = kernel.is_ready(may_compile=any(may_compile.values()), may_wait=may_wait)
        return dict.fromkeys(may_compile, is_ready)

    def tabulate(self, wanted: Mapping[int, Any], plans: Floats, request: Request) -> dict[int, PayoffTable]:
        from stochinvest.followers.tabulation import Tabulation

        for number in wanted.keys() - self._tabulations.keys():
            self._tabulations[number] = Tabulation(self._data.followers[number], plans.shape[1])
        return {number: self._tabulations[number].table(plans, request) for number in wanted}

    def load_cost_functions(self, parametrics: Mapping[int, Parametric]) -> dict[int, None]:
        first: CostFunction | None = None
        for number, parametric in parametrics.items():
            self._cost_functions[number] = CostFunction(parametric, like=first)
            first = first or self._cost_functions[number]
        return dict.fromkeys(parametrics)

    # These two leave out the followers whose cost functions are not loaded, as after the loss of a worker.

    def costs_ahead(
        self, steps: Mapping[int, float], point: Floats
    ) -> dict[int, tuple[float, Floats, Floats]]:
        loaded = self._cost_functions
        return {number: loaded[number].ahead(point, steps[number]) for number in steps if number in loaded}

    def list_pieces(
        self, most_lps: Mapping[int, float], box: Floats, walls: Floats
    ) -> dict[int, Pieces | None]:
        loaded = self._cost_functions
        return {
            number: loaded[number].pieces(box, walls, self._deadline, most)
            for number, most in most_lps.items()
            if number in loaded
        }
