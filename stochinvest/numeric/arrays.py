"""The kinds of array, and small operations on them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stochinvest.core import tolerances

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]


def runs(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """For the ranges `starts[i] … starts[i] + counts[i]` laid end to end: each element's `i`, and itself."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def common_ratio(values: Floats, others: Floats) -> float | None:
    """The number `r` for which `values = r × others`, if there is one."""
    if not others.any():
        return None
    largest = np.abs(others).argmax()
    ratio = values[largest] / others[largest]
    return float(ratio) if np.allclose(values, ratio * others, rtol=tolerances.SAME_DATA, atol=0) else None


def least_relative_gap(values: Floats) -> float:
    """Between two values that are not ties, as a share of the larger. It is at most 1."""
    distinct = np.unique(values)
    gaps = np.diff(distinct) / np.maximum(np.abs(distinct[:-1]), np.abs(distinct[1:]))
    return float(gaps[gaps > tolerances.TIE].min(initial=1))
