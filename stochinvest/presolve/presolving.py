"""The presolve: limits that cannot bind go, `x <= M * on` gets a small `M`, and unfelt directions are pinned.

It works on the rows as written and gives a model again, so that the levels' LPs, their KKT conditions and the
strong-duality MILP all come out of it. A level's limits are judged by its own and its inner levels'
constraints, under every plan within the leader's bounds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from stochinvest.algebra.model import Constraint, Level, Model, Variable
from stochinvest.algebra.terms import let_terms, variable_of
from stochinvest.checker.conditions import Condition, Conditions
from stochinvest.core import tolerances
from stochinvest.ground.players import losses
from stochinvest.ground.polynomials import ground_terms
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Bools, Floats, Ints
from stochinvest.numeric.far_limits import FAR, usual_size
from stochinvest.numeric.null_space import columns_to_pin
from stochinvest.numeric.polynomials import Polynomials
from stochinvest.presolve.idle_limits import NearLimits, far_rows, near_limits
from stochinvest.presolve.ranges import Polyhedron
from stochinvest.presolve.rewriting import with_limits


@dataclass(frozen=True)
class Presolved:
    """The model with near limits in place of far ones, and bounds on its columns.

    A pinned variable is held at 0. So is the dual of a limit that never binds, which removes that limit.
    """

    model: Model
    store: Store
    lower: Floats
    upper: Floats


def presolve(written: Conditions, lower: Floats, upper: Floats) -> Presolved:
    """`lower` and `upper` are the bounds of the variables and duals, with any fixes."""
    width, spare = len(lower), written.columns.size - len(lower)
    lower, upper = np.pad(lower, (0, spare)), np.pad(upper, (0, spare))
    levels = [_Chooser(written, level, list(level.inside_out())[:-1]) for level in written.model.all_levels]
    # A plan is allowed only if the levels can clear, so their constraints limit the leader too.
    leader = _Chooser(written, written.model, written.model.all_levels)
    choosers = [*levels, leader]
    if any(chooser.has_far_rows for chooser in choosers):
        _narrow_plans(leader, choosers, lower, upper)
    # A direction that only idle limits feel can be pinned, and it may take the pin to prove them idle.
    ignored = {chooser: chooser.has_far_constant for chooser in choosers}
    pins = _pins(written, ignored, lower, upper)
    while True:
        lowest, highest = lower.copy(), upper.copy()
        lowest[pins] = highest[pins] = 0
        found = {chooser: chooser.near_limits(lowest, highest) for chooser in choosers}
        proven = {
            chooser: ignored[chooser] & near.marks_idle(chooser.height) for chooser, near in found.items()
        }
        if all(map(np.array_equal, ignored.values(), proven.values())):
            break
        ignored, pins_before, pins = proven, pins, _pins(written, proven, lower, upper)
        if np.array_equal(pins, pins_before):
            break
    changes: dict[Constraint, tuple[Floats, Floats]] = {}
    for chooser, near in found.items():
        changes |= chooser.apply(near, lowest, highest)
    return Presolved(*with_limits(written.model, written.store, changes), lowest[:width], highest[:width])


def _narrow_plans(leader: _Chooser, choosers: Sequence[_Chooser], lower: Floats, upper: Floats) -> None:
    """The leader's switches and far bounds are tightened in place. A switch that must be on is then fixed."""
    if tight := leader.feasible(lower, upper).tightened():
        is_switch = np.any([chooser.switches for chooser in choosers], axis=0)
        columns = np.flatnonzero(leader.is_own & leader.is_whole & (is_switch | (upper - lower > FAR)))
        slack = tolerances.ROW_IN_DOUBT * np.nan_to_num(
            np.abs([tight.lower[columns], tight.upper[columns]]), posinf=0
        )
        least, most = (
            np.ceil(tight.lower[columns] - slack[0]) + 0.0,
            np.floor(tight.upper[columns] + slack[1]) + 0.0,
        )
        if (least <= most).all():
            lower[columns], upper[columns] = least, most


