"""Branch and bound on complementarity, with no big-M (Bard and Moore, 1990).

A node drops the pairs that it has not decided, which leaves an LP. If the LP's solution breaks a pair, one
child sets the slack to zero and the other the dual. Integers are branched on in the usual way. What may be
branched on is a *candidate*: the pairs are numbered first, and then the integers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochinvest.backends.interface import SolverFailure
from stochinvest.backends.node_lp import Fixing, NodeLP
from stochinvest.backends.node_queue import NodeQueue, cutoff_for
from stochinvest.backends.pseudocosts import Pseudocosts
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.kkt import Complementary
from stochinvest.numeric.scaling import needed_scaling

# A dive goes on while its node's bound is within this share of the gap from the best bound.
_DIVE = 0.3
# The tree gives up if more LPs than this fail in a thousand nodes.
_FEW_FAILURES = 20


@dataclass(frozen=True)
class _Node:
    """Its LP's solution breaks the `candidates` by the `violations`, and gives the integers these values."""

    bound: float
    fixings: tuple[Fixing, ...]
    basis: Any
    candidates: Ints
    violations: Floats
    integer_values: Floats


@dataclass(frozen=True)
class _Branching:
    """The children that are still open, the bounds of the others, and how good a choice the candidate was."""

    children: list[_Node]
    closed_bounds: list[float]
    score: float


