"""Tiny LPs whose bounds move with the plan, in the form that the compiled kernel works on.

What moves is given as multiples of *features*: numbers that a `Sheet` holds for each plan. A block reads some
features, and adds to others the sums of its variables that are *observed*.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints

SOLVED, INFEASIBLE, IN_DOUBT = 0, 1, 2
BOTH_SIDES = 2
# The numbers in a cache line. A tableau is filled up to whole lines with activities that do nothing.
_LINE = 8

# Unsigned, so that compiled code need not allow for counting from the end.
Places = NDArray[np.uint32]


class Terms(NamedTuple):
    """Each is `slope × feature`, and is for an activity's lower bound (side 0), its upper one, or both."""

    activities: Places
    sides: Places
    features: Places
    slopes: Floats

    def take(self, which: Ints | Bools) -> Terms:
        return Terms(self.activities[which], self.sides[which], self.features[which], self.slopes[which])

    def renumbered(self, numbers: Ints) -> Terms:
        return self._replace(activities=numbers[self.activities].astype(np.uint32))


class Block(NamedTuple):
    """`start[j, i]` is the effect of non-basic activity `j` on basic activity `i`. The observed come first.

    `moves` are added to `bounds`. `weights` on the duals give the payoffs, each from its `weight_starts`.
    `ties` has each activity's largest dual that counts as 0.
    """

    start: Floats
    start_by_row: Floats
    cost: Floats
    ties: Floats
    bounds: Floats
    moves: Terms
    weights: Terms
    weight_starts: Ints
    observed: Places
    observed_offsets: Floats
    observed_scales: Floats


class Sheet(NamedTuple):
    """One row for each plan. A payoff is `SOLVED` only if no optimum has more of it toward any of `sides`."""

    features: Floats
    payoffs: Floats
    sizes: Floats
    states: NDArray[np.int8]
    sides: Floats


class Tableau(NamedTuple):
    """The kernel's working memory. What a pivot must swap lies in the rows of `names` and `numbers`."""

    entries: Floats
    duals: Floats
    sides: Floats
    column: Floats
    row: Floats
    steps: Floats
    positions: Places
    candidates: Places
    names: Places
    activities: Places
    features: Places
    numbers: Floats
    values: Floats
    ties: Floats
    base: Floats
    bounds: Floats
    cone: Floats
    weights: Floats
    slopes: Floats

    @classmethod
    def of_shape(cls, width: int, height: int) -> Tableau:
        count = width + height
        own = map(_aligned, [(width, height), (width,), (width,), (width,), (height,), (count,)])
        places, rows = np.zeros((6, count), dtype=np.uint32), _aligned((13, count))
        names = places[0], places[1], places[2:], places[2], places[3:]
        return cls._make((*own, *names, rows, rows[0], rows[1], *np.split(rows[2:], [2, 4, 6, 8])))


def _aligned(shape: tuple[int, ...], values: Floats | float = 0.0) -> Floats:
    """An array that begins on a cache line. A vector load that straddles two takes twice as long."""
    memory = np.empty(math.prod(shape) + _LINE)
    first = -memory.ctypes.data // memory.itemsize % _LINE
    array = memory[first : first + math.prod(shape)].reshape(shape)
    array[...] = values
    return array


class Margins(NamedTuple):
    """The tolerances are arguments, since cached machine code would not notice a change in them."""

    zero: float = tolerances.SAME_DATA
    direction: float = tolerances.DIRECTION
    feasible: float = tolerances.PRIMAL_FEASIBILITY
    binding: float = tolerances.CAUTION * tolerances.BINDING
    broken: float = tolerances.CAUTION**2 * tolerances.BINDING
    caution: float = tolerances.CAUTION


