"""All of a derivation's variables as numbered columns, on which its parts can be grounded and evaluated."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochinvest.algebra.expressions import Domain, Expr
from stochinvest.algebra.model import Constraint, Variable
from stochinvest.algebra.terms import expand, let_terms
from stochinvest.backends import highs
from stochinvest.backends.dispatch import solve_in_blocks
from stochinvest.backends.interface import Solution
from stochinvest.backends.scip import no_native_errors
from stochinvest.core.progress import Progress
from stochinvest.ground.polynomials import Layout, ground_terms
from stochinvest.ground.program import NamedProgram, ground_program, with_bounds_of
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.polynomials import Polynomials
from stochinvest.numeric.program import Program
from stochinvest.parallel.machine import cores
from stochinvest.reformulate.derivation import Derivation
from stochinvest.reformulate.level_lp import LevelLP, split


@dataclass(frozen=True)
class Sample:
    """A plan. `point` has the leader's values and the levels' optimal solutions; checks add the duals."""

    number: int
    point: Floats


class Bench:
    """`presolved` has the written model's columns, with the presolve's bounds on them."""

    def __init__(
        self,
        derivation: Derivation,
        store: Store,
        presolved: NamedProgram,
        report: Callable[[Progress], None],
    ) -> None:
        self.derivation, self.store, self._presolved, self._report = derivation, store, presolved, report
        self.columns = Layout(derivation.result.variables, store)
        chosen = [variable for level in derivation.source.all_levels for variable in level.variables]
        # A level's dual takes its integer variables as given, like the leader's.
        self.leader = self.columns.mask((*derivation.source.variables, *(v for v in chosen if v.is_discrete)))
        self.primal = self.columns.mask(chosen)

    def numbers(self, variables: Iterable[Variable]) -> Ints:
        return np.concatenate([np.empty(0, dtype=np.int64), *map(self.columns.numbers, variables)])

    def rows(self, families: Iterable[tuple[Domain, Expr]]) -> Polynomials:
        return ground_terms(((d, expand(expr, d)) for d, expr in families), self.columns, self.store)

    def program(self, constraints: Iterable[Constraint]) -> Program:
        """These constraints, with the final objective and without complementarity."""
        model = replace(self.derivation.result, constraints=tuple(constraints), complementarities=())
        return with_bounds_of(self._presolved, ground_program(model, self.store))

    def cost(self, lp: LevelLP) -> Polynomials:
        """The objective as written, in each instance, without the terms that the level cannot change.

        In a game, what the dual's objective must equal is the sum of the variables times their slopes.
        """
        written = let_terms(lp.level.objective.value)
        terms = lp.cost if lp.level.players else split(written, lp.variables)[0]
        return ground_terms([(lp.level.domain, terms)], self.columns, self.store)

    def solve(self, program: Program, solve: Callable[[Program, Ints], Solution], doing: str) -> Solution:
        """An LP's independent blocks, on all cores: HiGHS lets other threads run."""
        pool = ThreadPoolExecutor(cores(), initializer=highs.start_one_thread)

        def each(function: Callable[[int], Any], blocks: Ints) -> Iterator[Any]:
            for done, result in enumerate(pool.map(function, blocks), 1):
                self._report(Progress(f"{doing}, part {done} of {len(blocks)}"))
                yield result

        self._report(Progress(doing))
        with no_native_errors():
            try:
                return solve_in_blocks(program, solve, each)
            finally:
                pool.shutdown(cancel_futures=True)


def summed(rows: Polynomials) -> Floats:
    """The coefficients of the sum of linear rows."""
    return np.asarray(rows.linear.sum(axis=0), dtype=float).ravel()
