"""Who clears the followers. Each sees the same plans in the same order, however many share the work."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from stochinvest.core.deadline import Deadline
from stochinvest.followers.clearing import Follower, Request, Response
from stochinvest.followers.shares import Share, ShareData, column_count, deal_out
from stochinvest.numeric.arrays import Floats
from stochinvest.parallel import pool
from stochinvest.parallel.messages import Outcome
from stochinvest.parallel.serving import Parent

if TYPE_CHECKING:
    from stochinvest.followers.tabulation import PayoffTable

# With fewer columns than this in a share, handing work over costs more than it saves.
_LEAST_SHARE = 1000
_POLL_SECONDS = 0.1

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Question(Generic[Answer]):
    """A method of `Share`, a task for each of some followers, and the arguments that they have in common."""

    method: Callable[..., dict[int, Answer]]
    tasks: Mapping[int, Any]
    common: tuple[Any, ...] = ()

    def put_to(self, share: Share) -> dict[int, Answer]:
        return self.method(share, self.tasks, *self.common)

    def by_share(self, count: int) -> dict[int, Question[Answer]]:
        """For each share that has one of the tasks."""
        tasks: dict[int, dict[int, Any]] = {}
        for follower, task in self.tasks.items():
            tasks.setdefault(follower % count, {})[follower] = task
        return {number: replace(self, tasks=own) for number, own in tasks.items()}


class Workers(ABC):
    """`notes` are for the result, and tell of what went wrong with the workers."""

    def __init__(self, follower_count: int, share_count: int) -> None:
        self.share_count, self._followers = share_count, range(follower_count)
        self.notes: list[str] = []
        self._compiler = 0
        self._first_plan: Floats | None = None

    @abstractmethod
    def ask(self, question: Question[Answer]) -> dict[int, Answer]:
        """The answers, in the order of the followers' numbers."""

    @property
    def are_elsewhere(self) -> bool:
        """Whether other processes do some of the work."""
        return self.share_count > 1

    def close(self) -> None:  # noqa: B027
        """Let go of any other processes."""

    def respond(self, plans: Sequence[Floats], request: Request) -> list[list[Response]]:
        """For each follower, its response to each plan."""
        return list(self.respond_to(dict.fromkeys(self._followers, plans), request).values())

    def respond_to(
        self, plans: Mapping[int, Sequence[Floats]], request: Request
    ) -> dict[int, list[Response]]:
        """Some followers' responses, each to plans of its own."""
        if self._first_plan is None:
            self._first_plan = next((plan for own in plans.values() for plan in own), None)
        return self.ask(Question(Share.respond, plans, (request, self._first_plan)))

    def has_kernel(self, *, may_compile: bool, may_wait: bool) -> bool:
        """Whether `tabulate` can be used yet. One share at a time compiles it: they may share a cache."""
        compiles = {number: may_compile and number == self._compiler for number in self._followers}
        is_ready = self.ask(Question(Share.has_kernel, compiles, (may_wait,)))
        self._compiler = next((number for number in is_ready if not is_ready[number]), 0)
        return all(is_ready.values())

    def tabulate(self, plans: Floats, request: Request) -> list[PayoffTable]:
        """For each follower, what the kernel finds under each row of `plans`."""
        tables = self.ask(Question(Share.tabulate, dict.fromkeys(self._followers), (plans, request)))
        return list(tables.values())


class LocalWorkers(Workers):
    """This process has the first share, and workers of the pool have the others.

    A lost worker is replaced. A share that keeps losing its workers comes home to this process.
    """

    def __init__(
        self, followers: Sequence[Follower], cores: int = 1, deadline: Deadline | None = None
    ) -> None:
        count = max(min(cores, len(followers), column_count(followers) // _LEAST_SHARE), 1)
        super().__init__(len(followers), count)
        self._data, self._deadline = deal_out(followers, count), deadline or Deadline()
        self._here = {0: Share(self._data[0], self._deadline)}
        self._workers: dict[int, pool.Worker] = {}
        self._losses: Counter[int] = Counter()

    def ask(self, question: Question[Answer]) -> dict[int, Answer]:
        waiting, outcomes = question.by_share(self.share_count), list[Outcome]()
        while waiting:
            sent = [number for number, part in waiting.items() if self._send(number, part)]
            for worker in self._workers.values():
                worker.wait_until_sent()
            for number in waiting.keys() & self._here.keys():
                outcomes.append(Outcome.of(waiting.pop(number).put_to, self._here[number]))
            for number in sent:
                if outcome := self._receive(number):
                    outcomes.append(outcome)
                    del waiting[number]
        # A fault is raised only now, so that no answer is left in a pipe.
        return dict(sorted(entry for outcome in outcomes for entry in outcome.result().items()))

    def _send(self, number: int, question: Question[Any]) -> bool:
        if number in self._workers:
            self._workers[number].submit(_answer, question)
        elif number not in self._here:
            try:
                self._workers[number] = pool.borrow()
                self._workers[number].submit(
                    _first_answer, self._data[number], self._deadline.remaining, question
                )
            except pool.WorkerLost as loss:
                self._count(number, loss)
        return number in self._workers

    def _receive(self, number: int) -> Outcome | None:
        """None if the worker is lost."""
        worker = self._workers[number]
        try:
            while not isinstance(message := worker.receive(_POLL_SECONDS), Outcome):
                if self._deadline.expired:
                    worker.ask_to_stop()
        except pool.WorkerLost as loss:
            del self._workers[number]
            self._count(number, loss)
            return None
        return message

    def _count(self, number: int, loss: pool.WorkerLost) -> None:
        self._losses[number] += 1
        if self._losses[number] >= pool.MOST_LOSSES or self._deadline.expired:
            self._here[number] = Share(self._data[number], self._deadline)
        self.notes.append(f"{loss}; its work was done again")

    def close(self) -> None:
        pool.give_back(self._workers.values())
        self._workers = {}


def _first_answer(
    parent: Parent, data: ShareData, seconds: float, question: Question[Answer]
) -> dict[int, Answer]:
    parent.kept["share"] = Share(data, parent.deadline(seconds))
    return _answer(parent, question)


def _answer(parent: Parent, question: Question[Answer]) -> dict[int, Answer]:
    return question.put_to(parent.kept["share"])


class ParentsWorkers(Workers):
    """For a method that runs in a worker: the followers are cleared by whoever does that for its parent."""

    def __init__(self, parent: Parent, follower_count: int, share_count: int) -> None:
        super().__init__(follower_count, share_count)
        self._parent = parent

    def ask(self, question: Question[Answer]) -> dict[int, Answer]:
        answers: dict[int, Answer] = self._parent.ask(question)
        return answers
