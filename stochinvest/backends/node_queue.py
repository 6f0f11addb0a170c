"""The open nodes of a branch and bound, and the cutoff that prunes them. All values are gains."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Generic, TypeVar

from stochinvest.core import tolerances

Node = TypeVar("Node")


def cutoff_for(gain: float, gap: float) -> float:
    """With a plan of this gain in hand, a node whose bound is no greater need not be explored."""
    return gain + max(gap, tolerances.PRUNE) * abs(gain) if math.isfinite(gain) else gain


class NodeQueue(Generic[Node]):
    """Best bound first, and among equals the newest, which keeps a search near where it has just been.

    `closed` is the greatest bound of the nodes that were given up without being split.
    """

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._order = itertools.count(0, -1)
        self.closed = -math.inf

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def best_open(self) -> float:
        return -self._heap[0][0] if self._heap else -math.inf

    @property
    def bound(self) -> float:
        """Nothing in an open or a closed node gains more."""
        return max(self.best_open, self.closed)

    def push(self, bound: float, node: Node) -> None:
        heapq.heappush(self._heap, (-bound, next(self._order), node))

    def close(self, bound: float) -> None:
        self.closed = max(self.closed, bound)

    def pop(self, cutoff: float, urgency: Callable[[Node], float] | None = None) -> Node | None:
        """The best node above the cutoff, or the most urgent. If there is none, all are closed."""
        if self.best_open <= cutoff:
            self.close(self.best_open)
            self._heap = []
            return None
        if urgency is None:
            return heapq.heappop(self._heap)[2]
        places = (place for place, (negated, _, _) in enumerate(self._heap) if -negated > cutoff)
        _, _, node = self._heap.pop(max(places, key=lambda place: urgency(self._heap[place][2])))
        heapq.heapify(self._heap)
        return node

    def above(self, cutoff: float) -> list[Node]:
        return [node for negated, _, node in self._heap if -negated > cutoff]
