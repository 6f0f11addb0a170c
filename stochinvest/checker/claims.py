"""The tests: that a point is a solution, that it has the value claimed, and that a ray from it is endless.

Each returns the first fault that it finds, in the model's own names, or None.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from stochinvest.checker.conditions import Condition
from stochinvest.checker.measuring import Measure, Point
from stochinvest.ground.keys import element_name
from stochinvest.numeric.arrays import Bools, Floats
from stochinvest.numeric.polynomials import Polynomials


class Findings:
    """What the conditions' rows come to at a point and, if there is a `ray`, all along it."""

    def __init__(self, point: Point, ray: Floats | None = None) -> None:
        self.point, self._ray = point, ray
        self._measures: dict[Condition, list[Measure]] = {}

    def measures(self, condition: Condition) -> list[Measure]:
        if condition not in self._measures:
            growth = () if self._ray is None else self.point.along(condition.rows, self._ray)
            here = self.point.measure(condition.rows)
            here = replace(here, accuracy=0 * here.accuracy) if condition.is_strict else here
            self._measures[condition] = [here, *growth]
        return self._measures[condition]

    def is_zero(self, condition: Condition) -> Bools:
        return np.asarray(np.all([measure.is_zero for measure in self.measures(condition)], axis=0))

    def is_waived(self, condition: Condition) -> Bools:
        waived = np.zeros(condition.rows.height, dtype=bool)
        for waiver in condition.waivers:
            waived |= self.measures(waiver)[0].is_positive
        return waived

    def fault(self, conditions: Iterable[Condition]) -> str | None:
        return next(filter(None, map(self._fault, conditions)), None)

    def _fault(self, condition: Condition) -> str | None:
        measures, is_zero = self.measures(condition), self.is_zero(condition)
        has_sign = np.all([measure.values >= -measure.allowance for measure in measures], axis=0)
        holds = is_zero if condition.is_equality else has_sign | self.is_waived(condition)
        if not holds.all():
            because = ", and has the wrong sign" if condition.complement else ""
            return self._described(condition, int(holds.argmin())) + because
        if (limit := condition.complement) and not (holds := is_zero | self.is_zero(limit)).all():
            row = int(holds.argmin())
            slack = f"`{self._name(limit, row)}` is {self._amount(limit, row)} from its limit"
            return f"{self._described(condition, row)}, though {slack}"
        return None

    def _described(self, condition: Condition, row: int) -> str:
        return condition.fault.format(name=self._name(condition, row), amount=self._amount(condition, row))

    def _name(self, condition: Condition, row: int) -> str:
        subject = condition.subject
        return element_name(subject.name, self.point.conditions.store.keys(subject.domain)[row])

    def _amount(self, condition: Condition, row: int) -> str:
        at_point, *growth = self.measures(condition)
        rates = [measure.values[row] for measure in growth if not measure.is_zero[row]]
        return f"{abs(rates[-1]):.3g} more at each step" if rates else f"{abs(at_point.values[row]):.3g}"


def solution_fault(point: Point, conditions: Iterable[Condition] | None = None) -> str | None:
    """Whether the point meets these conditions, or else all. It does not show that a commitment is best."""
    return _fraction(point) or Findings(point).fault(point.conditions if conditions is None else conditions)


def value_fault(
    point: Point, rows: Polynomials, claimed: Floats, name: str, noise: float = 0.0
) -> str | None:
    """Whether the rows have the values `claimed`, which are known to within `noise`."""
    found = point.measure(rows)
    agrees = np.abs(found.values - claimed) <= found.allowance + noise
    if agrees.all():
        return None
    row = agrees.argmin()
    return f"{name} as written is {found.values[row]:.10g}, not {claimed[row]:.10g}"


def ray_fault(point: Point, ray: Floats) -> str | None:
    """Whether `point + t × ray` is a solution for every `t >= 0`, and improves without limit.

    It is enough that each power of `t` meets the conditions on its own, and the highest one improves. The
    ray's entries are fractions, so integer variables are whole again at every multiple of some step.
    """
    conditions = point.conditions
    if fault := _fraction(point) or Findings(point, ray).fault(conditions):
        return fault
    growth = [
        measure.values[0] for measure in point.along(conditions.objective, ray) if not measure.is_zero[0]
    ]
    if not growth or conditions.model.objective.sign * growth[-1] > 0:
        return "the objective does not keep improving along the ray"
    return None


def _fraction(point: Point) -> str | None:
    columns, values = point.conditions.columns, point.values
    for column in np.flatnonzero(~np.isfinite(values)).tolist():
        return f"`{columns.name(column)}` is not a number"
    for column in np.flatnonzero(point.is_integer & (values % 1 != 0)).tolist():
        return f"`{columns.name(column)}` is {values[column]:.10g}, which is not a whole number"
    return None
