"""Scenario reduction: fast forward selection, and putting back the moments that it loses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

_STORED_POINTS = 4_000  # with more, distances are computed again rather than held in memory
_BLOCK_ELEMENTS = 50_000  # a block of distances that stays in the processor's cache
_TIE = 1e-10
_STRETCH_ROUNDS = 200


def fast_forward(points: Floats, keep: int) -> tuple[Integers, Floats]:
    """The rows to keep of equally likely `points`, in the order chosen, and their probabilities.

    Each step adds the point that most lowers the total Euclidean distance from all points to their
    nearest kept one, and each point's probability goes to that one (Heitsch and Römisch, 2003).
    Fewer than `keep` rows come back if fewer are distinct.
    """
    count = len(points)
    stored = cdist(points, points) if count <= _STORED_POINTS else None

    def distances(rows: Integers) -> Floats:
        block: Floats = cdist(points[rows], points) if stored is None else stored[rows]
        return block

    # total[u] is the total distance that would be left if u were kept next.
    total = sum((distances(rows).sum(axis=0) for rows in _blocks(np.arange(count), count)), np.zeros(count))
    # Ties are common and go to the first point, so that rounding does not decide them.
    tie = _TIE * total.min()
    gap = np.full(count, np.inf)
    owner = np.zeros(count, dtype=np.intp)
    kept: list[int] = []
    while len(kept) < keep and gap.any():
        total[gap == 0] = np.inf
        chosen = int(np.argmax(total <= total.min() + tie))
        to_chosen = distances(np.array([chosen]))[0]
        moved = np.flatnonzero(to_chosen < gap)
        # Only the points that move to the new one change their term of the total.
        for rows in _blocks(moved, count):
            block = distances(rows)
            np.clip(block, to_chosen[rows, None], gap[rows, None], out=block)
            total -= block.sum(axis=0) - to_chosen[rows].sum()
        gap[moved], owner[moved] = to_chosen[moved], len(kept)
        kept.append(chosen)
    return np.array(kept, dtype=np.intp), np.bincount(owner) / count


def _blocks(rows: Integers, width: int) -> Iterator[Integers]:
    size = max(1, _BLOCK_ELEMENTS // width)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def moments(values: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of each column."""
    # Measured from the first row, so that a constant column has a spread of exactly 0.
    offset = values - values[0]
    shift = probability @ offset
    return values[0] + shift, np.sqrt(probability @ (offset - shift) ** 2)


def restore(values: Floats, probability: Floats, mean: Floats, spread: Floats, ceiling: Floats) -> Floats:
    """`values` moved so that each column has this mean and spread, and stays between 0 and its ceiling.

    The mean is always met. The spread falls short where the bounds or too few distinct values forbid it.
    """
    for _ in range(_STRETCH_ROUNDS):
        now_mean, now_spread = moments(values, probability)
        stretch = np.divide(spread, now_spread, out=np.ones_like(spread), where=now_spread > 0)
        stretched = mean + (values - now_mean) * stretch
        values = np.clip(stretched, 0, ceiling)
        if np.abs(values - stretched).max() < 1e-12:
            return values
    # Clipping moved the mean. Shrinking towards a bound moves it back without leaving the bounds.
    now_mean = probability @ values
    bound = np.where((now_mean < mean) & np.isfinite(ceiling), ceiling, 0.0)
    shrink = np.divide(mean - bound, now_mean - bound, out=np.ones_like(mean), where=now_mean != bound)
    restored: Floats = np.clip(bound + (values - bound) * shrink, 0, ceiling)
    return restored
