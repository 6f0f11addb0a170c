"""Bounds far beyond all else in a program, such as a rating of 1e9 that stands for "no limit".

A solver that takes its scaling from them, or rests a variable on one, loses the numbers that matter.
"""

from __future__ import annotations

import numpy as np

from stochinvest.numeric.arrays import Bools, Floats

# Each is a multiple of the usual size. From here on a bound has no say in scaling, and a warm LP leaves it
# out.
FAR = 1e2
# From here on it may harm a solver all the same, and the presolve tries to prove it idle.
WORTH_A_PROOF = 1e3
# From here on it is left out even where, if it binds, that costs a whole second solve.
VERY_FAR = 1e5


def usual_size(lower: Floats, upper: Floats) -> float:
    """How large a solution has to be: the largest bound that rules out 0, such as a load.

    Where none does, it is one of the smallest bounds. With no limit but 0, it is 0.
    """
    if forced := max(lower.max(initial=0), -upper.min(initial=0)):
        return float(forced)
    sizes = np.abs(np.concatenate([lower, upper]))
    sizes = np.unique(sizes[np.isfinite(sizes) & (sizes > 0)])
    return float(sizes[len(sizes) // 10]) if len(sizes) else 0.0


def far_sides(lower: Floats, upper: Floats, factor: float = FAR) -> tuple[Bools, Bools]:
    """Which lower bounds are far, and which upper ones."""
    reach = factor * usual_size(lower, upper)
    return np.isfinite(lower) & (lower < -reach), np.isfinite(upper) & (upper > reach)


def without_far(lower: Floats, upper: Floats, factor: float = FAR) -> tuple[Floats, Floats]:
    below, above = far_sides(lower, upper, factor)
    return np.where(below, -np.inf, lower), np.where(above, np.inf, upper)
