"""What a back end declares, is given and returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import Literal, Protocol, Self

from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.numeric.arrays import Floats
from stochinvest.numeric.program import Program

Failure = Literal["infeasible", "unbounded"]


class SolverFailure(Exception):
    """A solver gave no usable answer. Nothing is claimed from it, and the message becomes the reason."""


class Undecided(SolverFailure):
    """A solver took the program, but ended with no verdict. Another may do better."""


class Feature(Flag):
    """What a program has beyond an LP."""

    INTEGERS = auto()
    PAIRS = auto()
    PRODUCTS = auto()

    @classmethod
    def of(cls, program: Program) -> Feature:
        present = {
            cls.INTEGERS: program.integer.any(),
            cls.PAIRS: len(program.pairs),
            cls.PRODUCTS: program.products,
        }
        return cls(sum(feature.value for feature, is_there in present.items() if is_there))


@dataclass(frozen=True)
class Solution:
    """`stopped` means by a limit. `value` and `bound` are in the program's own sense, and NaN if unknown.

    The `point` of an unbounded linear program lies a step along a ray that the checker has accepted.
    """

    state: Literal["optimal", "stopped", "infeasible", "unbounded"]
    point: Floats | None = None
    value: float = math.nan
    bound: float = math.nan


@dataclass(frozen=True)
class SolverOptions:
    """How hard to try.

    `start` is a solution to begin from, and `tolerance` the feasibility to ask for. `watch` is shown how
    things stand now and then, with each better point once, and stops the solver by returning True. Another
    `seed` sends the solver another way. `skips_heuristics` leaves out what seldom repays itself on a small
    MILP of big-Ms. `is_second_opinion` says that a solve has been made, and that this one is to go another
    way.
    """

    gap: float = 0.0
    deadline: Deadline = field(default_factory=Deadline)
    start: Floats | None = None
    watch: Callable[[Solution], bool] | None = None
    tolerance: float | None = None
    nodes: int | None = None
    seed: int = 0
    skips_heuristics: bool = False
    is_second_opinion: bool = False


# For an answer that is reported as it is.
EXACTLY = SolverOptions(tolerance=tolerances.TIGHT)


@dataclass(frozen=True)
class Backend:
    """`solve` gets a well-scaled program. It returns None for "infeasible or unbounded"."""

    name: str
    features: Feature
    solve: Callable[[Program, SolverOptions], Solution | None]

    def accepts(self, program: Program) -> bool:
        return Feature.of(program) in self.features


class WarmLP(Protocol):
    """An LP that is solved again and again: minimize `cost · y` with `lower <= [y; A y] <= upper`."""

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | Failure:
        """The variables' values and the rows' duals."""

    def follow(self, move: Floats, rows_at: Callable[[Floats], Floats]) -> Floats | None:
        """How the variables change if the non-basic activities change by `move`. `rows_at` gives `A y`."""

    def start_like(self, other: Self) -> None:
        """Begin from where a similar LP has ended."""

    def shelve(self) -> None:
        """Free the memory that only speeds up the next solve."""
