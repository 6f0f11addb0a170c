"""A level, or the leader, as its own rows: which of them are far, and what can stand in for those."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from stochinvest.algebra.model import Constraint, Level, Model, Symbol, Variable
from stochinvest.checker.conditions import Condition, Conditions
from stochinvest.ground.binding import with_values
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.far_bounds import usual_size
from stochinvest.numeric.polynomials import Polynomials
from stochinvest.presolve.idle_bounds import StandIns, far_rows, stand_ins
from stochinvest.presolve.ranges import Polyhedron


class Chooser:
    """Its bounds and constraints are numbered one after another, as rows. The `inner` levels' hold too.

    `has_far_constant` marks rows, and `switches` the integer variables with a far coefficient in one.
    """

    def __init__(self, written: Conditions, owner: Level | Model, inner: Sequence[Level]) -> None:
        self._written, columns = written, written.columns
        self.conditions = _conditions_of(written, [owner])
        self._known = [*self.conditions, *_conditions_of(written, inner)]
        self._starts = np.cumsum([0, *(condition.rows.height for condition in self.conditions)])
        self._is_integer = columns.mask(variable for variable in columns.slices if variable.is_discrete)
        self._usual = _usual_size(self._known)
        far = [self._far_rows(condition) for condition in self.conditions]
        self.switches = np.zeros(columns.size, dtype=bool)
        for condition, (_, has_switch) in zip(self.conditions, far, strict=True):
            if has_switch.any():
                self.switches[condition.rows.linear[np.flatnonzero(has_switch)].indices] = True
        self.switches &= self._is_integer
        has_far_constant, has_switch = np.hstack([np.empty((2, 0), dtype=bool), *far])
        self._far = np.flatnonzero(has_far_constant | has_switch)
        self.has_far_rows, self.has_far_constant = bool(len(self._far)), has_far_constant & ~has_switch

    def _far_rows(self, condition: Condition) -> Bools:
        rows = condition.rows
        far = np.array(far_rows(rows.linear, rows.constant, self._is_integer, self._usual))
        return np.asarray(far & rows.are_linear & (self._usual > 0 and not condition.is_equality))

    def rows_without(self, ignored: Bools) -> Iterator[Polynomials]:
        for condition, is_ignored in zip(self.conditions, np.split(ignored, self._starts[1:]), strict=False):
            yield condition.rows.take(np.flatnonzero(~is_ignored)) if is_ignored.any() else condition.rows

    def feasible(self, lower: Floats, upper: Floats) -> Polyhedron:
        """Its own rows come first. A row with a product is left out, by having no floor."""
        sides = [*(c.rows for c in self._known), *(c.rows.scaled(-1) for c in self._known if c.is_equality)]
        floor = np.concatenate([np.where(rows.are_linear, -rows.constant, -np.inf) for rows in sides])
        equations = np.flatnonzero(np.concatenate([c.rows.are_linear & c.is_equality for c in self._known]))
        matrix = sp.vstack([rows.linear for rows in sides], format="csr")
        return Polyhedron(matrix, floor, lower, upper, equations)

    def stand_ins(self, lower: Floats, upper: Floats) -> StandIns:
        if not self.has_far_rows:
            return StandIns.none()
        at_ends = np.array([self._constants_at(bounds)[self._far] for bounds in (lower, upper)])
        return stand_ins(self.feasible(lower, upper), self._far, at_ends, self._is_integer, self._usual)

    def _constants_at(self, bounds: Floats) -> Floats:
        """Each row with its switch at this bound, and all else at 0.

        It is worked out as it was written, since `5.3 + 1e12 * (1 - on)` loses digits once it is multiplied
        out.
        """
        written, point = self._written, np.where(self.switches & np.isfinite(bounds), bounds, 0)
        values = [condition.rows(point) for condition in self.conditions]
        if self.switches.any():
            given: dict[Symbol, Floats] = dict(written.columns.split(point).items())
            store = with_values(written.model, written.store, given)
            for number, row in enumerate(condition.subject for condition in self.conditions):
                if isinstance(row, Constraint):
                    left, right = (
                        store.number(side, store.space(row.domain).frame) for side in (row.left, row.right)
                    )
                    values[number] = right - left if row.relation == "<=" else left - right
        return np.concatenate(values)

    def apply(self, found: StandIns, lower: Floats, upper: Floats) -> dict[Constraint, tuple[Floats, Floats]]:
        """Tightens the bounds in place, and gives each changed constraint's right-hand sides and shares."""
        changes, columns = {}, self._written.columns
        owner = self._starts.searchsorted(found.rows, "right") - 1
        for number in np.unique(owner):
            condition, own = self.conditions[number], owner == number
            subject, rows = condition.subject, found.rows[own] - self._starts[number]
            if isinstance(subject, Variable):
                at, constants = columns.numbers(subject)[rows], found.constants[own]
                constants = np.ceil(constants) if subject.is_discrete else constants
                if condition.rows.linear.data[0] > 0:
                    lower[at] = np.maximum(lower[at], -constants)
                else:
                    upper[at] = np.minimum(upper[at], constants)
                continue
            assert isinstance(subject, Constraint)
            constants, shares = condition.rows.constant.copy(), np.ones(condition.rows.height)
            constants[rows], shares[rows] = found.constants[own], found.shares[own]
            changes[subject] = constants if subject.relation == "<=" else -constants, shares
            if subject.dual:
                idle = columns.numbers(subject.dual)[rows[found.idle[own]]]
                lower[idle] = upper[idle] = 0
        return changes


def _conditions_of(written: Conditions, owners: Sequence[Level | Model]) -> list[Condition]:
    subjects = {subject for owner in owners for subject in (*owner.variables, *owner.constraints)}
    return [condition for condition in written.feasibility if condition.subject in subjects]


def _usual_size(conditions: Sequence[Condition]) -> float:
    """An integer variable's bounds count its steps, which says nothing of any quantity."""
    sized = [c for c in conditions if not (isinstance(c.subject, Variable) and c.subject.is_discrete)]
    floors = [-c.rows.constant for c in sized]
    ceilings = [-c.rows.constant for c in sized if c.is_equality]
    return usual_size(np.concatenate([[], *floors]), np.concatenate([[], *ceilings]))