@dataclass(frozen=True)
class ParametricLP:
    """Minimize `cost · y` with `bounds + moves` on `[y; matrix y]`, all well scaled.

    `payoffs` says whose each of the `weights` is, in order. Row `i` of `forms` goes to feature `observed[i]`.
    """

    matrix: Floats
    cost: Floats
    bounds: Floats
    moves: Terms
    weights: Terms
    payoffs: Ints
    forms: Floats
    observed: Ints

    def with_rows_as_bounds(self) -> ParametricLP:
        """A row with one side, one positive entry and no dual that is read becomes its variable's bound."""
        width, moves, is_bounded = self.matrix.shape[1], self.moves, np.isfinite(self.bounds)
        is_plain = (is_bounded.sum(axis=1) == 1) & (
            np.bincount(moves.activities, minlength=len(is_bounded)) < 2
        )
        is_plain[self.weights.activities] = False
        is_plain = is_plain[width:] & (np.count_nonzero(self.matrix, axis=1) == 1)
        rows, columns = np.nonzero((self.matrix > 0) & is_plain[:, None])
        sides = is_bounded[width + rows, 1].astype(np.int64)
        chosen = np.flatnonzero(~is_bounded[columns, sides])
        chosen = chosen[np.unique(columns[chosen], return_index=True)[1]]
        rows, columns, sides = rows[chosen], columns[chosen], sides[chosen]
        bounds, homes, factors = self.bounds.copy(), np.arange(len(is_bounded)), np.ones(len(is_bounded))
        homes[width + rows], factors[width + rows] = columns, 1 / self.matrix[rows, columns]
        bounds[columns, sides], bounds[width + rows] = (
            bounds[width + rows, sides] * factors[width + rows],
            (-np.inf, np.inf),
        )
        is_moved = homes[moves.activities] != moves.activities
        moves = moves._replace(
            sides=np.where(is_moved, is_bounded[moves.activities, 1], moves.sides),
            slopes=moves.slopes * factors[moves.activities],
        )
        return replace(self, bounds=bounds, moves=moves.renumbered(homes))

    def block(self, payoff_count: int) -> Block:
        """Free variables are pivoted out, and activities that are constant become offsets."""
        width, bounds = self.matrix.shape[1], self.bounds
        is_constant = bounds[:, 0] == bounds[:, 1]
        is_constant[self.moves.activities] = is_constant[self.weights.activities] = False
        kinds = np.where(is_constant, _CONSTANT, np.where(np.isinf(bounds).all(axis=1), _FREE, _BOUNDED))
        scales = np.abs(self.forms).max(axis=1, initial=0)
        rows = np.vstack([self.matrix, self.forms / scales[:, None]])
        basis = _first_basis(rows.tobytes(), rows.shape, kinds.astype(np.int8).tobytes())
        offsets = bounds[basis.constants, 0] @ basis.by_constants
        count = len(basis.start)
        kept = np.vstack([bounds, np.tile([-np.inf, np.inf], (len(scales) + 1, 1)), [0, 0]])[basis.order]
        kept[count:] -= offsets[:, None]
        numbers = np.zeros(width + len(rows) + 2, dtype=np.int64)
        numbers[basis.order] = np.arange(len(basis.order))
        cost, sizes = basis.variables @ self.cost, np.abs(self.cost)
        cost *= np.abs(cost) > tolerances.SAME_DATA * (np.abs(basis.variables) @ sizes)
        least = sizes[sizes > 0].min() if sizes.any() else 0.0
        ties = tolerances.TIE * np.maximum(np.append(sizes, np.zeros(len(rows) + 2)), least)
        return Block(
            basis.start,
            basis.start_by_row,
            cost,
            ties[basis.order],
            np.ascontiguousarray(kept.T),
            self.moves.take(kinds[self.moves.activities] != _FREE).renumbered(numbers),
            self.weights.renumbered(numbers),
            np.searchsorted(self.payoffs, np.arange(payoff_count + 1)),
            self.observed.astype(np.uint32),
            offsets[: len(scales)].copy(),
            scales,
        )


_FREE, _BOUNDED, _CONSTANT = range(3)


@dataclass(frozen=True)
class _Basis:
    """`order` lists the non-basic activities that can move, then the basic ones that matter.

    `by_constants` is like `start`, for the non-basic `constants`. `variables` is too, for all the variables.
    """

    order: Ints
    start: Floats
    start_by_row: Floats
    constants: Ints
    by_constants: Floats
    variables: Floats


@lru_cache(maxsize=32)
def _first_basis(entries: bytes, shape: tuple[int, int], activity_kinds: bytes) -> _Basis:
    """Gauss-Jordan elimination with complete pivoting. Most blocks of a model have the same matrix."""
    kinds, width = np.frombuffer(activity_kinds, dtype=np.int8), shape[1]
    table = np.vstack([np.eye(width), np.frombuffer(entries).reshape(shape)])
    terms, nonbasic = np.abs(table), np.arange(width)
    for kind in (_CONSTANT, _BOUNDED):
        rows = width + np.flatnonzero(kinds[width:] == kind)
        while (sizes := np.abs(table[rows]) * (kinds[nonbasic] == _FREE)).max(initial=0) > tolerances.PIVOT:
            place, column = np.unravel_index(sizes.argmax(), sizes.shape)
            row = rows[place]
            effect = table[:, column] / table[row, column]
            change = np.outer(effect, table[row])
            terms = np.maximum(terms, np.abs(change))
            table -= change
            table *= np.abs(table) > tolerances.ROUNDING * terms
            table[:, column], terms[:, column], nonbasic[column] = effect, np.abs(effect), row
    bounded = np.setdiff1d(np.flatnonzero(kinds != _FREE), nonbasic)
    basic = np.concatenate([np.arange(len(kinds), len(table)), bounded])
    moving, constant = np.flatnonzero(kinds[nonbasic] != _CONSTANT), kinds[nonbasic] == _CONSTANT
    # Two more activities serve as filling: a basic one with no limits, and a non-basic one held at 0.
    basic = np.append(basic, np.full(-len(basic) % _LINE, len(table)))
    moving = np.append(moving, np.full(-len(moving) % _LINE, width))
    order = np.append(np.append(nonbasic, len(table) + 1)[moving], basic)
    table = np.pad(table, (0, 1))
    start = table[np.ix_(basic, moving)]
    return _Basis(
        order,
        _aligned(start.T.shape, start.T),
        _aligned(start.shape, start),
        nonbasic[constant],
        table[basic, :width][:, constant].T,
        table[:width, moving].T,
    )
