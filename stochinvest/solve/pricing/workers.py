"""Who clears the instances. Each sees the same plans in the same order, however many share the work."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Protocol

from stochinvest.ground.frames import Floats
from stochinvest.solve.pricing.clearing import Clearer, Outcome, Request, Task
from stochinvest.solve.solvers.highs import SolverFailure

# Below this many columns in all, handing work over costs more than it saves.
_WORTH_SHARING = 2000


class Workers(Protocol):
    def clear(self, plans: Sequence[Floats], request: Request) -> list[list[Outcome]]:
        """For each task, its outcome under each plan."""

    def close(self) -> None: ...


def start_workers(tasks: Sequence[Task], jobs: int | None = None, scheduler: str | None = None) -> Workers:
    if scheduler:
        from stochinvest.solve.pricing.cluster import Cluster

        return Cluster(tasks, scheduler)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(jobs or cores, len(tasks))
    if count <= 1 or sum(len(task.instance.columns) for task in tasks) < _WORTH_SHARING:
        return Crew(tasks, template_of(tasks))
    # Forking starts at once and copies nothing, but is safe only on Linux and before other threads exist.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    return (
        _Processes(tasks, count)
        if can_fork and not multiprocessing.current_process().daemon
        else _Threads(tasks, count)
    )


def template_of(tasks: Sequence[Task]) -> Task | None:
    return tasks[0] if len(tasks) > 1 else None


def shares(tasks: Sequence[Task], count: int) -> list[Sequence[Task]]:
    return [tasks[number::count] for number in range(count)]


def in_task_order(by_share: Sequence[list[list[Outcome]]]) -> list[list[Outcome]]:
    count = len(by_share)
    return [by_share[number % count][number // count] for number in range(sum(map(len, by_share)))]


class Crew:
    """Keeps some tasks' LPs warm. Each starts from the first bases of `template`, which are usually close."""

    def __init__(self, tasks: Sequence[Task], template: Task | None) -> None:
        self._tasks, self._template = tasks, template
        self._clearers: list[Clearer] = []

    def clear(self, plans: Sequence[Floats], request: Request) -> list[list[Outcome]]:
        if not self._clearers:
            self._clearers = [Clearer(task) for task in self._tasks]
            if self._template:
                first = Clearer(self._template)
                first.solve(plans[0])
                for clearer in self._clearers:
                    for lp, model in zip(clearer.lps, first.lps, strict=False):
                        lp.start_like(model)
        return [[clearer.clear(plan, request) for plan in plans] for clearer in self._clearers]

    def close(self) -> None:
        self._clearers = []


class _Threads:
    """HiGHS runs outside Python's lock, so threads share most of the work."""

    def __init__(self, tasks: Sequence[Task], count: int) -> None:
        self._crews = [Crew(share, template_of(tasks)) for share in shares(tasks, count)]
        self._pool = ThreadPoolExecutor(count)

    def clear(self, plans: Sequence[Floats], request: Request) -> list[list[Outcome]]:
        return in_task_order(list(self._pool.map(lambda crew: crew.clear(plans, request), self._crews)))

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class _Processes:
    """This process takes the first share itself."""

    def __init__(self, tasks: Sequence[Task], count: int) -> None:
        self._own, *crews = (Crew(share, template_of(tasks)) for share in shares(tasks, count))
        context = multiprocessing.get_context("fork")
        self._pipes: list[Connection] = []
        self._processes: list[Any] = []
        for crew in crews:
            near, far = context.Pipe()
            self._pipes.append(near)
            self._processes.append(context.Process(target=_serve, args=(crew, far, self._pipes), daemon=True))
            self._processes[-1].start()
            far.close()

    def clear(self, plans: Sequence[Floats], request: Request) -> list[list[Outcome]]:
        try:
            for pipe in self._pipes:
                pipe.send((plans, request))
            answers = [_attempt(self._own, plans, request), *(pipe.recv() for pipe in self._pipes)]
        except (EOFError, OSError):
            raise SolverFailure("a worker process ended unexpectedly; try fewer `--jobs`") from None
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return in_task_order(answers)

    def close(self) -> None:
        for pipe, process in zip(self._pipes, self._processes, strict=True):
            pipe.close()
            process.kill()
            process.join()


def _attempt(crew: Crew, plans: Sequence[Floats], request: Request) -> Any:
    try:
        return crew.clear(plans, request)
    except Exception as problem:  # Raised again once every worker has answered.
        return problem


def _serve(crew: Crew, pipe: Connection, inherited: list[Connection]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # With the parent's ends closed here, this process ends when the parent does.
    for other in inherited:
        other.close()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_attempt(crew, *pipe.recv()))
