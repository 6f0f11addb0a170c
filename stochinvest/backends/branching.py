"""Branch and bound on complementarity, with no big-M (Bard and Moore, 1990).

A node drops the pairs that it has not decided, which leaves an LP. If the LP's solution breaks a pair, one
child sets the slack to zero and the other the dual. Integers are branched on in the usual way. The pair is
chosen by pseudocosts, which strong branching initializes (Achterberg, Koch and Martin, 2005).
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochinvest.backends.node_lp import Fixing, NodeLP
from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.kkt import Complementary
from stochinvest.numeric.scaling import needed_units

_STRONG_CANDIDATES = 8
# A dive goes on while its node's bound is within this share of the gap from the best bound.
_DIVE = 0.3
# A child that is closed counts as losing at most this share of its parent's bound, and none as losing less
# than the least share of that, so that scores can be multiplied.
_MOST_LOSS, _LEAST_LOSS = 0.2, 1e-6


@dataclass(frozen=True)
class _Node:
    """`broken` lists the pairs, and then integers, that its LP's solution breaks, by the `amounts`."""

    bound: float
    fixings: tuple[Fixing, ...]
    basis: Any
    broken: Ints
    amounts: Floats
    wholes: Floats


class BranchAndBound:
    """Values are gains: the objective, negated if it is minimized. `cutoff` gives one to beat."""

    def __init__(
        self, problem: Complementary, cutoff: Callable[[], float] = lambda: -math.inf, gap: float = 0.0
    ) -> None:
        self._units = needed_units(problem.program)
        self._problem = problem = problem.in_units(self._units)
        self._lp, self._outside_cutoff, self._gap = (
            NodeLP(problem),
            cutoff,
            max(gap, 10 * tolerances.PRUNE),
        )
        self._limits = problem.binding_values
        self._integers = np.flatnonzero(problem.program.integer)
        count = len(self._limits) + len(self._integers)
        self._losses, self._trials = np.zeros((2, count)), np.zeros((2, count))
        self._open: list[tuple[float, int, _Node]] = []
        self._order = itertools.count(0, -1)
        self._cutoff = self._closed = -math.inf
        self.best, self.bound, self.nodes = -math.inf, math.inf, 0
        self.point: Floats | None = None

    def steps(self, held: Ints | None = None, binds: Bools | None = None) -> Iterator[None]:
        """One node a step. `best`, `point` and `bound` say how things stand; `best` is infinite on a ray.

        The pairs `held` are not searched: their slack stays at zero where `binds`, and else their dual.
        """
        self._open, self._closed = [], -math.inf
        self._update_cutoff()
        node = self._solve(() if held is None or binds is None else self._pattern(held, binds), None)
        while node and self.best < math.inf:
            if is_pruned := node.bound <= self._cutoff:
                self._close(node.bound)
            children = [] if is_pruned else self._branch(node)
            self._update_cutoff()
            node = self._next(children)
            self.bound = max(
                self.best,
                self._closed,
                node.bound if node else -math.inf,
                -self._open[0][0] if self._open else -math.inf,
            )
            yield
        self.bound = max(self.best, self._closed)

    def _update_cutoff(self) -> None:
        own = self.best + self._gap * abs(self.best) if math.isfinite(self.best) else self.best
        self._cutoff = max(own, self._outside_cutoff())

    def _close(self, bound: float) -> None:
        self._closed = max(self._closed, bound)

    def _next(self, children: list[_Node]) -> _Node | None:
        """The better child, while that is promising or no plan is known. Otherwise the best open node."""
        children.sort(key=lambda child: child.bound)
        top = -self._open[0][0] if self._open else -math.inf
        has_gap = math.isfinite(top) and math.isfinite(self._cutoff)
        dives = children and not (has_gap and children[-1].bound < top - _DIVE * (top - self._cutoff))
        node = children.pop() if dives else None
        for child in children:
            heapq.heappush(self._open, (-child.bound, next(self._order), child))
        return node or (heapq.heappop(self._open)[2] if self._open else None)

    def _solve(self, fixings: tuple[Fixing, ...], basis: Any) -> _Node | None:
        """None for a node that needs no branching."""
        self.nodes += 1
        bound, values = self._lp.solve(fixings, basis, self._cutoff)
        if values is None or bound <= self._cutoff:
            self._close(bound)
            return None
        problem, basis = self._problem, self._lp.basis()
        slacks, duals = np.abs(values[problem.slacks] - self._limits), np.abs(values[problem.duals])
        wholes = values[self._integers]
        fractions = np.abs(wholes - np.round(wholes))
        amounts = np.concatenate([slacks * duals, fractions])
        broken = np.concatenate([np.minimum(slacks, duals), fractions]) > tolerances.BINDING
        if not broken.any():
            if self._is_leaf(bound, fixings, slacks <= duals, wholes):
                return None
            # The solution leaks through the tolerances, or lies on a ray that breaks a pair further on.
            broken = self._undecided(fixings)
            broken &= (amounts > 0) if (amounts[broken] > 0).any() else True
            if not broken.any():
                self._close(bound)
                return None
        return _Node(
            bound,
            fixings,
            basis,
            np.flatnonzero(broken),
            np.maximum(amounts[broken], tolerances.ROUNDING),
            wholes,
        )

    def _is_leaf(self, bound: float, fixings: tuple[Fixing, ...], binds: Bools, wholes: Floats) -> bool:
        """Whether the solution's own pattern, held exactly, gains as much. That is then a plan."""
        problem, rounded = self._problem, np.round(wholes).tolist()
        pattern = (
            *self._pattern(np.arange(len(binds)), binds),
            *zip(self._integers.tolist(), rounded, rounded, strict=True),
        )
        gain, values = self._lp.solve((*fixings, *pattern), None, -math.inf)
        if values is not None and gain > self.best:
            self.best, self.point = gain, values[: problem.program.width] * self._units.columns
            self._update_cutoff()
        if is_leaf := values is not None and (
            gain == math.inf or bound <= max(self._cutoff, gain + self._lp.noise(values))
        ):
            self._close(bound)
        return is_leaf

    def _pattern(self, pairs: Ints, binds: Bools) -> tuple[Fixing, ...]:
        held = np.where(binds, self._problem.slacks, self._problem.duals)[pairs].tolist()
        at = np.where(binds, self._limits, 0)[pairs].tolist()
        return tuple(zip(held, at, at, strict=True))

    def _undecided(self, fixings: tuple[Fixing, ...]) -> Bools:
        lower, upper = self._lp.limits(fixings)
        problem, is_held = self._problem, lower == upper
        is_decided = (is_held[problem.slacks] & (lower[problem.slacks] == self._limits)) | is_held[
            problem.duals
        ]
        return ~np.concatenate([is_decided, is_held[self._integers]])

    def _branch(self, node: _Node) -> list[_Node]:
        losses, trials = self._losses[:, node.broken], self._trials[:, node.broken]
        usual = self._losses.sum(axis=1, keepdims=True) / np.maximum(
            self._trials.sum(axis=1, keepdims=True), 1
        )
        expected = np.where(trials > 0, losses / np.maximum(trials, 1), usual + _LEAST_LOSS) * node.amounts
        order = np.argsort(-(expected + _LEAST_LOSS * expected.mean()).prod(axis=0), kind="stable")
        untried = [at for at in order[1:_STRONG_CANDIDATES] if not trials[0, at] and node.bound < math.inf]
        best: tuple[float, list[_Node | None], float] | None = None
        for at in (order[0], *untried):
            closed, self._closed = self._closed, -math.inf
            children = [self._solve((*node.fixings, *extra), node.basis) for extra in self._cases(node, at)]
            trial, self._closed = (self._learn(node, at, children), children, self._closed), closed
            if best is None or trial[0] > best[0] or not all(children):
                best = trial
            if not all(children):
                break
        assert best is not None
        self._close(best[2])
        return [child for child in best[1] if child]

    def _learn(self, node: _Node, at: int, children: list[_Node | None]) -> float:
        """Update the pseudocosts, and score this branching."""
        if node.bound == math.inf:
            return 0.0
        most = min(node.bound - self._cutoff, _MOST_LOSS * abs(node.bound))
        losses = np.clip([node.bound - child.bound if child else most for child in children], 0, max(most, 0))
        self._losses[:, node.broken[at]] += losses / node.amounts[at]
        self._trials[:, node.broken[at]] += 1
        return float((losses + _LEAST_LOSS * most).prod())

    def _cases(self, node: _Node, at: int) -> list[list[Fixing]]:
        problem, number = self._problem, int(node.broken[at])
        if number >= len(self._limits):
            column, value = (array[number - len(self._limits)] for array in (self._integers, node.wholes))
            below = math.floor(value) - (value == self._lp.limits(node.fixings)[1][column])
            return [[(column, -math.inf, below)], [(column, below + 1, math.inf)]]
        binding = [(int(problem.slacks[number]), self._limits[number], self._limits[number])]
        if (other := problem.opposite[number]) >= 0:
            binding.append((int(problem.duals[other]), 0.0, 0.0))
        return [binding, [(int(problem.duals[number]), 0.0, 0.0)]]
