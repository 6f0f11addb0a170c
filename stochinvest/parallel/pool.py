"""The pool of lasting workers. `borrow` one, `submit` calls to it, and `give_back` it when done.

loky starts the processes: unlike the standard library, it does not run the user's script again in them, and
it knows of Windows's launchers. Its executor is not used, since a worker here keeps LPs warm between calls,
reports while it runs, and is paused from outside.
"""

from __future__ import annotations

import atexit
import multiprocessing
import os
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import connection as pipes
from typing import Any

import psutil

from stochinvest.core.deadline import Deadline, OutOfTime
from stochinvest.parallel import machine
from stochinvest.parallel.messages import Asked, Begun, Call, Forget, Message, Outcome, Started, Stop, Ward
from stochinvest.parallel.serving import serve

# Work that has lost this many workers is not given another: it may be what kills them.
MOST_LOSSES = 3
# A call that is asked to stop is waited for this many seconds. Most look at their deadline far more often.
_PATIENCE = 0.1
# BLAS's threads would compete with the other workers, and a file in the user's folder must hide no module.
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONSAFEPATH": "1",
}

_lock = threading.RLock()
_alive: list[Worker] = []
_idle: list[Worker] = []


class WorkerLost(Exception):
    """A worker could not be started, or has died."""


class Worker:
    """A process that runs one call at a time."""

    def __init__(self) -> None:
        self._process: psutil.Process | None = None
        self._waiting: bytes | None = None
        self._calls, self._wards = 0, set[Ward]()
        self._as_ward: Ward | None = None
        self._is_busy = self._is_abandoned = self._has_begun = self._is_paused = False
        self._start()

    def _start(self) -> None:
        from loky.backend import get_context

        is_forked = machine.can_fork()
        context: Any = multiprocessing.get_context("fork") if is_forked else get_context("loky")
        (self.connection, far), (far_lifeline, self._lifeline) = context.Pipe(), context.Pipe(duplex=False)
        options = {} if is_forked else {"env": _ENVIRONMENT}
        self._launched = context.Process(
            target=serve, args=(far, far_lifeline, is_forked), daemon=True, **options
        )
        _alive.append(self)
        try:
            with (
                far,
                far_lifeline,
                machine.children_ignoring_ctrl_c(is_forking=is_forked),
                _even_in_a_daemon(),
            ):
                self._launched.start()
        except OSError as problem:
            self.kill()
            raise WorkerLost(f"a worker process could not be started ({problem})") from None

    def submit(self, function: Callable[..., object], *arguments: object) -> None:
        """Run `function(parent, *arguments)`, where `parent` is a `serving.Parent`."""
        self._calls += 1
        self._waiting = pickle.dumps(Call(self._calls, function, arguments), pickle.HIGHEST_PROTOCOL)
        self._send_waiting_call()

    def wait_until_sent(self) -> None:
        """For a caller that will not `receive` soon. A new worker gets its call once it has started."""
        with suppress(WorkerLost):  # The next `receive` reports it.
            while self._waiting:
                self.receive(None)

    def _send_waiting_call(self) -> None:
        """Only a worker that is listening is written to, so that this process is never held up."""
        if self._waiting and self._process and not self._is_busy:
            call, self._waiting = self._waiting, None
            self._is_busy, self._is_abandoned = True, False
            with suppress(OSError):  # `receive` reports the loss.
                self.connection.send_bytes(call)

    def receive(self, seconds: float | None = 0.0) -> Message | None:
        """The call's next message, if one comes in time. After `WorkerLost`, the worker is gone."""
        try:
            if not self.connection.poll(seconds):
                return None
            message: Message | Started = self.connection.recv()
            if isinstance(message, Started):
                self._process = psutil.Process(message.pid)
        except (EOFError, OSError, psutil.Error):
            self.kill()
            raise WorkerLost("a worker process ended unexpectedly") from None
        is_stale = self._is_abandoned
        match message:
            case Begun():
                self._has_begun = True
            case Asked() if is_stale:
                self.reply(Outcome(fault=OutOfTime()))
            case Outcome():
                self._is_busy = self._has_begun = False
        self._send_waiting_call()
        return None if is_stale or isinstance(message, Started) else message

    def reply(self, outcome: Outcome) -> None:
        """To the question that the call has `Asked`."""
        with suppress(OSError):
            self.connection.send(outcome)

    def ask_to_stop(self) -> None:
        """The deadline of the call that was last submitted comes at once."""
        self._signal(Stop(self._calls))

    def pause(self) -> None:
        """The system takes its core away, whatever it is doing."""
        if self._process and not self._is_paused:
            self._is_paused = True
            with suppress(psutil.Error):
                self._as_ward = Ward(self._process.pid, self._process.create_time())
                _name_wards()
                self._process.suspend()

    def resume(self) -> None:
        if self._process and self._is_paused:
            self._is_paused = False
            with suppress(psutil.Error):
                self._process.resume()
            _name_wards()

    def kill(self) -> None:
        with _lock:
            if self not in _alive:
                return
            _alive.remove(self)
        if self._process:
            with suppress(psutil.Error):
                self._process.kill()
        self._disconnect()
        if self._launched.pid:
            self._launched.terminate()
            self._launched.join()

    def _disconnect(self) -> None:
        self.connection.close()
        self._lifeline.close()

    def _signal(self, message: Stop | Forget | Ward) -> None:
        with _lock, suppress(OSError):
            self._lifeline.send(message)

    def _abandon_call(self) -> None:
        self._waiting, self._is_abandoned = None, True
        if self._is_busy:
            self.ask_to_stop()
            self.resume()

    def _comes_to_rest(self, patience: Deadline) -> bool:
        """One that is still importing is left to finish: it finds the request to stop when it has."""
        while self._has_begun and not patience.expired:
            self.receive(patience.remaining)
        return not self._has_begun


