"""Names for `--method` that run one step of a method alone. `auto` runs the whole method instead."""

from __future__ import annotations

from collections.abc import Iterator

from stochinvest.core.errors import Diagnostic
from stochinvest.methods.branch.improvement import local_search
from stochinvest.methods.branch.method import OnKktConditions, proof
from stochinvest.methods.branch.tree import findings_of
from stochinvest.methods.findings import Finding
from stochinvest.methods.interface import Context
from stochinvest.methods.lattice import Lattice
from stochinvest.methods.pieces.method import Pieces
from stochinvest.methods.pieces.secant import by_secants, why_no_secants
from stochinvest.methods.problem import Problem


class Decompose(OnKktConditions):
    """`branch` without its local search."""

    name = "decompose"

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        return findings_of(proof(problem, context))


class Local(OnKktConditions):
    """The local search of `branch`."""

    name = "local"

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        return findings_of(local_search(problem, context))


class Secant(Pieces):
    """`pieces` by secants, however small the levels."""

    name = "secant"

    def refusal(self, problem: Problem) -> Diagnostic | None:
        return self._refused(why_no_secants(problem))

    def clears_in_bulk(self, problem: Problem) -> bool:
        return True

    def run(self, problem: Problem, context: Context) -> Iterator[Finding]:
        return by_secants(problem, context)


class Relaxed(Lattice):
    """`lattice` as it runs where a level has integer variables, for any leader."""

    name = "relaxed"

    def refusal(self, problem: Problem) -> Diagnostic | None:
        if problem.bilevel.has_integers:
            return None
        return Diagnostic("`relaxed` is for levels with integer variables", hint="use `--method auto`")
