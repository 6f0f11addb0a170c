"""Clearing on a Dask cluster. Each worker keeps its LPs warm, and a lost share is rebuilt on another.

If the cluster itself is lost, this computer takes over.
"""

from __future__ import annotations

import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.metadata import version
from typing import Any

from stochinvest.core.deadline import Deadline
from stochinvest.core.errors import error
from stochinvest.followers.clearing import Follower
from stochinvest.followers.shares import Share, ShareData, deal_out
from stochinvest.followers.workers import Answer, LocalWorkers, Question, Workers
from stochinvest.parallel.messages import Outcome

# In seconds: how long a cluster may have no worker, or a scheduler give no answer, and how often that is
# asked.
_PATIENCE, _LOOK_SECONDS = 30.0, 0.5
# Past the time limit, a cluster is waited for this many seconds, or twice as long as it has ever taken.
_GRACE = 1.5
# Dask raises the second when its connections are closed.
_DASK_FAULTS = (OSError, RuntimeError, CancelledError)

# On a worker: the warm shares of the runs in progress, by run and number.
_warm: dict[tuple[str, int], Share] = {}


class _ClusterLost(Exception):
    """The message says how."""


class Cluster(Workers):
    """`cores` are those of this computer."""

    def __init__(self, followers: Sequence[Follower], address: str, cores: int, deadline: Deadline) -> None:
        self._deadline, self._run, self._longest_wait = deadline, uuid.uuid4().hex, 0.0
        self._local, self._is_lost = LocalWorkers(followers, cores, deadline), False
        place = f"--scheduler {address}"
        self._client = _connect(address, place, deadline.remaining)
        try:
            self._homes = self._first_homes()[: max(len(followers), 1)]
            self._check_installation()
        except (_ClusterLost, *_DASK_FAULTS) as problem:
            self._disconnect()
            raise error(str(problem) or "the Dask scheduler does not answer", place) from None
        super().__init__(len(followers), len(self._homes))
        self._local.notes = self.notes
        self._data = deal_out(followers, self.share_count)
        self._sent: dict[int, Any] = {}

    @property
    def are_elsewhere(self) -> bool:
        return True

    def _first_homes(self) -> list[str]:
        """A worker's address for each of its threads, spread evenly."""
        start = time.monotonic()
        while not (threads := self._call(self._client.scheduler.ncores)):
            if time.monotonic() > start + _PATIENCE or self._deadline.expired:
                raise _ClusterLost(f"the Dask cluster has had no worker for {time.monotonic() - start:.0f} s")
            time.sleep(_LOOK_SECONDS)
        slots = sorted((turn, address) for address, count in threads.items() for turn in range(count))
        return [address for _, address in slots]

    def _check_installation(self) -> None:
        """The scheduler reads the tasks that it hands out, so it needs the package as well."""
        ours, client = version("stochinvest"), self._client
        for who, run in (("scheduler", client.run_on_scheduler), ("workers", client.run)):
            try:
                found = self._call(run, version, "stochinvest", asynchronous=True)
            except ImportError:
                found = None
            if set(found.values() if isinstance(found, dict) else [found]) - {ours}:
                raise _ClusterLost(f"stochinvest {ours} must be installed for the Dask {who} too")

    def ask(self, question: Question[Answer]) -> dict[int, Answer]:
        import distributed

        if not self._is_lost:
            try:
                outcomes = self._ask_cluster(question)
            except (_ClusterLost, distributed.KilledWorker, *_DASK_FAULTS) as problem:
                cause = problem if isinstance(problem, _ClusterLost) else "the Dask cluster failed"
                self.notes.append(f"{cause}, so the rest was solved on this computer")
                self._is_lost = True
            else:
                return dict(sorted(entry for outcome in outcomes for entry in outcome.result().items()))
        return self._local.ask(question)

    def _ask_cluster(self, question: Question[Any]) -> list[Outcome]:
        futures = {}
        for number, part in question.by_share(self.share_count).items():
            where = {"pure": False, "workers": [self._homes[number]], "allow_other_workers": True}
            # All goes as bytes, or Dask would search every list and dictionary in it for tasks.
            if number not in self._sent:
                self._sent[number] = self._send(self._data[number], where)
            arguments = (self._run, number), self._sent[number], self._deadline.remaining, pickle.dumps(part)
            futures[number] = self._client.submit(_answer, *arguments, **where)
        self._wait_for(list(futures.values()))
        outcomes = []
        answers = self._call(self._client.gather, futures, asynchronous=True)
        for number, (home, answer) in answers.items():
            self._homes[number] = home
            outcomes.append(pickle.loads(answer))
        return outcomes

    def _send(self, data: ShareData, where: dict[str, Any]) -> Any:
        """Submitted, though Dask advises scattering, so that the scheduler can hand it out again."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, pickle.dumps(data), **where)

    def _wait_for(self, futures: list[Any]) -> None:
        import distributed

        start = last_staffed = time.monotonic()
        while not all(future.done() for future in futures):
            # `distributed.wait` would look for the process's default client, and this one is not that.
            with self._client.as_current(), suppress(TimeoutError):
                distributed.wait(futures, timeout=_LOOK_SECONDS)
                break
            is_staffed, now = bool(self._call(self._client.scheduler.ncores)), time.monotonic()
            last_staffed = now if is_staffed else last_staffed
            # A worker may come back, but that is not worth more than a small part of the time that is left.
            if now - last_staffed > min(_PATIENCE, self._deadline.remaining / 10):
                raise _ClusterLost("the Dask cluster lost all its workers")
            if self._deadline.expired and now - start > max(_GRACE, 2 * self._longest_wait):
                raise _ClusterLost("the Dask cluster did not answer within the time limit")
        self._longest_wait = max(self._longest_wait, time.monotonic() - start)

    def _call(self, function: Callable[..., Any], *arguments: object, **options: object) -> Any:
        """Dask's own calls would wait for ever for a scheduler that has fallen silent."""

        async def call() -> Any:
            return await function(*arguments, **options)

        if self._client.scheduler is None:
            raise _ClusterLost("the Dask scheduler was lost")
        seconds = min(_PATIENCE, self._deadline.remaining + _GRACE) + 2 * self._longest_wait
        return self._client.sync(call, callback_timeout=seconds)

    def close(self) -> None:
        self._local.close()
        if not self._is_lost:
            with suppress(_ClusterLost, *_DASK_FAULTS):
                self._call(self._client.run, _forget, self._run, on_error="ignore", asynchronous=True)
        self._disconnect()

    def _disconnect(self) -> None:
        with suppress(*_DASK_FAULTS):
            self._client.close(timeout=_LOOK_SECONDS)
        logging.getLogger("distributed.client").removeFilter(_never)


def _connect(address: str, place: str, seconds: float) -> Any:
    try:
        import distributed
    except ImportError:
        raise error("this needs Dask", place, 'install the extra: `pip install ".[dask]"`') from None
    try:
        client = distributed.Client(address, timeout=min(seconds + _GRACE, 10), set_as_default=False)
    except (OSError, ValueError) as problem:
        raise error(f"cannot reach a Dask scheduler: {problem}", place) from None
    # Dask logs a lost scheduler with tracebacks. The result has a note instead.
    logging.getLogger("distributed.client").addFilter(_never)
    return client


def _never(record: logging.LogRecord) -> bool:
    return False


def _answer(key: tuple[str, int], data: bytes, seconds: float, question: bytes) -> tuple[str, bytes]:
    import distributed

    if key not in _warm:
        _warm[key] = Share(pickle.loads(data), Deadline(seconds))
    outcome = Outcome.of(pickle.loads(question).put_to, _warm[key])
    return distributed.get_worker().address, pickle.dumps(outcome)


def _forget(run: str) -> None:
    for key in [key for key in _warm if key[0] == run]:
        del _warm[key]
