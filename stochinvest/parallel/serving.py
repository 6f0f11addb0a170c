"""Inside a worker: run the parent's calls one after another, and end when the parent does."""

from __future__ import annotations

import gc
import os
import pickle
import signal
import sys
import threading
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from stochinvest.core.deadline import Deadline
from stochinvest.parallel import machine
from stochinvest.parallel.messages import Asked, Begun, Call, Forget, Outcome, Started, Stop, Told, Ward


class Parent:
    """What a call has of the process that it works for. `kept` lasts until the worker is given back."""

    def __init__(self, connection: Connection) -> None:
        self.kept: dict[str, Any] = {}
        self._connection, self._lock, self._is_asked_to_stop = connection, threading.Lock(), threading.Event()
        self._call = self._last_stopped = 0

    def tell(self, news: object) -> None:
        self._connection.send(Told(news))

    def ask(self, question: object) -> Any:
        self._connection.send(Asked(question))
        return self._connection.recv().result()

    def deadline(self, seconds: float) -> Deadline:
        """It comes at once if the parent asks the running call to stop."""
        return Deadline(seconds, self._is_asked_to_stop)

    def _run_next_call(self) -> None:
        outcome = Outcome.of(self._run, self._connection.recv_bytes())
        if outcome.fault:
            outcome.fault.add_note(
                "In a worker:\n" + "".join(traceback.format_tb(outcome.fault.__traceback__))
            )
        self._connection.send(outcome)

    def _run(self, message: bytes) -> object:
        call: Call = pickle.loads(message)
        with self._lock:
            self._call = call.number
            if self._last_stopped < call.number:
                self._is_asked_to_stop.clear()
        self._connection.send(Begun())
        return call.function(self, *call.arguments)

    def _watch(self, lifeline: Connection) -> None:
        """A solver may not return for hours, so a thread listens. The pipe closes with the parent."""
        wards: list[Ward] = []
        with suppress(EOFError, OSError):
            while True:
                match lifeline.recv():
                    case Stop(call):
                        self._stop(call)
                    case Forget(call):
                        self._forget(call)
                    case Ward() as ward:
                        wards.append(ward)
        for ward in wards:
            _kill(ward)
        os._exit(0)

    def _stop(self, call: int) -> None:
        with self._lock:
            self._last_stopped = call
            if self._call <= call:
                self._is_asked_to_stop.set()

    def _forget(self, call: int) -> None:
        with self._lock:
            if self._call <= call:
                self.kept = {}
        machine.return_freed_memory()


def serve(connection: Connection, lifeline: Connection, is_forked: bool) -> None:
    if sys.platform != "win32":
        # A signal to the parent's group must not end the worker that is to end the paused ones. And the
        # system hangs up on a group that has a paused member when its shell exits.
        os.setpgid(0, 0)
    if is_forked:
        machine.let_go_of_inherited_files(kept={connection.fileno(), lifeline.fileno()})
    # Solving makes many objects and little garbage, and none among what is here already.
    gc.freeze()
    gc.set_threshold(200_000)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = Parent(connection)
    watcher = threading.Thread(target=parent._watch, args=(lifeline,), daemon=True)
    watcher.start()
    with suppress(EOFError, OSError):
        connection.send(Started(os.getpid()))
        while True:
            parent._run_next_call()
    watcher.join()


def _kill(ward: Ward) -> None:
    import psutil

    with suppress(psutil.Error):
        if (process := psutil.Process(ward.pid)).create_time() == ward.created:
            process.kill()