class BranchAndBound:
    """Values are gains: the objective, negated if it is minimized. `cutoff` gives one to beat.

    `best`, `point` and `bound` say how things stand. `best` is infinite on a ray.
    """

    def __init__(
        self, problem: Complementary, cutoff: Callable[[], float] = lambda: -math.inf, gap: float = 0.0
    ) -> None:
        self._scaling = needed_scaling(problem.program)
        self._problem = problem.scaled(self._scaling)
        self._lp = NodeLP(self._problem)
        self._binding_values = self._problem.binding_values
        self._integers = np.flatnonzero(problem.program.integer)
        self._pair_count = len(problem.duals)
        self._pseudocosts = Pseudocosts(self._pair_count + len(self._integers))

        self._outside_cutoff = cutoff
        self._gap = max(gap, 10 * tolerances.PRUNE)
        self._cutoff = -math.inf
        self._queue: NodeQueue[_Node] = NodeQueue()

        self.best = -math.inf
        self.point: Floats | None = None
        self.bound = math.inf
        self.nodes = self._failures = 0

    def steps(self, held: Ints | None = None, binds: Bools | None = None) -> Iterator[None]:
        """One node a step. The pairs `held` keep a slack of 0 where `binds`, and else a dual of 0."""
        self._queue = queue = NodeQueue[_Node]()
        self._update_cutoff()
        root = self._solve(() if held is None or binds is None else self._pattern(held, binds), parent=None)
        node = root if isinstance(root, _Node) else None
        if not isinstance(root, _Node):
            queue.close(root)
        while node and self.best < math.inf:
            children = self._branch(node)
            self._update_cutoff()
            node = self._next(children)
            self.bound = max(self.best, queue.bound, node.bound if node else -math.inf)
            yield
        self.bound = max(self.best, queue.bound)

    def _update_cutoff(self) -> None:
        self._cutoff = max(cutoff_for(self.best, self._gap), self._outside_cutoff())

    def _next(self, children: list[_Node]) -> _Node | None:
        """The better child, while that is promising or no plan is known. Otherwise the best open node."""
        children = sorted(children, key=lambda child: child.bound)
        dive = children.pop() if children and self._is_promising(children[-1]) else None
        for child in children:
            self._queue.push(child.bound, child)
        return dive or self._queue.pop(self._cutoff)

    def _is_promising(self, node: _Node) -> bool:
        gap = self._queue.best_open - self._cutoff
        is_near_the_best = not math.isfinite(gap) or node.bound >= self._queue.best_open - _DIVE * gap
        return node.bound > self._cutoff and is_near_the_best

    def _solve(self, fixings: tuple[Fixing, ...], parent: _Node | None) -> _Node | float:
        """For a node that needs no branching, its bound alone."""
        self.nodes += 1
        try:
            bound, values = self._lp.solve(fixings, parent.basis if parent else None, self._cutoff)
        except SolverFailure:
            self._failures += 1
            if parent is None or self._failures > _FEW_FAILURES * (1 + self.nodes / 1000):
                raise
            return self._unsolved(fixings, parent)
        if values is None or bound <= self._cutoff:
            return bound
        basis = self._lp.basis()
        slacks = np.abs(values[self._problem.slacks] - self._binding_values)
        duals = np.abs(values[self._problem.duals])
        integer_values = values[self._integers]
        fractions = np.abs(integer_values - np.round(integer_values))
        violations = np.concatenate([slacks * duals, fractions])
        is_broken = np.concatenate([np.minimum(slacks, duals), fractions]) > tolerances.BINDING
        if not is_broken.any():
            if self._is_leaf(bound, fixings, slacks <= duals, integer_values):
                return bound
            # The solution leaks through the tolerances, or lies on a ray that breaks a pair further on.
            is_broken = self._undecided(fixings)
            if (violations[is_broken] > 0).any():
                is_broken &= violations > 0
            if not is_broken.any():
                return bound
        violations = np.maximum(violations[is_broken], tolerances.ROUNDING)
        return _Node(bound, fixings, basis, np.flatnonzero(is_broken), violations, integer_values)

    def _unsolved(self, fixings: tuple[Fixing, ...], parent: _Node) -> _Node | float:
        """A node whose LP defeats the solver keeps its parent's bound. Its children may be easier."""
        is_left = self._undecided(fixings)[parent.candidates] & (parent.candidates < self._pair_count)
        pairs = parent.candidates[is_left]
        if not len(pairs):
            pairs = np.flatnonzero(self._undecided(fixings)[: self._pair_count])
        if not len(pairs):
            return parent.bound
        return replace(parent, fixings=fixings, candidates=pairs, violations=np.ones(len(pairs)))

    def _is_leaf(
        self, bound: float, fixings: tuple[Fixing, ...], binds: Bools, integer_values: Floats
    ) -> bool:
        """Whether the solution's own pattern, held exactly, gains as much. That is then a plan."""
        rounded = np.round(integer_values).tolist()
        on_integers = zip(self._integers.tolist(), rounded, rounded, strict=True)
        on_pairs = self._pattern(np.arange(self._pair_count), binds)
        gain, values = self._lp.solve((*fixings, *on_pairs, *on_integers), None, -math.inf)
        if values is None:
            return False
        if gain > self.best:
            self.best = gain
            self.point = values[: self._problem.program.width] * self._scaling.columns
            self._update_cutoff()
        return gain == math.inf or bound <= max(self._cutoff, gain + self._lp.noise(values))

    def _pattern(self, pairs: Ints, binds: Bools) -> tuple[Fixing, ...]:
        held = np.where(binds, self._problem.slacks, self._problem.duals)[pairs].tolist()
        at = np.where(binds, self._binding_values, 0)[pairs].tolist()
        return tuple(zip(held, at, at, strict=True))

    def _undecided(self, fixings: tuple[Fixing, ...]) -> Bools:
        lower, upper = self._lp.bounds(fixings)
        is_held, slacks = lower == upper, self._problem.slacks
        has_zero_slack = is_held[slacks] & (lower[slacks] == self._binding_values)
        has_zero_dual = is_held[self._problem.duals]
        return ~np.concatenate([has_zero_slack | has_zero_dual, is_held[self._integers]])

    def _branch(self, node: _Node) -> list[_Node]:
        """Strong branching: a few candidates are tried, and one that closes a child is taken at once."""
        places = self._pseudocosts.worth_trying(node.candidates, node.violations)
        best: _Branching | None = None
        for place in places if node.bound < math.inf else places[:1]:
            branching = self._try(node, place)
            if best is None or branching.score > best.score or branching.closed_bounds:
                best = branching
            if branching.closed_bounds:
                break
        assert best is not None
        for bound in best.closed_bounds:
            self._queue.close(bound)
        return best.children

    def _try(self, node: _Node, place: int) -> _Branching:
        candidate = int(node.candidates[place])
        solved = [self._solve((*node.fixings, *case), node) for case in self._cases(node, candidate)]
        child_bounds = [child.bound if isinstance(child, _Node) else -math.inf for child in solved]
        score = self._pseudocosts.learn(
            candidate, node.violations[place], node.bound, child_bounds, self._cutoff
        )
        children = [child for child in solved if isinstance(child, _Node)]
        return _Branching(children, [bound for bound in solved if not isinstance(bound, _Node)], score)

    def _cases(self, node: _Node, candidate: int) -> list[list[Fixing]]:
        if candidate >= self._pair_count:
            column = self._integers[candidate - self._pair_count]
            value = node.integer_values[candidate - self._pair_count]
            # At its upper bound, a value that is already integer would otherwise leave one child the same.
            below = math.floor(value) - (value == self._lp.bounds(node.fixings)[1][column])
            return [[(column, -math.inf, below)], [(column, below + 1, math.inf)]]
        problem, value = self._problem, self._binding_values[candidate]
        zero_slack = [(int(problem.slacks[candidate]), value, value)]
        if (other_side := problem.opposite[candidate]) >= 0:
            zero_slack.append((int(problem.duals[other_side]), 0.0, 0.0))
        zero_dual = [(int(problem.duals[candidate]), 0.0, 0.0)]
        return [zero_slack, zero_dual]
