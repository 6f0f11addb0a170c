"""The problem that methods are given."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stochinvest.algebra.model import Model, Variable
from stochinvest.backends.interface import SolverFailure
from stochinvest.core import tolerances
from stochinvest.core.deadline import Deadline
from stochinvest.core.errors import InputError
from stochinvest.evaluate.aggregates import Aggregates, find_aggregates
from stochinvest.evaluate.evaluator import Evaluator
from stochinvest.evaluate.plan_space import key_box
from stochinvest.evaluate.structure import Structure, find_structure
from stochinvest.followers.workers import LocalWorkers, Workers
from stochinvest.ground.levels import NamedBilevel
from stochinvest.ground.program import ground_program, with_bounds_of
from stochinvest.ground.store import Store
from stochinvest.methods import thresholds
from stochinvest.methods.formulation import simplest_bilevel
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.bilevel import Bilevel
from stochinvest.numeric.kkt import Complementary, kkt_conditions
from stochinvest.numeric.null_space import with_pins
from stochinvest.numeric.program import Program
from stochinvest.numeric.splitting import split
from stochinvest.reformulate.derivation import Derivation
from stochinvest.reformulate.pipeline import derive


@dataclass(frozen=True)
class Problem:
    """`bilevel` has the numbers, with `--fix` applied and the leader's terms in their simplest form.

    `named` is the presolved model and its data, and `derivation` its exact strong-duality form. `settings`
    override the scalars that linearizing adds. For one of the `blocks`, those three are of the whole, and
    `columns` says which of the whole's columns it has.
    """

    bilevel: Bilevel
    named: NamedBilevel
    derivation: Derivation
    pessimistic: bool = False
    settings: dict[str, str | float] = field(default_factory=dict)
    columns: Ints | None = None

    def blocks(self) -> list[Problem]:
        """The independent parts, if there are several and the plans are too many to take them together."""
        if (
            self.plan_count <= thresholds.PLANS_WORTH_SPLITTING
            or not self.has_plain_followers
            or self._is_all_tied()
        ):
            return []
        return [replace(self, bilevel=part, columns=columns) for part, columns in split(self.bilevel)]

    def _is_all_tied(self) -> bool:
        """A quick test for large problems: one row, such as a budget, holds all the decisions."""
        free = ~self.bilevel.leader.is_fixed[: self.bilevel.own] & self.structure.in_plan
        held = (self.bilevel.leader.rows.linear[:, : self.bilevel.own] != 0) @ free.astype(int)
        return bool(held.max(initial=1) >= free.sum())

    @property
    def has_plain_followers(self) -> bool:
        """Whether each follower is one LP."""
        return self.bilevel.is_linear and all(
            len(instance.stages) == 1 for instance in self.bilevel.instances
        )

    @cached_property
    def conditions(self) -> Complementary:
        """The KKT conditions of plain followers, beside the leader's own program."""
        return kkt_conditions(self.most_linear)

    @cached_property
    def most_linear(self) -> Bilevel:
        """`bilevel` keeps products with discrete decisions, for the convexity bound. This may not."""
        leader = self.bilevel.leader
        if self.columns is not None or not any(leader.integer[columns].any() for columns in leader.products):
            return self.bilevel
        other = simplest_bilevel(derive(self.named.model, "kkt"), self.named).leader
        return (
            replace(self.bilevel, leader=other.within(leader.lower, leader.upper))
            if other.is_linear
            else self.bilevel
        )

    def names_of(self, columns: Ints) -> list[str | None]:
        """The variable or dual that each column belongs to. It is None past the problem's own columns."""
        slices = self.named.leader.columns.slices
        whole = np.arange(self.bilevel.leader.width) if self.columns is None else self.columns
        places = np.searchsorted([place.stop for place in slices.values()], whole, side="right")
        names = [variable.name for variable in slices]
        return [names[places[column]] if column < len(whole) else None for column in columns.tolist()]

    @cached_property
    def structure(self) -> Structure:
        return find_structure(self.bilevel, pessimistic=self.pessimistic)

    @cached_property
    def aggregates(self) -> Aggregates:
        return find_aggregates(self.structure, pessimistic=self.pessimistic)

    @cached_property
    def box(self) -> Floats:
        """The least and the greatest value of each aggregate."""
        return key_box(self.structure, self.aggregates)

    @cached_property
    def plan_count(self) -> float:
        """How many distinct plans there are at most. It is infinite if some decision is continuous."""
        if len(self.aggregates.continuous):
            return math.inf
        return float(math.prod(np.maximum(self.box[1] - self.box[0] + 1, 1).tolist()))

    @property
    def is_discrete(self) -> bool:
        """Whether there are finitely many distinct plans."""
        return not len(self.aggregates.continuous) and bool(np.isfinite(self.box).all())

    @property
    def endless_decision(self) -> Variable:
        """A variable that keeps the plans from being finitely many."""
        unbounded = self.aggregates.matrix[np.flatnonzero(~np.isfinite(self.box).all(axis=0))].indices
        column = int([*self.aggregates.continuous, *unbounded][0])
        return self.named.leader.columns.element(
            column if self.columns is None else int(self.columns[column])
        )[0]

    @property
    def why_not_enumerate(self) -> str | None:
        """Why evaluating plan after plan is not the way, if it is not."""
        if not self.is_discrete:
            variable = self.endless_decision
            nature = "unbounded" if variable.is_discrete else "continuous"
            return f"`{variable.name}` reaches the levels and is {nature}"
        is_vast = self.plan_count > thresholds.VERY_MANY_PLANS and self.bilevel.size < thresholds.LARGE_LEVELS
        return "the levels are small and the plans are many" if is_vast else None

    def evaluator(self, workers: Workers | None = None, deadline: Deadline | None = None) -> Evaluator:
        """With no `workers`, this process clears all the followers, and lists pieces until `deadline`."""
        workers = workers or LocalWorkers(self.structure.followers, deadline=deadline)
        return Evaluator(self.structure, self.aggregates, workers, self.pessimistic)

    def gain(self, value: float) -> float:
        """A value of the objective as a gain, or a gain as a value."""
        return -self.bilevel.leader.sign * value

    @cached_property
    def resolution(self) -> float:
        """A gain that a solver may give in place of 0: a small share of the objective's least term."""
        leader = self.bilevel.leader
        spans = np.minimum(np.where(leader.is_fixed, 1, leader.upper - leader.lower), 1)
        terms = [
            np.abs(p.coefficients) * spans[p.columns].prod(axis=1)
            for p in leader.objective.parts()
            if p.degree
        ]
        return (
            tolerances.OPTIMAL * float(np.concatenate(terms).min(initial=np.inf))
            if any(map(len, terms))
            else 0.0
        )

    def program_of(self, single_level: Model, store: Store | None = None) -> Program:
        """A single-level model as numbers. Its first columns are the leader's own."""
        try:
            named = ground_program(single_level, store or self.named.store)
        except InputError as problem:
            raise SolverFailure(f"in the single-level model, {problem.diagnostics[0].message}") from None
        program = with_bounds_of(self.named.leader, named)
        fixed = np.flatnonzero(program.is_fixed)
        return with_pins(program.with_fixed(fixed, program.lower[fixed]))
