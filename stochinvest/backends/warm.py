"""Choosing the back end for an LP that is solved again and again, and its scaling."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from stochinvest.backends.condensed import Condensed
from stochinvest.backends.interface import Failure, WarmLP
from stochinvest.backends.simplex import Simplex, Vertex
from stochinvest.backends.substitution import find_substitution
from stochinvest.numeric.arrays import Bools, Floats


def warm_lp(matrix: sp.csr_array, free: Bools, equalities: Bools, scales: Floats | None = None) -> WarmLP:
    """`free` marks the variables with no bound, and `equalities` rows. `scales` has one for each activity."""
    if scales is not None:
        return _Scaled(matrix, free, equalities, scales)
    substitution = find_substitution(matrix, free, equalities)
    return Condensed(substitution) if substitution else Simplex(matrix)


class _Scaled:
    def __init__(self, matrix: sp.csr_array, free: Bools, equalities: Bools, scales: Floats) -> None:
        self._scales = scales
        self._columns, self._rows = np.split(scales, [matrix.shape[1]])
        scaled = sp.csr_array(sp.diags_array(1 / self._rows) @ matrix @ sp.diags_array(self._columns))
        self._lp: Any = warm_lp(scaled, free, equalities)

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Vertex | Failure:
        found: Vertex | Failure = self._lp.solve(
            cost * self._columns, lower / self._scales, upper / self._scales
        )
        return (found[0] * self._columns, found[1] / self._rows) if isinstance(found, tuple) else found

    def follow(self, move: Floats, rows_at: Callable[[Floats], Floats]) -> Floats | None:
        step = self._lp.follow(move / self._scales, lambda y: rows_at(y * self._columns) / self._rows)
        return None if step is None else np.asarray(step * self._columns)

    def shelve(self) -> None:
        self._lp.shelve()

    def start_like(self, other: _Scaled) -> None:
        if type(other._lp) is type(self._lp):
            self._lp.start_like(other._lp)
