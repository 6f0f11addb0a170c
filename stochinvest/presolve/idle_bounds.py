"""Far bounds that are proven never to bind, and near ones that can stand in for them.

Write a bound as `form + slope × (z − end) + constant >= 0`. The *switch* `z`, if there is one, is an integer
variable with a far coefficient, as in `x <= 1e9 * on`, and `end` is the bound at which it makes the row
tight.

If `form` is at least `L` under every plan, a constant above `−L` leaves the row slack at every solution. So
its dual is 0, and any other such constant gives the same solutions and prices. Likewise, any slope will do
that leaves the row slack one step from `end`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.far_bounds import WORTH_A_PROOF
from stochinvest.presolve.ranges import Polyhedron


@dataclass(frozen=True)
class StandIns:
    """The `rows` get these `constants`, and their switch's coefficient is multiplied by `shares`.

    Those that are `idle` never bind at all.
    """

    rows: Ints
    constants: Floats
    shares: Floats
    idle: Bools

    @classmethod
    def none(cls) -> StandIns:
        return cls(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0), np.empty(0, dtype=bool))

    def idle_among(self, marked: Bools) -> Bools:
        return marked & np.isin(np.arange(len(marked)), self.rows[self.idle])


def far_rows(matrix: sp.csr_array, constants: Floats, is_integer: Bools, usual: float) -> tuple[Bools, Bools]:
    """Of the rows `matrix · v + constants >= 0`, those with a far constant and those with a switch."""
    entries, height = matrix.tocoo(), len(constants)
    on_integers = is_integer[entries.col]
    is_large = (
        np.bincount(entries.row, on_integers & (np.abs(entries.data) > WORTH_A_PROOF * usual), height) > 0
    )
    has_switch = (
        is_large & (np.bincount(entries.row, on_integers, height) == 1) & (np.diff(matrix.indptr) > 1)
    )
    return np.isfinite(constants) & (constants > WORTH_A_PROOF * usual), has_switch


def stand_ins(feasible: Polyhedron, rows: Ints, at_ends: Floats, is_integer: Bools, usual: float) -> StandIns:
    """For as many of the far `rows` as can be proven.

    `at_ends` has their constants with the switch at its lower bound, and at its upper.
    """
    if (tight := feasible.tightened()) is None:
        return StandIns.none()
    constants, forms = -feasible.floor[rows], feasible.matrix[rows].tocoo()
    has_switch = far_rows(feasible.matrix[rows], constants, is_integer, usual)[1]
    slopes, ends = np.zeros((2, len(rows)))
    at = has_switch[forms.row] & is_integer[forms.col]
    bounds = np.where(forms.data > 0, feasible.lower[forms.col], feasible.upper[forms.col])
    at &= np.isfinite(bounds)
    slopes[forms.row[at]], ends[forms.row[at]] = forms.data[at], bounds[at]
    forms = sp.csr_array((forms.data[~at], (forms.row[~at], forms.col[~at])), shape=forms.shape)
    at_end = np.where(slopes == 0, constants, np.where(slopes > 0, at_ends[0], at_ends[1]))

    def enough(least: Floats) -> Floats:
        """A constant that leaves as much slack again as the form can take up."""
        return np.asarray(np.maximum(-2 * least, 0) + usual)

    least = tight.least_by_bounds(forms)
    unsettled = np.flatnonzero(enough(least) > WORTH_A_PROOF * usual)
    if len(unsettled):
        is_wide = tight.upper - tight.lower > WORTH_A_PROOF * usual
        least[unsettled] = np.maximum(
            least[unsettled], tight.least_by_substitution(forms[unsettled], is_wide)
        )
    idle = enough(least) <= at_end / 2
    at_end = np.where(idle, enough(least), at_end)
    steps = np.where(idle, 0, np.maximum(enough(least) - at_end, 0))
    is_nearer = idle | ((steps < np.abs(slopes) / 2) & (slopes != 0))
    rows, idle, steps, slopes, ends, at_end = (
        a[is_nearer] for a in (rows, idle, steps, slopes, ends, at_end)
    )
    shares = np.divide(steps, np.abs(slopes), out=np.ones(len(rows)), where=slopes != 0)
    return StandIns(rows, at_end - shares * slopes * ends, shares, idle)
