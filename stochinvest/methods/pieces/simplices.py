"""Branch and bound over simplices of plans, best bound first (Horst and Tuy, 1996).

A node knows, at each of its vertices, a value that the followers cannot exceed, such that mixing these values
bounds them at the same mixture of the vertices. The leader's own gain is added to that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from stochinvest.backends.dispatch import solve_program
from stochinvest.backends.node_queue import NodeQueue
from stochinvest.followers.directions import Directions
from stochinvest.methods.pieces.hull import add_mixture
from stochinvest.methods.pieces.regions import shadow
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.numeric.builder import OBJECTIVE, Builder
from stochinvest.numeric.program import Program


@dataclass(frozen=True)
class Node:
    """`best` is the point at which `bound` is reached, and `is_integer` says that it heeds the leader's
    integers.

    `depth` and `pieces` are for the one who bounds it.
    """

    vertices: Floats
    values: Floats
    bound: float
    best: Floats
    is_integer: bool
    depth: int = 0
    pieces: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    def squared_edges(self, widths: Floats) -> Floats:
        steps = (self.vertices[:, None, 1:] - self.vertices[None, :, 1:]) / widths
        return np.asarray((steps**2).sum(axis=2))

    def halves(self, lengths: Floats) -> Iterator[Floats]:
        """The two simplices on either side of the middle of the longest edge."""
        ends = list(divmod(int(lengths.argmax()), len(lengths)))
        for end in ends:
            half = self.vertices.copy()
            half[end] = self.vertices[ends].mean(axis=0)
            yield half


class Tree:
    """`own` is the leader's own program. No node is dropped, so the best of them bounds every plan."""

    def __init__(self, own: Program, directions: Directions, box: Floats) -> None:
        self._own, self._directions = own, directions
        relaxed = shadow(own, directions, box)
        self.walls, self._gains = relaxed.walls[box.size :], -relaxed.planes
        self._gains[:, 0] -= own.sign * own.objective.constant[0]
        self._is_continuous = not (own.integer & ~own.is_fixed).any()
        self._queue: NodeQueue[Node] = NodeQueue()

    @property
    def bound(self) -> float:
        return self._queue.bound

    def own_gain(self, points: Floats) -> Floats:
        """At each point, a plane that lies above the leader's own gain everywhere and is lowest at their
        centre."""
        return np.asarray(points @ self._gains[(self._gains @ points.mean(axis=0)).argmin()])

    def node(self, vertices: Floats, values: Floats, ceiling: float) -> Node:
        totals = values + self.own_gain(vertices)
        best = totals.argmax()
        return Node(vertices, values, min(float(totals[best]), ceiling), vertices[best], self._is_continuous)

    def push(self, node: Node) -> None:
        self._queue.push(node.bound, node)

    def close(self, bound: float) -> None:
        """For a node that is not to be split."""
        self._queue.close(bound)

    def pop(self, cutoff: float, urgency: Callable[[Node], float] | None = None) -> Node | None:
        """The most urgent node above the cutoff, or else the best, bounded with the leader's integers."""
        while node := self._queue.pop(cutoff, urgency):
            if node.is_integer or not np.isfinite(node.values).all():
                return node
            if found := self.best_plan(node.vertices, node.values):
                best = np.append(1, self._directions.matrix @ found[1][self._directions.columns])
                self.push(replace(node, bound=min(node.bound, found[0]), best=best, is_integer=True))
        return None

    def take_open(self, cutoff: float) -> list[Node]:
        return list(iter(lambda: self._queue.pop(cutoff), None))

    def open_points(self, cutoff: float) -> Floats:
        """The vertices of the nodes above the cutoff, and the middles of their edges."""
        width = 1 + len(self._directions)
        corners = (node.vertices for node in self._queue.above(cutoff))
        middles = (((vertices[:, None] + vertices) / 2).reshape(-1, width) for vertices in corners)
        return np.unique(np.vstack([np.empty((0, width)), *middles]), axis=0)

    def program(self, vertices: Floats, values: Floats) -> Program:
        """The leader's own program within a simplex, with the mixed values added to its gain."""
        builder = Builder(self._own)
        builder.add(OBJECTIVE, -self._own.sign * values, add_mixture(builder, self._directions, vertices))
        return builder.build()

    def best_plan(self, vertices: Floats, values: Floats) -> tuple[float, Floats] | None:
        """That program's gain and solution, if it has one."""
        solution = solve_program(self.program(vertices, values))
        return None if solution.point is None else (-self._own.sign * solution.bound, solution.point)