def borrow() -> Worker:
    """An idle worker, or else a new one."""
    with _lock:
        while _idle:
            worker = min(_idle, key=lambda worker: worker._is_busy or not worker._process)
            _idle.remove(worker)
            if _is_usable(worker, Deadline(_PATIENCE)):
                return worker
        worker = Worker()
        _name_wards()
        return worker


def stop_calls(workers: Iterable[Worker]) -> list[Worker]:
    """Gives those that can take another call. A worker whose call will not stop is killed."""
    stopping, patience = [worker for worker in workers if worker in _alive], Deadline(_PATIENCE)
    for worker in stopping:
        worker._abandon_call()
    return [worker for worker in stopping if _is_usable(worker, patience)]


def give_back(workers: Iterable[Worker]) -> None:
    for worker in stop_calls(workers):
        worker._signal(Forget(worker._calls))
        with _lock:
            _idle.append(worker)


def with_news(workers: Iterable[Worker], seconds: float) -> list[Worker]:
    """Those that have something to `receive`, as soon as any has."""
    by_connection = {worker.connection: worker for worker in workers}
    return [by_connection[connection] for connection in pipes.wait(list(by_connection), seconds)]


@atexit.register
def shut_down() -> None:
    """Workers that are needed after this are started afresh."""
    with _lock:
        _idle.clear()
        for worker in list(_alive):
            worker.kill()


def _is_usable(worker: Worker, patience: Deadline) -> bool:
    with suppress(WorkerLost):
        while worker.connection.poll() and not worker._has_begun:
            worker.receive()
        if worker._comes_to_rest(patience):
            return True
    worker.kill()
    return False


def _name_wards() -> None:
    """Every worker that is awake knows of all that have ever been paused."""
    with _lock:
        wards = {worker._as_ward for worker in _alive if worker._as_ward}
        for worker in (worker for worker in _alive if not worker._is_paused):
            for ward in wards - worker._wards - {worker._as_ward}:
                worker._signal(ward)
            worker._wards = wards


@contextmanager
def _even_in_a_daemon() -> Iterator[None]:
    """`multiprocessing` forbids a daemon to have children, lest they outlive it. These do not."""
    this = multiprocessing.current_process()
    was_daemon, this.daemon = this.daemon, False
    try:
        yield
    finally:
        this.daemon = was_daemon


def _disown_workers() -> None:
    """A forked child must not hold the lifelines open, nor use workers that are its parent's."""
    global _lock
    for worker in _alive:
        worker._disconnect()
    _lock, _alive[:], _idle[:] = threading.RLock(), [], []


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_workers)
