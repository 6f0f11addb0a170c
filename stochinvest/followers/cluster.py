"""Clearing on a Dask cluster. Each worker keeps its LPs warm, and a lost share is rebuilt on another.

If the cluster itself is lost, this computer takes over.
"""

from __future__ import annotations

import logging
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import partial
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
_PATIENCE, _LOOK_SECONDS = 30.0, 0.2
# Past the deadline, a cluster is waited for until it has taken this much longer than twice its last time.
_GRACE = 1.0
# Dask raises the second when its connections are closed.
_DASK_FAULTS = (OSError, RuntimeError, CancelledError)
# These log a lost scheduler with tracebacks. The result has a note instead.
_DASK_LOGGERS = ("distributed.client", "distributed.batched", "distributed.core")

# On a worker: the warm shares of the runs in progress, by run and number.
_warm: dict[tuple[str, int], Share] = {}


class _ClusterLost(Exception):
    """The message says how."""


class Cluster(Workers):
    """`cores` are those of this computer."""

    def __init__(self, followers: Sequence[Follower], address: str, cores: int, deadline: Deadline) -> None:
        self._deadline, self._run, self._last_wait = deadline, uuid.uuid4().hex, 0.0
        self._local, self._is_lost = LocalWorkers(followers, cores, deadline), False
        place = f"--scheduler {address}"
        self._client = self._connect(address, place)
        try:
            self._homes = self._first_homes()[: max(len(followers), 1)]
            self._check_installation()
        except (_ClusterLost, *_DASK_FAULTS) as problem:
            self._disconnect()
            raise error(str(problem), place) from None
        super().__init__(len(followers), len(self._homes))
        self._local.notes = self.notes
        self._data = deal_out(followers, self.share_count)
        self._sent: dict[int, Any] = {}

    @property
    def are_elsewhere(self) -> bool:
        return True

    def _connect(self, address: str, place: str) -> Any:
        try:
            import distributed
        except ImportError:
            raise error("this needs Dask", place, 'install the extra: `pip install ".[dask]"`') from None
        try:
            client = self._call(partial(distributed.Client, address, timeout=10, set_as_default=False))
        except _ClusterLost as silence:
            raise error(str(silence), place) from None
        except (OSError, ValueError) as problem:
            raise error(f"cannot reach a Dask scheduler: {problem}", place) from None
        for name in _DASK_LOGGERS:
            logging.getLogger(name).addFilter(_never)
        return client

    def _first_homes(self) -> list[str]:
        """A worker's address for each of its threads, spread evenly."""
        start = time.monotonic()
        while not (threads := self._call(self._client.nthreads)):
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
                found = self._call(partial(run, version, "stochinvest"))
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
            if number not in self._sent:
                self._sent[number] = self._send(self._data[number], where)
            # All goes as bytes, or Dask would search every list and dictionary in it for tasks.
            arguments = (self._run, number), self._sent[number], self._deadline.remaining, pickle.dumps(part)
            futures[number] = self._client.submit(_answer, *arguments, **where)
        outcomes = []
        for number, (home, answer) in self._gather(futures).items():
            self._homes[number] = home
            outcomes.append(pickle.loads(answer))
        return outcomes

    def _send(self, data: ShareData, where: dict[str, Any]) -> Any:
        """Submitted, though Dask advises scattering, so that the scheduler can hand it out again."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, pickle.dumps(data), **where)

    def _gather(self, futures: dict[int, Any]) -> Any:
        start = last_staffed = time.monotonic()
        gathering = _Background(partial(self._client.gather, futures))
        while (outcome := gathering.wait(_LOOK_SECONDS)) is None:
            if self._is_overdue(start):
                raise _ClusterLost("the Dask cluster did not answer in time")
            if self._call(self._client.nthreads):
                last_staffed = time.monotonic()
            # A worker may come back, but that is not worth more than a small part of the time that is left.
            elif time.monotonic() - last_staffed > min(_PATIENCE, self._deadline.remaining / 10):
                raise _ClusterLost("the Dask cluster lost all its workers")
        self._last_wait = time.monotonic() - start
        return outcome.result()

    def _call(self, function: Callable[[], Any]) -> Any:
        """For a question that the scheduler should answer at once."""
        start, call = time.monotonic(), _Background(function)
        while (outcome := call.wait(_LOOK_SECONDS)) is None:
            if self._is_overdue(start) or time.monotonic() > start + _PATIENCE:
                raise _ClusterLost("the Dask scheduler does not answer")
        return outcome.result()

    def _is_overdue(self, start: float) -> bool:
        return self._deadline.expired and time.monotonic() - start > _GRACE + 2 * self._last_wait

    def close(self) -> None:
        self._local.close()
        if not self._is_lost:
            _Background(partial(self._client.run, _forget, self._run, on_error="ignore")).wait(_GRACE)
        self._disconnect()

    def _disconnect(self) -> None:
        """A client that does not close in time may still log its troubles, and so stays silenced."""
        if _Background(self._client.close).wait(_LOOK_SECONDS if self._is_lost else _GRACE):
            for name in _DASK_LOGGERS:
                logging.getLogger(name).removeFilter(_never)


class _Background:
    """Dask's calls wait for ever for a scheduler that has fallen silent. In a thread, one can be given up."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self._outcome: Outcome | None = None
        self._thread = threading.Thread(target=self._run, args=(function,), daemon=True)
        self._thread.start()

    def _run(self, function: Callable[[], Any]) -> None:
        self._outcome = Outcome.of(function)

    def wait(self, seconds: float) -> Outcome | None:
        self._thread.join(seconds)
        return self._outcome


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
