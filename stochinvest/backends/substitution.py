"""Free variables that equalities determine, such as a network's angles, in terms of the other variables."""

from __future__ import annotations

import hashlib
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import scipy.sparse as sp

from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.null_space import dependent_columns

_FEWEST_ROWS = 500


class Substitution:
    """The rows `solved` determine the variables `eliminated`, from the others, which are `kept`."""

    def __init__(self, matrix: sp.csr_array, solved: Ints, eliminated: Ints) -> None:
        from scipy.sparse.linalg import splu

        self.matrix, self.transposed = matrix, sp.csr_array(matrix.T)
        self.solved, self.eliminated = solved, eliminated
        self.kept = np.setdiff1d(np.arange(matrix.shape[1]), eliminated)
        self._on_eliminated, self._on_kept = matrix[:, eliminated], matrix[:, self.kept]
        self._factors: Any = splu(sp.csc_array(self._on_eliminated[solved]))
        self._injections = sp.csr_array(self._on_kept[solved].T)
        # These rows fill in: a line's flow depends on every injection.
        self.is_dense = np.diff(self._on_eliminated.indptr) > 0
        self._rows: dict[int, tuple[Ints, Floats]] = {}

    def variables_for(self, sides: Floats) -> Floats:
        """With the kept variables at 0, those that give the solved rows their entries of `sides`."""
        y = np.zeros(self.matrix.shape[1])
        y[self.eliminated] = self._factors.solve(sides[self.solved])
        return y

    def duals_for(self, cost: Floats) -> Floats:
        """The solved rows' duals that leave the eliminated variables no reduced cost. Other rows have 0."""
        duals = np.zeros(self.matrix.shape[0])
        duals[self.solved] = self._factors.solve(cost[self.eliminated], "T")
        return duals

    def rows(self, numbers: Ints) -> list[tuple[Ints, Floats]]:
        """Each row's columns and coefficients, in terms of the kept variables."""
        new = np.array([number for number in numbers.tolist() if number not in self._rows], dtype=np.int64)
        dense, sparse = new[self.is_dense[new]], new[~self.is_dense[new]]
        self._keep(sparse, self._on_kept[sparse])
        if len(dense):
            multiples = self._factors.solve(self._on_eliminated[dense].toarray().T, "T")
            multiples *= np.abs(multiples) > tolerances.CANCELLED * np.abs(multiples).max(axis=0)
            direct = self._on_kept[dense].toarray()
            filled = direct - (self._injections @ multiples).T
            sizes = np.abs(direct) + (abs(self._injections) @ np.abs(multiples)).T
            self._keep(dense, sp.csr_array(filled * (np.abs(filled) > tolerances.SAME_DATA * sizes)))
        return [self._rows[number] for number in numbers.tolist()]

    def _keep(self, numbers: Ints, rows: sp.csr_array) -> None:
        for number, start, end in zip(numbers.tolist(), rows.indptr, rows.indptr[1:], strict=False):
            self._rows[number] = rows.indices[start:end], rows.data[start:end]


_shared: WeakValueDictionary[bytes, Substitution] = WeakValueDictionary()


def find_substitution(matrix: sp.csr_array, free: Bools, equalities: Bools) -> Substitution | None:
    """None where there is too little to gain. Instances with the same matrix share the answer."""
    if matrix.shape[0] < _FEWEST_ROWS or min(free.sum(), equalities.sum()) < matrix.shape[0] / 8:
        return None
    parts = matrix.indptr, matrix.indices, matrix.data, free, equalities
    key = hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()
    found = _shared.get(key) or _substitution(matrix, np.flatnonzero(free), np.flatnonzero(equalities))
    if found:
        _shared[key] = found
    return found


def _substitution(matrix: sp.csr_array, free: Ints, equalities: Ints) -> Substitution | None:
    """The equalities and free variables are cut down to a square system that has one solution."""
    system = matrix[equalities][:, free]
    solved = np.delete(equalities, dependent_columns(sp.csr_array(system.T)))
    eliminated = free if len(solved) == len(free) else np.delete(free, dependent_columns(system))
    if not 0 < len(solved) == len(eliminated):
        return None
    try:
        return Substitution(matrix, solved, eliminated)
    except RuntimeError:  # It is singular after all.
        return None
