"""Sums of products, as accurate as if they were computed in twice the precision."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochinvest.numeric.arrays import Floats, Ints

_SPLITTER = 2.0**27 + 1


def product(factors: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The rounded product, and what the rounding lost (Dekker, 1971)."""
    value, lost = factors[0], np.zeros(len(factors[0]))
    for factor in factors[1:]:
        (a_high, a_low), (b_high, b_low) = _halves(value), _halves(factor)
        value = value * factor
        error = ((a_high * b_high - value) + a_high * b_low + a_low * b_high) + a_low * b_low
        lost = lost * factor + error
    return value, lost


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Two numbers of 26 bits each, so that their products are exact."""
    spread = _SPLITTER * values
    high = spread - (spread - values)
    return high, values - high


def sums(groups: Ints, terms: Floats, lost: Floats, count: int) -> tuple[Floats, Floats]:
    """For each of `count` groups, the sum of its `terms + lost`, and the sum of their sizes.

    Each term is cut at a power of two that suits its group. The upper parts then add up with no error at all
    (Rump, Ogita and Oishi, 2008).
    """
    sizes = np.bincount(groups, np.abs(terms), count).astype(float)
    cut = np.ldexp(2.0, np.frexp(sizes)[1])[groups]
    upper = (terms + cut) - cut
    totals = np.bincount(groups, upper, count) + np.bincount(groups, (terms - upper) + lost, count)
    return totals.astype(float), sizes


def dot(first: Floats, second: Floats) -> tuple[float, float]:
    """The scalar product, and the sum of its terms' sizes."""
    total, size = sums(np.zeros(len(first), dtype=np.int64), *product([first, second]), 1)
    return float(total[0]), float(size[0])
