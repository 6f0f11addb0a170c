"""All the followers' cost functions, which stay with the workers that clear those followers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from stochinvest.followers.cost_functions import Pieces
from stochinvest.followers.directions import Parametric
from stochinvest.followers.shares import Share
from stochinvest.followers.workers import Answer, Question, Workers
from stochinvest.numeric.arrays import Floats


class CostFunctions:
    """See `CostFunction` for what each gives."""

    def __init__(self, workers: Workers, followers: Sequence[Parametric]) -> None:
        self._workers, self._followers = workers, followers
        self._load(range(len(followers)))

    def ahead(self, point: Floats, steps: Floats) -> list[tuple[float, Floats, Floats]]:
        return self._ask(Question(Share.costs_ahead, dict(enumerate(steps.tolist())), (point,)))

    def pieces(
        self, followers: Sequence[int], box: Floats, walls: Floats, most_lps: float
    ) -> list[Pieces | None]:
        return self._ask(Question(Share.list_pieces, dict.fromkeys(followers, most_lps), (box, walls)))

    def _load(self, numbers: Sequence[int]) -> None:
        self._workers.ask(Question(Share.load_cost_functions, {n: self._followers[n] for n in numbers}))

    def _ask(self, question: Question[Answer]) -> list[Answer]:
        answers = self._workers.ask(question)
        # A worker that has taken the place of a lost one has no cost functions yet.
        while missing := {number: task for number, task in question.tasks.items() if number not in answers}:
            self._load(list(missing))
            answers |= self._workers.ask(replace(question, tasks=missing))
        return [answers[number] for number in question.tasks]
