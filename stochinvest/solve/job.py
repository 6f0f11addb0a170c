"""What every method is given, and what it hands back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from stochinvest.algebra.model import Model
from stochinvest.ground.anchors import anchored
from stochinvest.ground.frames import Floats
from stochinvest.ground.program import Program, ground_program
from stochinvest.ground.store import Store
from stochinvest.reformulate.derivation import Derivation
from stochinvest.solve.clock import Clock
from stochinvest.solve.pricing.plan_space import PlanSpace
from stochinvest.solve.pricing.pricer import Priced, Pricer

Status = Literal["optimal", "optimal_if_bounds_hold", "feasible", "infeasible", "unbounded", "unknown"]

_AGREEMENT = 1e-6


@dataclass(frozen=True)
class Progress:
    """What is known so far. An unknown figure is NaN or infinite."""

    doing: str
    plans: int = 0
    best: float = math.nan
    bound: float = math.nan


@dataclass
class Job:
    """`derivation` is the exact strong-duality one. `settings` override the scalars that linearizing adds."""

    derivation: Derivation
    pricer: Pricer
    clock: Clock
    gap: float = 0.0
    rank_plans: bool = False
    settings: dict[str, str | float] = field(default_factory=dict)
    report: Callable[[Progress], None] = lambda progress: None

    @cached_property
    def space(self) -> PlanSpace:
        return PlanSpace(self.pricer.structure, self.pricer.coordinates)

    @cached_property
    def box(self) -> Floats:
        return self.space.whole_box()

    @property
    def can_search(self) -> bool:
        return not len(self.pricer.coordinates.continuous) and bool(np.isfinite(self.box).all())

    @property
    def sign(self) -> int:
        return self.pricer.structure.program.sign

    def tolerance(self, value: float) -> float:
        """How far two values of the objective may differ and still be the same."""
        sizes = [np.abs(part.coefficients) for part in self.pricer.structure.program.objective.parts()]
        largest = max((float(size.max()) for size in sizes if len(size)), default=1.0)
        return _AGREEMENT * max(abs(value), min(largest, 1e6) if math.isfinite(value) else 0)

    def program_of(self, single_level: Model, store: Store) -> Program:
        """A single-level model as numbers, with `--fix` applied to the leader's columns, which come first."""
        leader, own = self.pricer.structure.program, self.pricer.structure.problem.leader_width
        fixed = np.flatnonzero((leader.lower == leader.upper)[:own])
        named = ground_program(single_level, store)
        return anchored(replace(named, program=named.program.with_fixed(fixed, leader.lower[fixed]))).program


@dataclass
class Finding:
    """A method's claim about the plan `x`, before it is verified. `plans` are those that it priced.

    `bound` is in the objective's own sense, and NaN where none is known.
    """

    status: Status
    x: Floats | None = None
    bound: float = math.nan
    reason: str | None = None
    plans: list[Priced] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    big_ms: list[dict[str, str | float]] = field(default_factory=list)
