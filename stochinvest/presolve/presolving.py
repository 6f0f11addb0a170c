"""The presolve: bounds that cannot bind go, `x <= M * on` gets a small `M`, and unfelt directions are pinned.

It works on the rows as written and gives a model again, so that the levels' LPs, their KKT conditions and the
strong-duality MILP all come out of it. A level's bounds are judged by its own and its inner levels'
constraints, under every plan within the leader's bounds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochinvest.algebra.model import Constraint, Model
from stochinvest.checker.conditions import Conditions
from stochinvest.core import tolerances
from stochinvest.ground.store import Store
from stochinvest.numeric.arrays import Floats, Ints
from stochinvest.presolve.choosers import Chooser
from stochinvest.presolve.idle_bounds import StandIns
from stochinvest.presolve.pins import find_pins
from stochinvest.presolve.rewriting import with_bounds

_MANY_STEPS = 100


@dataclass(frozen=True)
class Presolved:
    """The model with near bounds in place of far ones, and bounds on its columns.

    A pinned variable is held at 0. So is the dual of a bound that never binds, which removes that bound.
    """

    model: Model
    store: Store
    lower: Floats
    upper: Floats


def presolve(written: Conditions, lower: Floats, upper: Floats) -> Presolved:
    """`lower` and `upper` are the bounds of the variables and duals, with any fixes."""
    model, width, spare = written.model, len(lower), (0, written.columns.size - len(lower))
    lower, upper = np.pad(lower, spare), np.pad(upper, spare)
    choosers = [Chooser(written, level, list(level.inside_out())[:-1]) for level in model.all_levels]
    # A plan is allowed only if the levels can clear, so their constraints bound the leader too.
    choosers.append(Chooser(written, model, model.all_levels))
    if any(chooser.has_far_rows for chooser in choosers):
        _narrow_integer_decisions(written, choosers, lower, upper)
    pins, found = _pins_and_stand_ins(written, choosers, lower, upper)
    lower[pins] = upper[pins] = 0
    changes: dict[Constraint, tuple[Floats, Floats]] = {}
    for chooser in choosers:
        changes |= chooser.apply(found[chooser], lower, upper)
    return Presolved(*with_bounds(model, written.store, changes), lower[:width], upper[:width])


def _narrow_integer_decisions(
    written: Conditions, choosers: Sequence[Chooser], lower: Floats, upper: Floats
) -> None:
    """In place, for the leader's switches and wide integers. A switch that must be on is then fixed."""
    if tight := choosers[-1].feasible(lower, upper).tightened():
        is_integer = written.columns.mask(v for v in written.model.variables if v.is_discrete)
        is_switch = np.any([chooser.switches for chooser in choosers], axis=0)
        columns = np.flatnonzero(is_integer & (is_switch | (upper - lower > _MANY_STEPS)))
        least, most = tight.lower[columns], tight.upper[columns]
        least = np.ceil(least * (1 - np.sign(least) * tolerances.ROW_IN_DOUBT))
        most = np.floor(most * (1 + np.sign(most) * tolerances.ROW_IN_DOUBT))
        if (least <= most).all():
            lower[columns] = np.maximum(lower[columns], least) + 0.0
            upper[columns] = np.minimum(upper[columns], most) + 0.0


def _pins_and_stand_ins(
    written: Conditions, choosers: Sequence[Chooser], lower: Floats, upper: Floats
) -> tuple[Ints, dict[Chooser, StandIns]]:
    """Each needs the other. Flows round a loop can be pinned only if their bounds are idle, and those can be
    proven idle only with the pins.

    So all far bounds are first taken to be idle. Any that is then not proven so is put back, until the pins
    rest on proven ones alone.
    """
    idle = {chooser: chooser.has_far_constant for chooser in choosers}
    pins = find_pins(written, idle, lower < upper)
    while True:
        is_pinned = np.isin(np.arange(len(lower)), pins)
        bounds = np.where(is_pinned, 0, lower), np.where(is_pinned, 0, upper)
        found = {chooser: chooser.stand_ins(*bounds) for chooser in choosers}
        proven = {chooser: found[chooser].idle_among(rows) for chooser, rows in idle.items()}
        if all(map(np.array_equal, idle.values(), proven.values())):
            return pins, found
        if np.array_equal(pins, fewer := find_pins(written, proven, lower < upper)):
            return pins, found
        idle, pins = proven, fewer
