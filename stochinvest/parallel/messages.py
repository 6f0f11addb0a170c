"""What passes between a worker and its parent. All of it is plain data, which `pickle` carries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Call:
    """To a worker: run `function(parent, *arguments)`. The function goes by its name, so it is no closure."""

    number: int
    function: Callable[..., object]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Started:
    """From a new worker. Behind a launcher, its `pid` is not that of the process that the parent started."""

    pid: int


@dataclass(frozen=True)
class Begun:
    """From a worker: the call has been read and its modules imported. Start-up ends here."""


@dataclass(frozen=True)
class Told:
    """From a running call."""

    news: Any


@dataclass(frozen=True)
class Asked:
    """From a running call, which waits for an `Outcome`."""

    question: Any


@dataclass(frozen=True)
class Outcome:
    """How a call ended, or the answer to a question."""

    value: Any = None
    fault: Exception | None = None

    @staticmethod
    def of(function: Callable[..., object], *arguments: object) -> Outcome:
        try:
            return Outcome(function(*arguments))
        except Exception as fault:  # Whoever takes the result raises it again.
            return Outcome(fault=fault)

    def result(self) -> Any:
        if self.fault:
            raise self.fault
        return self.value


Message = Begun | Told | Asked | Outcome


# These go by a second pipe, the lifeline, which a worker reads even while it is busy.


@dataclass(frozen=True)
class Stop:
    """The calls up to this one are asked to end."""

    call: int


@dataclass(frozen=True)
class Forget:
    """What the calls up to this one have kept is no longer needed."""

    call: int


@dataclass(frozen=True)
class Ward:
    """Another worker, which may be paused when the parent dies, and then cannot end itself.

    With the time of its creation, a `pid` that has been given out again is not taken for it.
    """

    pid: int
    created: float
