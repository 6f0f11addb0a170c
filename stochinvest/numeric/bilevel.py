"""A leader's program and its followers' LPs, as numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochinvest.core import tolerances
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.polynomials import Monomials
from stochinvest.numeric.program import Program


@dataclass(frozen=True)
class Affine:
    """`base + slope · x`, where `x` is the leader's variables."""

    base: Floats
    slope: sp.csr_array

    def __call__(self, x: Floats) -> Floats:
        """What is left of terms that cancel is 0: it is neither a preference nor a shortage."""
        values = self.base.copy()
        if self.slope.nnz:
            rows, entries = self._moving
            terms = self.slope.data * x[self.slope.indices]
            sums = values[rows] + np.bincount(entries, terms)
            values[rows] = sums * (np.abs(sums) > tolerances.SAME_DATA * np.bincount(entries, np.abs(terms)))
        return values

    @cached_property
    def _moving(self) -> tuple[Ints, Ints]:
        """The rows that have a slope, and each entry's place among them."""
        counts = np.diff(self.slope.indptr)
        rows = np.flatnonzero(counts)
        return rows, np.repeat(np.arange(len(rows)), counts[rows])

    def take(self, rows: Ints) -> Affine:
        return Affine(self.base[rows], self.slope[rows])


@dataclass(frozen=True)
class DualMap:
    """For each activity of a stage, where the duals of its `lower` and `upper` bound are among the instance's
    columns. It is -1 where the model has no such dual, and the same place for both sides of an equality.

    An LP's dual is positive at a lower bound and negative at an upper one. The model's dual is `sign` times
    that, with -1 in a level that maximizes.
    """

    lower: Ints
    upper: Ints
    sign: Floats

    def write(self, duals: Floats, columns: Floats) -> None:
        """Put an LP's duals into the instance's columns. One spare entry at the end takes the unnamed."""
        at = duals.nonzero()[0]
        columns[np.where(duals[at] > 0, self.lower[at], self.upper[at])] = self.sign[at] * duals[at]

    def weights(self, on_columns: Floats) -> tuple[Floats, Floats]:
        """Weights on the instance's columns, as weights on the LP's duals at lower and at upper bounds."""
        padded = np.append(on_columns, 0.0)
        return self.sign * padded[self.lower], self.sign * padded[self.upper]


@dataclass(frozen=True)
class Extras:
    """What makes a stage more than one LP whose costs and bounds move with the plan `x`.

    The gradient of the objective is `cost + curvature · y`. In a game each variable's entry is that of its
    own player's objective, and `players` numbers the owners; otherwise it is all 0. `switched` holds the
    rows' terms `coefficient × x[first column] × y[second column]`. `integer` marks the integer variables.
    """

    curvature: sp.csr_array
    switched: Monomials
    integer: Bools
    players: Ints


@dataclass(frozen=True)
class Stage:
    """Minimize `cost · y` with `lower <= [y; matrix y] <= upper`. That vector's entries are its *activities*.

    A stage holds all levels at one depth and below. It chooses among the optima of the stage before, whose
    columns and rows come first; `inherited` gives those activities' positions here. `activities` numbers
    them across the whole problem. With `extras`, all this is only the stage's linear part.
    """

    name: str
    matrix: sp.csr_array
    cost: Affine
    lower: Affine
    upper: Affine
    inherited: Ints
    duals: DualMap
    activities: Ints
    equalities: Bools
    extras: Extras | None = None

    @property
    def free(self) -> Bools:
        """The variables that have no bound."""
        return (np.isinf(self.lower.base) & np.isinf(self.upper.base))[: self.matrix.shape[1]]

    def under(self, x: Floats) -> Stage:
        """With the plan put in wherever it is a coefficient."""
        if not (self.extras and len(terms := self.extras.switched)):
            return self
        values = terms.coefficients * x[terms.columns[:, 0]]
        added, sizes = (
            sp.csr_array((entries, (terms.rows, terms.columns[:, 1])), shape=self.matrix.shape)
            for entries in (values, np.abs(values))
        )
        matrix = self.matrix + added
        matrix = sp.csr_array(matrix.multiply(abs(matrix) > tolerances.SAME_DATA * sizes))
        return replace(self, matrix=matrix, extras=replace(self.extras, switched=terms.take(terms.rows < 0)))

    @cached_property
    def activity_matrix(self) -> sp.csr_array:
        """`[I; matrix]`."""
        return sp.csr_array(sp.vstack([sp.eye_array(self.matrix.shape[1]), self.matrix], format="csr"))


@dataclass(frozen=True)
class Instance:
    """One element of a top level's domain. `columns` are its variables, in stage order, then its duals."""

    name: str
    stages: tuple[Stage, ...]
    columns: Ints

    @property
    def variable_count(self) -> int:
        return int(self.stages[-1].matrix.shape[1])


@dataclass(frozen=True)
class Bilevel:
    """`leader` is the leader's program, over its `own` columns and then the followers'.

    `separable` says that the leader's terms are linear on every optimal face, as the price × quantity rule
    may have shown.
    """

    leader: Program
    own: int
    instances: tuple[Instance, ...]
    separable: bool = False

    @property
    def is_linear(self) -> bool:
        """Whether every follower is the LP that its stages' matrices, costs and bounds describe.

        It is not with a quadratic objective, integer variables, a leader's variable as a coefficient, or
        players. Whatever reads the stages as LPs must refuse then.
        """
        return not self.extras

    @property
    def has_integers(self) -> bool:
        return any(extras.integer.any() for extras in self.extras)

    @property
    def has_convex_costs(self) -> bool:
        """Whether each follower's optimal cost is convex in its bounds, as an LP's or a convex QP's is."""
        return not any(e.integer.any() or e.players.any() or len(e.switched) for e in self.extras)

    @property
    def extras(self) -> list[Extras]:
        return [stage.extras for stage in self.stages if stage.extras]

    @property
    def size(self) -> int:
        """The followers' variables and duals."""
        return sum(len(instance.columns) for instance in self.instances)

    @property
    def stages(self) -> list[Stage]:
        return [stage for instance in self.instances for stage in instance.stages]
