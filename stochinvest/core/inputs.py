"""The files that a job has read, which its output must not replace.

A job is one command, or one call of the Python API. What a call returns keeps its `Inputs`, and hands them to
the job that saves it, so nothing is remembered from one unrelated call to the next.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from stochinvest.core.errors import error

# Real paths, which stay right after a change of working folder.
Inputs = frozenset[str]


@dataclass
class _Job:
    inputs: set[str] = field(default_factory=set)
    outputs: list[Path] = field(default_factory=list)


_JOB: ContextVar[_Job | None] = ContextVar("job", default=None)


@contextlib.contextmanager
def guarding(*earlier: Inputs) -> Iterator[None]:
    """Run a job, or part of the one at hand, which also rests on the `earlier` inputs."""
    with _running(_job()):
        note_inputs(*(path for inputs in earlier for path in inputs))
        yield


def inspecting() -> contextlib.AbstractContextManager[None]:
    """For a look at files that gives the output nothing, such as to see whether they may be replaced."""
    return _running(None)


def inputs_so_far() -> Inputs:
    return frozenset(_job().inputs)


def note_inputs(*paths: str | os.PathLike[str]) -> None:
    job = _job()
    # A pipe or a terminal holds nothing that could be lost.
    job.inputs.update(os.path.realpath(path) for path in paths if os.path.isfile(path))
    for output in job.outputs:
        check_not_input(output)


def announce_outputs(*paths: Path) -> None:
    """Refuse these outputs as soon as one of them is read, and not after a long solve."""
    _job().outputs.extend(paths)
    note_inputs()


def check_not_input(path: str | os.PathLike[str], action: str = "replace") -> None:
    if source := input_at(path):
        alias = "" if source == os.path.abspath(path) else f" (as {source})"
        message = f"this file is read as input{alias}, and the output would {action} it"
        raise error(message, str(path), "write the output somewhere else")


def input_at(path: str | os.PathLike[str]) -> str | None:
    """The input that `path` leads to, by any name or link."""
    return next((source for source in sorted(_job().inputs) if is_same_file(source, path)), None)


def is_same_file(one: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    # Unlike the system, `realpath` follows `new/..` before the folder `new` is made.
    one, other = os.path.realpath(one), os.path.realpath(other)
    try:
        # Some network drives number all their files 0.
        return os.path.samefile(one, other) if os.stat(one).st_ino else one == other
    except OSError:
        return False


def disown_input(path: Path) -> None:
    """Let the job replace a record of its own that it has read."""
    _job().inputs.discard(os.path.realpath(path))


def _job() -> _Job:
    """Outside a job, one that is forgotten at once."""
    return _JOB.get() or _Job()


@contextlib.contextmanager
def _running(job: _Job | None) -> Iterator[None]:
    token = _JOB.set(job)
    try:
        yield
    finally:
        _JOB.reset(token)