class _Chooser:
    """A level, or the leader. Its own bounds and constraints are numbered one after another, as rows."""

    def __init__(self, written: Conditions, owner: Level | Model, inner: Sequence[Level]) -> None:
        self._written, columns = written, written.columns
        self.conditions = _conditions_of(written, [owner])
        self._known = [*self.conditions, *_conditions_of(written, inner)]
        self._starts = np.cumsum([0, *(condition.rows.height for condition in self.conditions)])
        self.height = int(self._starts[-1])
        self.is_own = columns.mask(owner.variables)
        self.is_whole = columns.mask(variable for variable in columns.slices if variable.is_discrete)
        self._usual = _usual_size(self._known)
        self.switches = np.zeros(columns.size, dtype=bool)
        far = [self._far_rows(condition) for condition in self.conditions]
        for condition, (_, has_switch) in zip(self.conditions, far, strict=True):
            if has_switch.any():
                self.switches[condition.rows.linear[np.flatnonzero(has_switch)].indices] = True
        has_far_constant, has_switch = np.hstack([np.empty((2, 0), dtype=bool), *far])
        self._candidates = np.flatnonzero(has_far_constant | has_switch)
        self.has_far_rows, self.has_far_constant = bool(len(self._candidates)), has_far_constant & ~has_switch

    def _far_rows(self, condition: Condition) -> Bools:
        rows = condition.rows
        far = np.array(far_rows(rows.linear, rows.constant, self.is_whole, self._usual))
        return np.asarray(far & rows.are_linear & (self._usual > 0 and not condition.is_equality))

    def kept_rows(self, ignored: Bools) -> Iterator[Polynomials]:
        for condition, is_ignored in zip(self.conditions, np.split(ignored, self._starts[1:]), strict=False):
            yield condition.rows.take(np.flatnonzero(~is_ignored)) if is_ignored.any() else condition.rows

    def feasible(self, lower: Floats, upper: Floats) -> Polyhedron:
        """Its own rows come first. A row with a product is left out, by having no floor."""
        sides = [*(c.rows for c in self._known), *(c.rows.scaled(-1) for c in self._known if c.is_equality)]
        floor = np.concatenate([np.where(rows.are_linear, -rows.constant, -np.inf) for rows in sides])
        equations = np.flatnonzero(np.concatenate([c.rows.are_linear & c.is_equality for c in self._known]))
        return Polyhedron(
            sp.vstack([rows.linear for rows in sides], format="csr"), floor, lower, upper, equations
        )

    def near_limits(self, lower: Floats, upper: Floats) -> NearLimits:
        if not self.has_far_rows:
            return NearLimits.none()
        return near_limits(self.feasible(lower, upper), self._candidates, self.is_whole, self._usual)

    def apply(
        self, near: NearLimits, lower: Floats, upper: Floats
    ) -> dict[Constraint, tuple[Floats, Floats]]:
        """Tightens the bounds, and gives each changed constraint's right-hand sides and shares."""
        changes, columns = {}, self._written.columns
        owner = self._starts.searchsorted(near.rows, "right") - 1
        for number in np.unique(owner):
            condition, own = self.conditions[number], owner == number
            subject, rows = condition.subject, near.rows[own] - self._starts[number]
            if isinstance(subject, Variable):
                at, constants = columns.numbers(subject)[rows], near.constants[own]
                constants = np.ceil(constants) if subject.is_discrete else constants
                if condition.rows.linear.data[0] > 0:
                    lower[at] = np.maximum(lower[at], -constants)
                else:
                    upper[at] = np.minimum(upper[at], constants)
                continue
            assert isinstance(subject, Constraint)
            constants, shares = condition.rows.constant.copy(), np.ones(condition.rows.height)
            constants[rows], shares[rows] = near.constants[own], near.shares[own]
            changes[subject] = constants if subject.relation == "<=" else -constants, shares
            if subject.dual:
                idle = columns.numbers(subject.dual)[rows[near.idle[own]]]
                lower[idle] = upper[idle] = 0
        return changes


def _conditions_of(written: Conditions, owners: Sequence[Level | Model]) -> list[Condition]:
    subjects = {subject for owner in owners for subject in (*owner.variables, *owner.constraints)}
    return [condition for condition in written.feasibility if condition.subject in subjects]


def _usual_size(conditions: Sequence[Condition]) -> float:
    """A whole variable's bounds count its steps, which says nothing of any quantity."""
    sized = [c for c in conditions if not (isinstance(c.subject, Variable) and c.subject.is_discrete)]
    floors = [-c.rows.constant for c in sized]
    ceilings = [-c.rows.constant for c in sized if c.is_equality]
    return usual_size(np.concatenate([[], *floors]), np.concatenate([[], *ceilings]))


def _pins(written: Conditions, ignored: dict[_Chooser, Bools], lower: Floats, upper: Floats) -> Ints:
    """The levels' directions and the leader's are looked for apart, since neither may move the other."""
    model, columns, store = written.model, written.columns, written.store
    *in_levels, in_leader = (list(chooser.kept_rows(rows)) for chooser, rows in ignored.items())
    felt = [rows for kept in in_levels for rows in kept]
    for level in model.all_levels:
        felt.append(ground_terms([(level.domain, let_terms(level.objective.value))], columns, store))
    is_free = (lower < upper) & columns.mask([v for v in columns.slices if not (v.is_discrete or v.is_dual)])
    is_free &= ~written.columns.mask([variable_of(assumption.target) for assumption in model.assumptions])
    # What one player's objective reads may matter to another's choice, even if it leaves both values alone.
    for players in filter(None, (model.players, *(level.players for level in model.all_levels))):
        is_free &= ~_read_by([losses(players, columns, store)], columns.size)
    is_leaders, reaches_levels = written.columns.mask(model.variables), _read_by(felt, columns.size)
    of_leader = [*in_leader, written.objective]
    return np.append(
        columns_to_pin(of_leader, is_free & is_leaders & ~reaches_levels),
        columns_to_pin([*felt, *of_leader], is_free & ~is_leaders),
    )


def _read_by(blocks: Sequence[Polynomials], width: int) -> Bools:
    read = np.zeros(width, dtype=bool)
    for rows in blocks:
        read[rows.linear.indices] = True
        for part in rows.products:
            read[part.columns] = True
    return read
