"""Pairing the rows and variables of two duals, whatever their names, order, signs and scaling.

Rows and variables are the nodes of a graph, whose edges are the cells. A beam search pairs one node at a
time, takes its scale from the cells that it shares with nodes already paired, and counts what disagrees.
The cheapest pairing is the shortest account of how the two duals differ.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

from stochinvest.algebra import expressions as e
from stochinvest.algebra.expressions import Domain
from stochinvest.algebra.model import Variable
from stochinvest.algebra.rewrite import arguments
from stochinvest.algebra.signs import NON_NEGATIVE, coefficient_signs
from stochinvest.algebra.terms import Term, clause_key, collect, negated
from stochinvest.audit.against.canonical import canonical, inverse, vanishes
from stochinvest.audit.against.systems import Line, System, renamed, same_domain
from stochinvest.audit.against.translation import roots

Node = Line | Variable
# Whether two lists of terms, which differ as algebra, are equal on the data.
OnData = Callable[[list[Term], list[Term], Domain], bool]


_MOST_ORDERS = 6
_ONE = Term()


@dataclass(frozen=True, eq=False)
class Pair:
    """`ours = scale × theirs` for variables, and `scale × ours = theirs` for rows.

    `scale` is read at our indices. Their `i`-th index is our `order[i]`-th.
    """

    ours: Node
    theirs: Node
    order: tuple[int, ...]
    scale: Term

    @property
    def sign(self) -> int:
        return 1 if self.scale.number > 0 else -1

    @property
    def renaming(self) -> dict[str, str]:
        names = e.index_names(self.ours.domain)
        return {names[i]: new for i, new in zip(self.order, e.index_names(self.theirs.domain), strict=True)}


@dataclass(frozen=True)
class _State:
    """`doubt` only steers the search, away from pairs that are bound to cost more later."""

    pairs: dict[Node, Pair]
    cost: float = 0.0
    doubt: float = 0.0


class Matcher:
    def __init__(
        self, ours: System, theirs: System, level_domain: Domain, on_data: OnData | None = None
    ) -> None:
        self.ours, self.theirs = ours, theirs
        self._level_indices, self._on_data = e.index_names(level_domain), on_data
        self._neighbours: dict[Node, list[Node]] = {}
        for system in (ours, theirs):
            lines = (*system.rows, system.objective)
            self._neighbours |= {line: list(filter(None, line.cells)) for line in lines}
            self._neighbours |= {v: [line for line in lines if v in line.cells] for v in system.signs}
        # A pair is its own identity, so making each once lets the rest be looked up.
        self._pair = cache(Pair)
        self.expected = cache(self._expected)
        self.agrees = cache(self._agrees)
        self._ratios = cache(self._find_ratios)
        self._own_cost = cache(self._cost_alone)

    def best(self, beam: int, *, objective_first: bool) -> tuple[float, dict[Node, Pair]]:
        """The cheapest pairing found by keeping `beam` partial ones, and its cost.

        Scales spread from where the search begins, so a fault there can mislead it. Hence two beginnings.
        """
        states = [_State({})]
        for node in self._in_order(objective_first):
            grown = (new for state in states for new in self._extended(state, node))
            states = heapq.nsmallest(beam, grown, key=lambda state: state.cost + state.doubt)
        costs = [state.cost + sum(map(self._left_out, self.unpaired(state.pairs))) for state in states]
        return min(costs), states[costs.index(min(costs))].pairs

    def unpaired(self, pairs: dict[Node, Pair]) -> list[Node]:
        used = {pair.theirs for pair in pairs.values()}
        nodes: list[Node] = [*self.theirs.signs, *self.theirs.rows]
        return [node for node in nodes if node not in used]

    def _in_order(self, objective_first: bool) -> Iterator[Node]:
        """Our nodes, each as tied as can be to those before, from the objective or the constants."""
        nodes: tuple[Node, ...] = (*self.ours.rows, *self.ours.signs, self.ours.objective)
        ties = {
            node: int(isinstance(node, Line) and None in node.cells and not objective_first) for node in nodes
        }
        ties[self.ours.objective] = int(objective_first)
        while ties:
            node = max(ties, key=ties.__getitem__)
            del ties[node]
            for other in ties.keys() & self._neighbours[node]:
                ties[other] += 1
            yield node

    def _left_out(self, node: Node) -> float:
        return 0.6 + 0.5 * len(self._neighbours[node])

    def _extended(self, state: _State, node: Node) -> Iterator[_State]:
        free = [other for other in self.unpaired(state.pairs) if type(other) is type(node)]
        if node is self.ours.objective:
            free = [self.theirs.objective]
        else:
            yield _State(state.pairs, state.cost + self._left_out(node), state.doubt + self._left_out(node))
        for other in free:
            around = {*self._neighbours[node], *self._neighbours[other]}
            near = [pair for pair in state.pairs.values() if pair.ours in around or pair.theirs in around]
            doubt = 0.3 * abs(len(self._neighbours[node]) - len(self._neighbours[other]))
            for order in _orders(node.domain, other.domain):
                unscaled = self._pair(node, other, order, _ONE)
                scales = [scale for cell in _cells(unscaled, near) for scale in self._ratios(unscaled, *cell)]
                for scale in dict.fromkeys((_ONE, Term(-1.0), *scales)):
                    pair = self._pair(node, other, order, scale)
                    cost = self._own_cost(pair) + sum(not self.agrees(*cell) for cell in _cells(pair, near))
                    yield _State(state.pairs | {node: pair}, state.cost + cost, state.doubt + doubt)

    def _cost_alone(self, pair: Pair) -> float:
        """Faults cost 1. Of equally short accounts, the one with the plainest scales and same names wins."""
        faults = (self.side(pair) != self.their_side(pair)) + (not self.same_range(pair))
        unusual = (pair.sign < 0) + 2 * (abs(pair.scale.number) != 1) + 3 * len(pair.scale.factors)
        return faults + 0.004 * unusual + 0.001 * (pair.ours.name != pair.theirs.name)

    def side(self, pair: Pair) -> int:
        """The relation, sign or sense that theirs should have."""
        return pair.sign * (pair.ours.side if isinstance(pair.ours, Line) else self.ours.signs[pair.ours])

    def their_side(self, pair: Pair) -> int:
        return pair.theirs.side if isinstance(pair.theirs, Line) else self.theirs.signs[pair.theirs]

    def same_range(self, pair: Pair) -> bool:
        if same_domain(pair.ours.domain, pair.renaming, pair.theirs.domain):
            return True
        if self._on_data is None:
            return False
        # Each side's count of members equals the count of those that are in both.
        ours, theirs = renamed(pair.ours.domain, pair.renaming), pair.theirs.domain
        tests = tuple(e.Member(e.Index(c.name), c.over) if isinstance(c, e.Binder) else c for c in ours)
        both = [Term(clauses=theirs + tests)]
        return all(self._on_data([Term(clauses=domain)], both, ()) for domain in (ours, theirs))

    def found(self, row: Pair, column: Pair | None) -> list[Term]:
        return _cell(row.theirs, column.theirs if column else None)

    def _expected(self, row: Pair, column: Pair | None) -> list[Term]:
        """Our cell in their variables, indices and scaling."""
        terms = []
        for term in _cell(row.ours, column.ours if column else None):
            scale = row.scale
            if column:
                ref, *others = term.variables
                if row.ours is self.ours.objective:
                    scale = scale.substituted(dict(zip(self._level_indices, ref.args, strict=False)))
                scale = scale.times(column.scale.substituted(arguments(ref.symbol, ref.args)))
                assert isinstance(column.theirs, Variable)
                term = replace(
                    term, variables=(column.theirs.at(*(ref.args[i] for i in column.order)), *others)
                )
            terms.append(term.times_inside(scale))
        mapping = {old: e.Index(new) for old, new in row.renaming.items()}
        scope = row.theirs.domain
        return canonical((term.substituted(mapping, e.index_names(scope)) for term in terms), scope)

    def agrees_as_algebra(self, row: Pair, column: Pair | None) -> bool:
        gap = collect(self.expected(row, column) + negated(self.found(row, column)))
        return not gap or vanishes(gap, row.theirs.domain)

    def _agrees(self, row: Pair, column: Pair | None) -> bool:
        ours, found = _cell(row.ours, column.ours if column else None), self.found(row, column)
        if not ours or not found:
            return not ours and not found
        expected = self.expected(row, column)
        if self.agrees_as_algebra(row, column):
            return True
        return self._on_data is not None and self._on_data(expected, found, row.theirs.domain)

    def _find_ratios(self, new: Pair, row: Pair, column: Pair | None) -> list[Term]:
        """The scales for `new`, which is `row` or `column`, that would make a term of their cell agree."""
        scales = []
        for ours, theirs in itertools.product(self.expected(row, column)[:4], self.found(row, column)[:4]):
            if ours.variables != theirs.variables or set(map(clause_key, ours.clauses)) != set(
                map(clause_key, theirs.clauses)
            ):
                continue
            ratio = Term(theirs.number, theirs.factors).times(inverse(ours))
            back = {new_name: old for old, new_name in row.renaming.items()}
            if column and (new is column or row.ours is self.ours.objective):
                names = e.index_names(column.ours.domain)
                at = zip(ours.variables[0].args, column.order, strict=True)
                limit = len(names) if new is column else len(self._level_indices)
                back = {arg.name: names[i] for arg, i in at if isinstance(arg, e.Index) and i < limit}
            # Data of unknown sign could turn an inequality, so it is no scale.
            if ratio.free <= back.keys() and coefficient_signs(replace(ratio, number=1.0)) <= NON_NEGATIVE:
                ratio = ratio.substituted({old: e.Index(name) for old, name in back.items()})
                scales.append(Term(ratio.number, ratio.factors))
        return scales


def _cell(line: Node, variable: Node | None) -> list[Term]:
    assert isinstance(line, Line) and not isinstance(variable, Line)
    return line.cells.get(variable, [])


def _cells(pair: Pair, near: list[Pair]) -> list[tuple[Pair, Pair | None]]:
    if isinstance(pair.ours, Line):
        return [(pair, column) for column in (None, *near)]
    return [(row, pair) for row in near]


def _orders(ours: Domain, theirs: Domain) -> list[tuple[int, ...]]:
    """The ways to lay their indices on ours, set for set."""
    mine, wanted = roots(ours), roots(theirs)
    if len(mine) != len(wanted):
        return []
    choices = ([i for i, root in enumerate(mine) if root is other] for other in wanted)
    orders = (order for order in itertools.product(*choices) if len(set(order)) == len(order))
    return list(itertools.islice(orders, _MOST_ORDERS))
