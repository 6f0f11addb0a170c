"""What differs between computers and platforms: cores, forking, threads and Ctrl-C."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from multiprocessing import resource_tracker
from typing import Any

from stochinvest.core.errors import error

FORK_SWITCH = "STOCHINVEST_FORK"


def cores() -> int:
    """Within this process's affinity, its container's quota and what Windows can wait for."""
    import loky

    return int(loky.cpu_count())


def can_fork() -> bool:
    """Forking saves importing the libraries again. It is safe only on Linux, before other threads exist."""
    if (asked := os.environ.get(FORK_SWITCH) or "auto") not in ("auto", "off"):
        raise error(f"`{asked}` is not one of auto, off", f"the environment variable {FORK_SWITCH}")
    is_safe = sys.platform == "linux" and hasattr(os, "fork") and threading.active_count() == 1
    return is_safe and asked == "auto"


def let_go_of_inherited_files(kept: set[int]) -> None:
    """A forked worker lasts, so it must not keep the user's pipes open or files locked.

    Their numbers stay taken, since objects that it has inherited may still close them.
    """
    nowhere = os.open(os.devnull, os.O_RDWR)
    with suppress(OSError):
        for number in set(map(int, os.listdir("/proc/self/fd"))) - kept - {0, 1, 2, nowhere}:
            os.dup2(nowhere, number)


@contextmanager
def children_ignoring_ctrl_c(*, is_forking: bool) -> Iterator[None]:
    """A child started here is deaf to Ctrl-C even while its interpreter starts. Its parent decides for it."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    else:
        if not is_forking:
            # loky starts this tracker with its first process, and starting it unblocks the signal.
            resource_tracker.ensure_running()
        previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def one_blas_thread() -> AbstractContextManager[object]:
    """BLAS's idle threads spin on the cores that the workers need. The command line never starts them."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        return nullcontext()
    limited: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limited


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def return_freed_memory() -> None:
    """glibc keeps freed memory that lies between arrays still in use, unless it is asked."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
