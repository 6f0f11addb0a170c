"""Getting the compiled kernel ready without being held up by it, and running it.

Compiling takes many seconds and cannot be interrupted. So a worker fills numba's cache, and this process
loads from there. That worker goes on after a solve, for the sake of the next.
"""

from __future__ import annotations

import os
import stat
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stochinvest.core.errors import error
from stochinvest.parallel import pool
from stochinvest.parallel.messages import Outcome
from stochinvest.parallel.serving import Parent

if TYPE_CHECKING:
    from stochinvest.backends.parametric import Block, Sheet

SWITCH = "STOCHINVEST_KERNEL"

_solve_plans: Callable[..., None] | None = None
_compiler: pool.Worker | None = None


class KernelUnavailable(Exception):
    """The message says why."""


class _NotCached(Exception):
    pass


def forced() -> bool | None:
    """True or False if the environment says that the kernel is to be on or off."""
    choices, asked = {"on": True, "off": False, "auto": None}, os.environ.get(SWITCH) or "auto"
    if asked not in choices:
        raise error(f"`{asked}` is not one of {', '.join(choices)}", f"the environment variable {SWITCH}")
    return choices[asked]


def seems_compiled() -> bool:
    """A guess from the names of files in the usual places, which saves importing numba to find nothing."""
    chosen, index = os.environ.get("NUMBA_CACHE_DIR"), "tableau.solve_plans-*.nbi"
    found = Path(chosen).glob(f"*/{index}") if chosen else Path(__file__).parent.glob(f"__pycache__/{index}")
    return _solve_plans is not None or any(found)


def is_ready(*, may_compile: bool, may_wait: bool) -> bool:
    """Whether `run` can be called. If not, and with `may_compile`, it will be after a while.

    Where no cache can be written, each process has to compile for itself, which it does if it `may_wait`.
    """
    global _compiler, _solve_plans
    if _solve_plans is not None or (_compiler and _is_at_work(_compiler)):
        return _solve_plans is not None
    has_tried, _compiler = _compiler is not None, None
    try:
        if _has_cache():
            _solve_plans = _from_cache()
        elif may_wait:
            _solve_plans = _load()
    except _NotCached:
        if has_tried:
            raise KernelUnavailable("numba could not compile the kernel, or could not store it") from None
        _compiler = _start_compiling() if may_compile else None
    except Exception as problem:  # A broken installation can fail in any way.
        raise KernelUnavailable(f"numba could not be loaded ({problem})") from None
    if _solve_plans is None and not _has_cache():
        raise KernelUnavailable(
            "the kernel has no cache; set NUMBA_CACHE_DIR to a folder that can be written"
        )
    return _solve_plans is not None


def _start_compiling() -> pool.Worker:
    import numba

    try:
        compiler = pool.borrow()
    except pool.WorkerLost as loss:
        raise KernelUnavailable(f"the kernel is not compiled, since {loss}") from None
    compiler.submit(_compile, numba.config.CACHE_DIR)
    compiler.wait_until_sent()
    return compiler


def _is_at_work(compiler: pool.Worker) -> bool:
    with suppress(pool.WorkerLost):
        while not isinstance(message := compiler.receive(), Outcome):
            if message is None:
                return True
    # It is not given back, since compiling leaves it several times as large.
    compiler.kill()
    return False


def _disown_compiler() -> None:
    global _compiler
    _compiler = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_compiler)


def run(blocks: Sequence[Block], sheet: Sheet) -> None:
    from stochinvest.backends.parametric import Margins, Tableau

    # A worker that takes over a lost share has not been asked to get ready.
    solve_plans = _solve_plans or _load()
    margins, shapes = Margins(), {block.start.shape for block in blocks}
    tableaux = {shape: Tableau.of_shape(*shape) for shape in shapes}
    for block in blocks:
        solve_plans(block, tableaux[block.start.shape], sheet, margins)


def _from_cache() -> Any:
    from numba.core import event

    class Refusal(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("stochinvest."):
                raise _NotCached

        def on_end(self, ended: object) -> None:
            pass

    with event.install_listener("numba:compile", Refusal()):
        return _load()


def _compile(parent: Parent, cache_folder: str) -> None:
    os.environ["NUMBA_CACHE_DIR"] = cache_folder
    import numba

    numba.config.reload_config()
    _load()


@cache
def _has_cache() -> bool:
    """Turn caching on: where numba would, or else in a folder of this user's among the temporary files."""
    import numba

    from stochinvest.backends.tableau import solve_plans

    with suppress(RuntimeError):  # numba has found no place.
        solve_plans.enable_caching()
        return True
    usual = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_private_temporary_folder())
        solve_plans.enable_caching()
    except (OSError, RuntimeError):
        return False
    finally:
        numba.config.CACHE_DIR = usual
    return True


def _private_temporary_folder() -> Path:
    """numba runs what it finds in its cache, so nobody else may be able to write there."""
    if sys.platform == "win32":  # Each user has a temporary folder there.
        return Path(tempfile.gettempdir(), "stochinvest-kernel")
    folder = Path(tempfile.gettempdir(), f"stochinvest-kernel-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or found.st_mode & 0o022 or not stat.S_ISDIR(found.st_mode):
        raise PermissionError(folder)
    return folder


def _load() -> Any:
    """The kernel, after a call with no plans, which makes numba look for its machine code."""
    from stochinvest.backends.parametric import Margins, ParametricLP, Sheet, Tableau, Terms
    from stochinvest.backends.tableau import solve_plans

    _has_cache()
    places, numbers, table = np.empty(0, dtype=np.uint32), np.empty(0, dtype=np.int64), np.empty((0, 0))
    terms = Terms(places, places, places, np.empty(0))
    block = ParametricLP(table, np.empty(0), np.empty((0, 2)), terms, terms, numbers, table, numbers).block(0)
    sheet = Sheet(table, table, table, np.empty(0, dtype=np.int8), np.empty(0))
    solve_plans(block, Tableau.of_shape(0, 0), sheet, Margins())
    return solve_plans


if __name__ == "__main__":
    _load()
