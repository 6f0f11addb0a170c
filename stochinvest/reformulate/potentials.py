"""Finding θ for each variable and ρ for each constraint of a level, with `w = a (θ − ρ)` on every entry.

Here `a` is the level's matrix and `w` the leader's weight on `dual × variable`. A walk over the graph of
families proposes θ and ρ; `disagreement` then multiplies them back, so a wrong guess is never used.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace

from stochinvest.algebra import expressions as e
from stochinvest.algebra.division import quotient
from stochinvest.algebra.expressions import Domain
from stochinvest.algebra.model import Variable
from stochinvest.algebra.pinning import cofactor, simplify
from stochinvest.algebra.rewrite import arguments, free_indices
from stochinvest.algebra.terms import Term, negated, variable_of
from stochinvest.reformulate.level_lp import LevelLP, times

# A constraint is known by its dual. The terms of a link begin with its variable, then its dual.
Link = tuple[Variable, Variable]
Weights = Mapping[Link, list[Term]]
Potentials = dict[Variable, list[Term]]


class Graph:
    """A level's matrix by pairs of families. `outer` holds the indices that the leader's row is read at."""

    def __init__(self, lp: LevelLP, outer: Domain) -> None:
        self.outer = outer
        self._level_indices = len(e.binders(lp.level.domain))
        self._entries: dict[Link, list[Term]] = {}
        self._links: dict[Variable, list[Link]] = {}
        for row in lp.rows:
            for term in times(row.matrix, row.dual):
                own, *leaders, dual = term.variables
                entry = replace(term, variables=(own, dual, *leaders)).under(row.constraint.domain)
                self._entries.setdefault((variable_of(own), row.dual), []).append(entry)
        for link in self._entries:
            for node in link:
                self._links.setdefault(node, []).append(link)

    def walk(self, start: Potentials, weights: Weights) -> Potentials:
        """Potentials spread from `start`. Any weighted part that is not reached starts at zero."""
        found = dict(start)
        queue = deque(found)
        while queue or (queue := deque([dual for _, dual in weights if dual not in found][:1])):
            node = queue.popleft()
            found.setdefault(node, [])
            for link in self._links.get(node, []):
                side = 1 if link[0] is node else 0
                if (
                    link[side] not in found
                    and (value := self._cross(link, side, found[node], weights)) is not None
                ):
                    found[link[side]] = value
                    # A zero that crossed a conditional link says little, so non-zero values go first.
                    (queue.appendleft if value else queue.append)(link[side])
        return {node: value for node, value in found.items() if value}

    def disagreement(self, potentials: Potentials, weights: Weights) -> Link | None:
        """The first link on which `w = a (θ − ρ)` cannot be shown."""
        for link in dict.fromkeys((*weights, *self._entries)):
            theta, rho = (self._scaled(link, side, potentials.get(link[side], [])) for side in (0, 1))
            if self.seen_from(link[0], 0, [*weights.get(link, []), *negated(theta), *rho]):
                return link
        return None

    def has(self, link: Link) -> bool:
        return link in self._entries

    def seen_from(self, node: Variable, position: int, terms: Iterable[Term]) -> list[Term]:
        scope = self.outer + node.domain
        return simplify((cofactor(term, position, scope) for term in terms), scope)

    def _scaled(self, link: Link, side: int, potential: list[Term]) -> list[Term]:
        """The link's entries, each times the potential at one of its ends."""
        return [
            entry.times_inside(part.substituted(arguments(link[side], entry.variables[side].args)))
            for entry in self._entries.get(link, [])
            for part in potential
        ]

    def _cross(self, link: Link, side: int, known: list[Term], weights: Weights) -> list[Term] | None:
        """The potential at `link[side]`, from that at the other end, or None if this link does not tell."""
        weight = weights.get(link, [])
        terms = [*self._scaled(link, 1 - side, known), *(negated(weight) if side else weight)]
        node = link[side]
        if not (dividend := self.seen_from(node, side, terms)):
            return []
        divisor = self.seen_from(node, side, self._entries[link])
        own_indices = set(e.index_names(node.domain)[self._level_indices :])
        guards = min((term.guards for term in divisor), key=len, default=())
        # The link's conditions are dropped, unless the potential may need them to be defined.
        needed = own_indices & free_indices(*guards)
        return [q.under(guards) if q.free & needed else q for q in quotient(dividend, divisor)] or None
