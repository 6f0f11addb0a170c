"""A level's LP: its optimum, which limits bind there, and how far its optimal duals can move."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from stochinvest.ground.frames import Bools, Floats
from stochinvest.solve.solvers import highs
from stochinvest.solve.solvers.condensed import Condensed, Substitution
from stochinvest.solve.solvers.highs import SolverFailure
from stochinvest.solve.solvers.simplex import DUAL_TOLERANCE, Failure, Simplex, Solution

_AT_LIMIT = 1e-7
_CERTIFIED = 1e-6
_SMALL = 5000


@dataclass(frozen=True)
class Optimum:
    """Values and duals of every line `[y; A y]`, with the data they solve. `zero` is the duals' noise."""

    cost: Floats
    lower: Floats
    upper: Floats
    values: Floats
    duals: Floats
    at_lower: Bools
    at_upper: Bools
    zero: float

    @property
    def objective(self) -> float:
        return float(self.cost @ self.values[: len(self.cost)])


class WarmLP:
    """With a `substitution`, most solves go through a condensed form of the LP."""

    def __init__(self, matrix: sp.csr_array, substitution: Substitution | None = None) -> None:
        self.height, self.width = matrix.shape
        # A small matrix multiplies faster as an array.
        is_small = self.height * self.width <= _SMALL
        self.matrix = matrix.toarray() if is_small else matrix
        self._transposed = self.matrix.T if is_small else matrix.T.tocsr()
        # A row's tolerances follow its scale, so that `0.001 y <= 1` and `y <= 1000` behave alike.
        row_sizes = np.zeros(self.height)
        np.maximum.at(
            row_sizes, np.repeat(np.arange(self.height), np.diff(matrix.indptr)), np.abs(matrix.data)
        )
        self._sizes = np.concatenate([np.ones(self.width), np.where(row_sizes > 0, row_sizes, 1)])
        self._slack = _AT_LIMIT * np.minimum(self._sizes, 1)
        self._engine: Any = Condensed(substitution) if substitution else Simplex(matrix)
        self._last: Optimum | None = None

    def start_like(self, other: WarmLP) -> None:
        """Begin from where a similar LP has ended."""
        if type(other._engine) is type(self._engine):
            self._engine.start_like(other._engine)

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Optimum | Failure:
        if not self.width:
            return self._without_variables(cost, lower, upper)
        last, self._last = self._last, None
        found: Solution | Failure = self._engine.solve(cost, lower, upper)
        if not isinstance(found, tuple):
            return found
        y, row_duals = found
        values = np.concatenate([y, self.matrix @ y])
        duals = np.concatenate([cost - self._transposed @ row_duals, row_duals])
        slack = self._slack + 1e-10 * np.abs(values)
        # Only the final plan is verified in full, so a gross error must not get past here for any other.
        if np.maximum(lower - values, values - upper).max() > 1e-4 * (1 + np.abs(values).max()):
            raise SolverFailure("HiGHS gave a solution that breaks a level's constraints")
        zero = last.zero if last and last.cost is cost else _noise(cost)
        self._last = Optimum(
            cost, lower, upper, values, duals, values - lower <= slack, upper - values <= slack, zero
        )
        return self._last

    def _without_variables(self, cost: Floats, lower: Floats, upper: Floats) -> Optimum | Failure:
        if (lower > self._slack).any() or (upper < -self._slack).any():
            return "infeasible"
        zeros = np.zeros(self.height)
        return Optimum(cost, lower, upper, zeros, zeros, lower >= -self._slack, upper <= self._slack, 0.0)

    def face(self, optimum: Optimum) -> tuple[Floats, Floats]:
        """Limits that admit exactly the optimal solutions: a line with a non-zero dual stays put."""
        pressure, zero = optimum.duals * self._sizes, optimum.zero
        lower = np.where((pressure < -zero) & optimum.at_upper, optimum.upper, optimum.lower)
        return lower, np.where((pressure > zero) & optimum.at_lower, optimum.lower, optimum.upper)

    def basis_prices(self, optimum: Optimum, on_lower: Floats, on_upper: Floats) -> tuple[bool, bool]:
        """Whether the duals in hand already give the least, and the greatest, `on_lower·λ⁺ + on_upper·λ⁻`.

        They do if the basis stays feasible as the limits move against, or along, those weights. That takes
        one triangular solve instead of two LPs. False means only "not shown".
        """
        lines = np.logical_or(on_lower, on_upper).nonzero()[0]
        at_upper = optimum.at_upper[lines] & ((optimum.duals[lines] < 0) | ~optimum.at_lower[lines])
        move = np.zeros(len(on_lower))
        move[lines] = np.where(at_upper, on_upper[lines], on_lower[lines] * optimum.at_lower[lines])
        step = self._engine.follow(move, self.matrix.dot) if optimum is self._last else None
        if step is None:
            return False, False
        move = np.concatenate([step, self.matrix @ step])
        room = np.concatenate([(move - on_lower) * optimum.at_lower, (on_upper - move) * optimum.at_upper])
        zero = 1e-9 * np.abs(np.concatenate([on_lower[lines], on_upper[lines]])).max()
        return bool(room.max() <= zero), bool(room.min() >= -zero)

    def extreme_duals(self, optimum: Optimum, on_lower: Floats, on_upper: Floats) -> Floats | None:
        """The optimal duals with the greatest `on_lower·λ⁺ + on_upper·λ⁻`, or None if there is no greatest.

        They are the duals of the LP over the optimum's tangent cone, with its limits moved by the weights.
        """
        size = max(np.abs(on_lower).max(), np.abs(on_upper).max())
        lower = np.where(optimum.at_lower, on_lower / size, -np.inf)
        upper = np.where(optimum.at_upper, on_upper / size, np.inf)
        if (lower > upper + 1e-9).any():
            return None
        found = self.solve(optimum.cost, np.minimum(lower, upper), upper)
        if found == "unbounded":
            raise SolverFailure("a level is too badly scaled to tell which of its constraints bind")
        return found.duals if isinstance(found, Optimum) else None

    def certifies(self, optimum: Optimum, y: Floats, duals: Floats) -> bool:
        """Whether `y` is feasible and `duals` prove it optimal, whatever solver they came from."""
        values = np.concatenate([y, self.matrix @ y])
        slack = _CERTIFIED * (1 + np.concatenate([np.abs(y), abs(self.matrix) @ np.abs(y)]))
        above, below = values - optimum.lower, optimum.upper - values
        zero = _CERTIFIED * max(np.abs(optimum.cost).max(initial=0), 1e-30)
        residual = optimum.cost - duals[: self.width] - self._transposed @ duals[self.width :]
        if np.abs(residual).max(initial=0) > zero:
            return False
        pressure = duals * self._sizes / zero
        feasible = (above >= -slack) & (below >= -slack)
        return bool(
            (feasible & ((pressure <= 1) | (above <= slack)) & ((pressure >= -1) | (below <= slack))).all()
        )


def _noise(cost: Floats) -> float:
    return DUAL_TOLERANCE / highs.cost_scale(cost) + 1e-12 * float(np.abs(cost).max())
